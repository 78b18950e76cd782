"""What every kind of PFM finds."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import ROUNDING, BoolArray, FloatArray, IntArray
from bidsapp.models.pfm.events import Event
from bidsapp.runtime import memory


@dataclass(frozen=True)
class Activation:
    """The activity, tests and events of one run. Maps are float32 (series, volumes)."""

    activity: FloatArray
    """The deconvolved signal (s), in the series' units, for an HRF with a peak of 1."""
    t: FloatArray
    """0 where there is no test."""
    thresholded: FloatArray
    """`t` where it passes FDR within its volume and the cluster rule; 0 elsewhere."""
    tested: BoolArray
    """The volumes (volumes,) after any baseline whose response the run lasts to see."""
    events: tuple[Event, ...]
    """Sorted by onset."""

    @property
    def positive(self) -> IntArray:
        """The activation time series: how many series (volumes,) `thresholded` holds above 0."""
        return signed_counts(self.thresholded, 1)

    @property
    def negative(self) -> IntArray:
        """How many series (volumes,) `thresholded` holds below 0."""
        return signed_counts(self.thresholded, -1)


def signed_counts(maps: FloatArray, sign: int) -> IntArray:
    """How many of (series, volumes) have this sign at each volume."""
    beyond = np.greater if sign > 0 else np.less
    return np.sum([beyond(maps[rows], 0).sum(axis=0) for rows in memory.row_blocks(maps)], axis=0)


def varying_rows(series: FloatArray, clean: FloatArray) -> BoolArray:
    """The series whose residuals `clean` are more than rounding error. There must be some."""
    size = np.maximum(series.max(axis=1), -series.min(axis=1))
    varies = np.ptp(clean, axis=1) > 2 * ROUNDING * size
    if not (np.isfinite(size).all() and varies.any()):
        raise ValueError("PFM needs finite values throughout, and at least one series that varies")
    return varies
