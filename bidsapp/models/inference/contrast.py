"""A linear model of people: their mean, a difference between groups, or a slope on a covariate.

Labels stay with their people, and the residuals from the weighted null fit change sign. Unlike a
permutation of labels, that holds when groups differ in variance.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.inference.flips import FlipTest
from bidsapp.models.inference.studentised import studentised_test
from bidsapp.models.inference.variances import error_freedom, hc2_variance, people_variances

_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Contrast:
    tested: FloatArray
    """(people,): the regressor whose coefficient is wanted."""
    others: FloatArray
    """(people, k): the null model, with the constant unless that is what is tested."""

    @classmethod
    def mean(cls, people: int) -> Contrast:
        """The group's mean, whose null model is empty."""
        return cls(np.ones(people), np.empty((people, 0)))

    def weighted(self, weights: FloatArray) -> WeightedContrast:
        """The contrast in each series, for weights (series, people) that are 0 for the absent."""
        root = np.sqrt(weights, dtype=np.float64)
        # Orthonormal first, so that the rank does not depend on the covariates' units.
        left, singular, _ = np.linalg.svd(
            root[:, :, None] * np.linalg.qr(self.others)[0], full_matrices=False
        )
        basis = left * (singular > 1e-8 * singular[:, :1])[:, None]
        centred = bool(self.others.size and np.ptp(self.tested))
        scaled = root * (self.tested - centred * self.tested.mean())
        residualised = scaled - (basis @ (basis.mT @ scaled[:, :, None]))[:, :, 0]
        size = np.linalg.norm(scaled, axis=1, keepdims=True)
        direction = residualised * (np.abs(residualised) > _NEGLIGIBLE * size)
        return WeightedContrast(root, basis, direction, self.tested)

    def of_values(
        self, values: FloatArray, weights: FloatArray
    ) -> tuple[WeightedContrast, FloatArray]:
        """`weighted` for (series, people) with NaN left out, and the residuals as one column."""
        present = np.isfinite(values) & (weights > 0)
        fit = self.weighted(np.where(present, weights, 0))
        return fit, fit.residuals(np.where(present, values, 0)[:, :, None])


@dataclass(frozen=True)
class WeightedContrast:
    """Everything is multiplied by the root of the weights."""

    root: FloatArray
    """(series, people)."""
    basis: FloatArray
    """(series, people, k): the null model, orthonormal."""
    direction: FloatArray
    """(series, people): the tested regressor's residual from the null model; 0 for no influence."""
    tested: FloatArray | None = None
    """(people,): that regressor as given. People with similar values may have similar variances."""

    def person_estimates(self, values: FloatArray) -> FloatArray:
        """Each person's estimate of the coefficient, from (series, people, n).

        Their mean under `weights` is the weighted least squares estimate.
        """
        basis, direction = self.basis.astype(values.dtype), self.direction
        scaled = values * self.root[:, :, None].astype(values.dtype)
        scaled -= basis @ (basis.mT @ scaled)
        inverse = np.divide(1, direction, where=direction != 0, out=np.zeros_like(direction))
        return scaled * inverse[:, :, None].astype(values.dtype)

    @property
    def weights(self) -> FloatArray:
        return self.direction**2

    @property
    def freedom(self) -> IntArray:
        """(series,): the null model's residual degrees of freedom, among people with influence."""
        residual_share = (1 - np.vecdot(self.basis, self.basis)) * (self.direction != 0)
        return np.rint(residual_share.sum(axis=1)).astype(int)

    @cached_property
    def model(self) -> FloatArray:
        """(series, people, k + 1): the whole model, orthonormal, with the tested column last."""
        size = np.maximum(np.linalg.norm(self.direction, axis=1, keepdims=True), 1e-150)
        return np.concatenate([self.basis, (self.direction / size)[:, :, None]], axis=2)

    @property
    def testable(self) -> BoolArray:
        """(series,): false where a group has one person, whose variance cannot be estimated."""
        full_leverage = (np.vecdot(self.model, self.model) > 1 - 1e-9) & (self.direction != 0)
        return (self.freedom >= 2) & ~full_leverage.any(axis=1)

    def residuals(self, values: FloatArray) -> FloatArray:
        """The residuals of (series, people, n) from the null model; 0 where not `testable`."""
        scaled = values * (self.root * self.testable[:, None])[:, :, None]
        residuals = scaled - self.basis @ (self.basis.mT @ scaled)
        # Values that are all alike leave only rounding error, which is no difference.
        return residuals * (np.abs(residuals) > 1e-9 * np.abs(scaled))

    def coefficient(self, residuals: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The estimate and its HC2 variance (series, n), which are NaN where not `testable`."""
        total = np.where(self.testable, self.weights.sum(axis=1), np.nan)[:, None]
        estimate = (self.direction[:, None] @ residuals)[:, 0] / total
        return estimate, hc2_variance(residuals, self.model) / total

    def test(self, residuals: FloatArray, signs: IntArray, enhanced: bool = False) -> FlipTest:
        """Test the largest |t| over the last axis. Row 0 of `signs` (flips, people) is all +1."""
        test = studentised_test(residuals, self.model, self._variances(residuals), signs, enhanced)
        least_p = 0.5 ** np.maximum(self.freedom - 1, 0)
        return replace(test, p=np.maximum(test.p, least_p), least_p=least_p)

    def error_freedom(self, residuals: FloatArray) -> FloatArray:
        """(series,): the degrees of freedom of the coefficient's variance."""
        return error_freedom(self.model, self._variances(residuals))

    def _variances(self, residuals: FloatArray) -> FloatArray:
        tested = np.zeros(residuals.shape[1]) if self.tested is None else self.tested
        return people_variances(residuals, self.model, tested)

    def flip_spread(self, signs: IntArray) -> FloatArray:
        """(series, flips): under equal variances, each flip's SD over that of the plain sum."""
        absorbed = (self.basis * self.model[:, :, -1:]).mT @ signs.T
        return np.sqrt(np.maximum(1 - np.einsum("vkf,vkf->vf", absorbed, absorbed), _NEGLIGIBLE))


def contrast_flip_test(
    charts: FloatArray, contrast: WeightedContrast, signs: IntArray, enhanced: bool = False
) -> FlipTest:
    """Test the charts (people, series, times) of people's `person_estimates` of a contrast."""
    loadings = contrast.direction * contrast.testable[:, None]
    return contrast.test(charts.transpose(1, 0, 2) * loadings[:, :, None], signs, enhanced)


def compare_values(
    values: FloatArray, weights: FloatArray, contrast: Contrast, signs: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The coefficient and its two-sided p-value for each row of (series, people).

    NaN values are left out, and both results are NaN where too few people are left to tell.
    """
    fit, residuals = contrast.of_values(values, weights)
    p = np.where(fit.testable, fit.test(residuals, signs).p, np.nan)
    return fit.coefficient(residuals)[0][:, 0], p
