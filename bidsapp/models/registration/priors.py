"""How times vary between people: normally, but for strays, who may have any time at all."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray

_STRAYS = 0.02
"""Their share beforehand, which counts as one person. So one who is late comes out late."""
_LEAST_SD = 0.3
"""In volumes."""


@dataclass(frozen=True)
class TimePrior:
    grid: IntArray
    normal: FloatArray
    strays: float

    @classmethod
    def of(cls, grid: IntArray, mean: float, sd: float, strays: float = _STRAYS) -> "TimePrior":
        density = np.exp(-0.5 * np.minimum(((grid - mean) / max(sd, _LEAST_SD)) ** 2, 200))
        return cls(grid, density * ((1 - strays) / density.sum()), strays)

    @property
    def probability(self) -> FloatArray:
        return self.normal + self.strays / len(self.grid)

    def updated(self, ratio: FloatArray) -> "TimePrior":
        """A step of EM, from the sum over people of their posteriors divided by this prior."""
        counts = ratio * self.normal + 1e-12
        total, strays = counts.sum(), ratio.mean() * self.strays
        mean = counts @ self.grid / total
        sd = np.sqrt(counts @ (self.grid - mean) ** 2 / total)
        return self.of(self.grid, mean, sd, (strays + _STRAYS) / (strays + total + 1))
