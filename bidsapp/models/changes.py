"""What EWMA and HEWMA find, for one person or for a group."""

from dataclasses import dataclass

from bidsapp.models.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class Changes:
    """One value a series. Times are volume indices, and NaN where `significant` is false."""

    t: FloatArray
    """The peak of |T| after the baseline, with the sign of the effect."""
    p: FloatArray
    """Two-sided, and corrected for the search over time."""
    q: FloatArray
    """The false discovery rate over series."""
    significant: BoolArray
    effect: FloatArray
    """The height of the best epoch, in the series' units."""
    retained: FloatArray
    """The share of that epoch's variance that the nuisance model leaves."""
    onset: FloatArray
    """The first volume in the new state."""
    onset_low: FloatArray
    onset_high: FloatArray
    """The ends of the onset's 95% interval."""
    duration: FloatArray
    """A lower bound where the epoch reaches the end of the run."""
