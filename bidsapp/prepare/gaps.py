"""Volumes that a file lacks or has blanked. They keep their time, and are censored."""

from pathlib import Path

import numpy as np

from bidsapp.data.volumes import Timing
from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.runtime import memory
from bidsapp.runtime.errors import DataError

_FEWEST_SERIES = 3
"""Fewer centred series than this may all be 0 by chance."""


def blank_volumes(values: FloatArray) -> BoolArray:
    """The volumes of (series, volumes) that hold no number, or nothing but zeros."""
    finite, nonzero = np.zeros((2, values.shape[1]), dtype=bool)
    series, centred = 0, False
    for rows in memory.row_blocks(values):
        block = values[rows]
        known = np.isfinite(block)
        signal = known & (block != 0)
        finite |= known.any(axis=0)
        nonzero |= signal.any(axis=0)
        series += int(signal.any(axis=1).sum())
        centred = centred or bool((block < 0).any())
    blank = ~finite if centred and series < _FEWEST_SERIES else ~nonzero
    return blank & ~blank.all()


def on_clock(path: Path, values: FloatArray, timing: Timing) -> tuple[FloatArray, Timing]:
    """A value at every time of the clock, and the timing with blank volumes unmeasured."""
    timing = timing.without(blank_volumes(values))
    if not timing.measured.any():
        raise DataError(path, "every volume was censored", "Give a run with less motion")
    return bridged(values, timing), timing


def bridged(values: FloatArray, timing: Timing) -> FloatArray:
    """A file's (series, volumes) with a value at each time of the clock.

    Straight lines bridge the times that were not measured, only so that they can be stored.
    """
    measured = timing.measured
    if measured.all():
        return values
    known = np.flatnonzero(measured)
    position = np.interp(np.arange(len(measured)), known, np.arange(len(known)))
    columns = np.searchsorted(timing.held, known)
    before, after = (columns[side(position).astype(int)] for side in (np.floor, np.ceil))
    share = (position % 1).astype(np.float32)

    def lines(rows: FloatArray) -> FloatArray:
        with np.errstate(invalid="ignore", over="ignore"):
            left, right = rows.take(before, axis=1), rows.take(after, axis=1)
            return left + share * (right - left)

    return memory.by_rows(lines, values)
