"""Response shapes: a known HRF, or a table of times and values."""

from pathlib import Path

import numpy as np

from bidsapp.inputs.tables import read_small_table
from bidsapp.models.arrays import FloatArray
from bidsapp.models.hrf import NAMED, Hrf
from bidsapp.runtime.errors import DataError

_SECONDS = (2.0, 120.0)
_FORM = "Give a header, a column time in seconds from 0, and a column for the response"


def read_hrf(source: str | Path) -> Hrf:
    if isinstance(source, str):
        return NAMED[source]
    first, *others = read_shapes(source)
    if others:
        raise DataError(source, f"it has {len(others) + 1} responses, and an HRF is one", _FORM)
    return first


def read_shapes(path: Path) -> list[Hrf]:
    """A response for each column except `time`."""
    table = read_small_table(path)
    if not (time := table.find("time")) or len(table.columns) < 2:
        raise DataError(path, f"its columns are {', '.join(table.columns)}", _FORM)
    times = table.complete(time)
    times, order = np.sort(times), np.argsort(times)
    shapes = [table.complete(column)[order] for column in table.columns if column != time]
    if cause := _fault(times, shapes):
        raise DataError(path, cause, _FORM)
    return [Hrf.through(times, values) for values in shapes]


def _fault(times: FloatArray, shapes: list[FloatArray]) -> str | None:
    if len(times) < 3:
        return f"the table has {len(times)} rows, and a response needs at least 3"
    if times[0] != 0:
        return f"its first time is {times[0]:g}, not 0"
    if len(repeated := times[1:][np.diff(times) == 0]):
        return f"time {repeated[0]:g} is given twice"
    if not _SECONDS[0] <= times[-1] <= _SECONDS[1]:
        return f"it lasts {times[-1]:g} s, and must last {_SECONDS[0]:g} to {_SECONDS[1]:g} s"
    return None if np.ptp(shapes, axis=1).all() else "a response is constant"
