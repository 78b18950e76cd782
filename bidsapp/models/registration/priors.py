"""The prior of people's times: a normal distribution, mixed with uniform outliers."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray

_OUTLIER_SHARE = 0.02
"""The prior share of outliers, with the weight of one person. They are not shrunk to the mean."""
_LEAST_SD = 0.3
"""In volumes."""


@dataclass(frozen=True)
class TimePrior:
    grid: IntArray
    normal: FloatArray
    outliers: float

    @classmethod
    def of(
        cls, grid: IntArray, mean: float, sd: float, outliers: float = _OUTLIER_SHARE
    ) -> TimePrior:
        density = np.exp(-0.5 * np.minimum(((grid - mean) / max(sd, _LEAST_SD)) ** 2, 200))
        return cls(grid, density * ((1 - outliers) / density.sum()), outliers)

    @property
    def probability(self) -> FloatArray:
        return self.normal + self.outliers / len(self.grid)

    def updated(self, ratio: FloatArray) -> TimePrior:
        """A step of EM, from the sum over people of their posteriors divided by this prior."""
        counts = ratio * self.normal + 1e-12
        total, outliers = counts.sum(), ratio.mean() * self.outliers
        mean = counts @ self.grid / total
        sd = np.sqrt(counts @ (self.grid - mean) ** 2 / total)
        share = (outliers + _OUTLIER_SHARE) / (outliers + total + 1)
        return self.of(self.grid, float(mean), float(sd), float(share))
