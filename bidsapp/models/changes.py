"""What EWMA and HEWMA find, for one person or for a group."""

from dataclasses import dataclass, field

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Changes:
    """One value a series. Times are volume indices, and NaN where `significant` is false."""

    t: FloatArray
    """The peak of abs(T) after the baseline, with the sign of the effect."""
    p: FloatArray
    """Two-sided, and corrected for the search over time."""
    q: FloatArray
    """The false discovery rate over series."""
    significant: BoolArray
    effect: FloatArray
    """The height of the first episode or, where not significant, of the best sharp epoch."""
    retained: FloatArray
    """The share of that episode's variance that the nuisance model leaves."""
    onset: FloatArray
    """When the episode passes half its height; for a step, the first volume in the new state."""
    onset_low: FloatArray
    onset_high: FloatArray
    """The ends of the onset's 95% interval."""
    duration: FloatArray
    """A lower bound where the episode reaches the end of the run."""
    fitted: FloatArray | None = field(default=None, kw_only=True)
    """(significant series, volumes): the curve of all their episodes. The paper fits none."""

    def curves(self, rows: IntArray, volumes: int) -> FloatArray:
        """(rows, volumes): `fitted`, and 0 where there is none."""
        curves, significant = (
            np.zeros((len(rows), volumes), dtype=np.float32),
            self.significant[rows],
        )
        if self.fitted is not None:
            curves[significant] = self.fitted[
                np.searchsorted(np.flatnonzero(self.significant), rows[significant])
            ]
        return curves
