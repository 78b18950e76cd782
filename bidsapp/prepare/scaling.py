"""Intensities as a percentage of their baseline."""

from dataclasses import replace

import numpy as np

from bidsapp.data.geometry import Regions
from bidsapp.data.series import PERCENT, Series
from bidsapp.runtime import memory
from bidsapp.runtime.console import log

_MIN_REFERENCE = 5
"""With a shorter baseline, the mean of the whole window is the reference."""
_INTENSITY_RATIO = 3
"""A scanner's intensities lie more SDs above zero than this, and centred series fewer."""


def scale(series: Series, window: slice, baseline: int) -> Series:
    """Bring the mean of the window's first `baseline` volumes to 100, unless it is near zero."""
    analysed = series.values[:, window]
    rest = analysed[:, :baseline] if baseline >= _MIN_REFERENCE else analysed
    reference = rest.mean(axis=1, dtype=np.float64)
    level, spread = (
        np.minimum(reference, analysed.mean(axis=1)),
        memory.by_rows(lambda rows: rows.std(axis=1), rest),
    )
    divisible = level > spread
    intensities = np.mean(level > _INTENSITY_RATIO * spread) > 0.5
    # A dark voxel is background, but every column of a table was put there to be analysed.
    if not intensities or (isinstance(series.geometry, Regions) and not divisible.all()):
        log.info("Means are near or below zero, so the series keep their own units")
        return series
    if not divisible.all():
        log.info("%d voxels with a mean near or below zero are left out", np.sum(~divisible))
    kept = series.keep(divisible)
    factor = (100 / reference[divisible, None]).astype(np.float32)
    return replace(kept, values=memory.by_rows(np.multiply, kept.values, factor), units=PERCENT)
