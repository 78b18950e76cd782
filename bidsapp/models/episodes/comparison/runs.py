"""The runs that are compared, without their nuisance, and how noisy each is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import ROUNDING, BoolArray, FloatArray, IntArray
from bidsapp.models.episodes.pooling import step_noise
from bidsapp.models.group import GroupSeries

_LEAST_NOISE = 0.5
"""Of the typical variance, so that one quiet person cannot stand for a group."""
_LEAST_STEP = 1e-3
"""Of the response's height, so that series without noise have weights."""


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
    def of(cls, values: FloatArray, bases: FloatArray) -> "Runs":
        """Of (conditions, everyone, volumes), with NaN in a run that lacks the series."""
        cleaned = _project_out(values - values.mean(axis=2, keepdims=True), bases)
        varies = np.vecdot(cleaned, cleaned) > ROUNDING**2 * np.vecdot(values, values)
        present = varies.all(axis=0)
        return cls(present, cleaned[:, present], bases if present.all() else bases[:, present])

    def noise(self, response: FloatArray, span: int) -> FloatArray:
        """(conditions, people): the variance of the sum of `span` volumes, over their number.

        Runs are ranked by their steps, which no `response` (volumes,) changes. The sums of what
        their own multiples of it leave give the factor, which all share.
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
        """What each run's nuisance leaves of its own curve, or of one (volumes,)."""
        return _project_out(curves.astype(np.float32), self.bases)


def _project_out(series: FloatArray, bases: FloatArray) -> FloatArray:
    return series - (bases @ (series[..., None, :] @ bases).mT)[..., 0]
