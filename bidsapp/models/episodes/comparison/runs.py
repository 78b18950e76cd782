"""The runs that are compared, without their nuisance, and how noisy each is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import ROUNDING, BoolArray, FloatArray, IntArray
from bidsapp.models.episodes.pooling import step_noise
from bidsapp.models.group import GroupSeries

_LEAST_NOISE = 0.5
"""A floor, as a share of the median variance, so that no quiet person dominates a group."""
_LEAST_STEP = 1e-3
"""A floor on the noise, as a share of the response's height, so that weights stay finite."""


@dataclass(frozen=True)
class PooledConditions:
    """The `GroupSeries` of each person's mean of two conditions, weighted by their precision.

    It is uncorrelated with their difference. The plain mean is not, if one condition is noisier.
    """

    first: GroupSeries
    second: GroupSeries

    @property
    def shape(self) -> Sequence[int]:
        return self.first.shape

    def __getitem__(self, rows: IntArray, /) -> FloatArray:
        first, second = self.first[rows], self.second[rows]
        noise = step_noise(first), step_noise(second)
        both = (noise[0] > 0) & (noise[1] > 0)
        share = np.divide(noise[1], sum(noise), where=both, out=np.full_like(noise[0], 0.5))
        return second + share[..., None] * (first - second)


@dataclass(frozen=True)
class Runs:
    """One series in each condition of the people who have it in all."""

    present: BoolArray
    """(everyone,)."""
    cleaned: FloatArray
    """(conditions, people, volumes): without nuisance."""
    bases: FloatArray
    """(conditions, people, volumes, k): that nuisance, orthonormal and padded with zeros."""

    @classmethod
    def of(cls, values: FloatArray, bases: FloatArray) -> Runs:
        """Clean (conditions, everyone, volumes), which has NaN in a run that lacks the series."""
        cleaned = _project_out(values - values.mean(axis=2, keepdims=True), bases)
        varies = np.vecdot(cleaned, cleaned) > ROUNDING**2 * np.vecdot(values, values)
        present = varies.all(axis=0)
        return cls(present, cleaned[:, present], bases if present.all() else bases[:, present])

    def noise(self, response: FloatArray, span: int) -> FloatArray:
        """(conditions, people): the variance of the sum of `span` volumes, over their number.

        Each run's level comes from its successive differences, which the `response` (volumes,)
        hardly changes. All runs share one factor for autocorrelation, which comes from sums of
        their residuals once the response is regressed out.
        """
        shape = self.without_nuisance(response)
        height = np.vecdot(self.cleaned, shape) / (np.vecdot(shape, shape) + 1e-30)
        residuals = self.cleaned - height[..., None] * shape
        steps = np.maximum(step_noise(residuals), (_LEAST_STEP * np.abs(response).max()) ** 2)
        sums = np.add.reduceat(residuals, np.arange(0, residuals.shape[2], span), axis=2)
        factor = np.median(np.mean(sums**2 / steps[..., None], axis=(0, 1))) / span
        floor = _LEAST_NOISE * np.median(steps, axis=1, keepdims=True)
        return np.maximum(steps, floor).astype(np.float64) * max(factor, _LEAST_NOISE)

    def courses(self, fitted: FloatArray) -> FloatArray:
        """The runs less drift and confounds, as those are fitted jointly with these curves."""
        return self.cleaned + fitted - self.without_nuisance(fitted)

    def without_nuisance(self, curves: FloatArray) -> FloatArray:
        """Project each run's nuisance out of that run's curve, or out of a shared (volumes,)."""
        return _project_out(curves.astype(np.float32), self.bases)


def _project_out(series: FloatArray, bases: FloatArray) -> FloatArray:
    return series - (bases @ (series[..., None, :] @ bases).mT)[..., 0]
