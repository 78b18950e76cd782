"""A difference between groups, or a slope on a covariate, tested by flipping signs.

Labels stay with their people, and the residuals from the weighted null fit change sign. Unlike a
permutation of labels, that holds when groups differ in variance.
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray

_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Contrast:
    tested: FloatArray
    """(people,): the regressor whose coefficient is wanted."""
    others: FloatArray
    """(people, k): the null model, with its constant."""

    def weighted(self, weights: FloatArray) -> "WeightedContrast":
        """The contrast in each series, for weights (series, people) that are 0 for the absent."""
        root = np.sqrt(weights, dtype=np.float64)
        # Orthonormal first, so that the rank does not depend on the covariates' units.
        left, singular, _ = np.linalg.svd(
            root[:, :, None] * np.linalg.qr(self.others)[0], full_matrices=False
        )
        basis = left * (singular > 1e-8 * singular[:, :1])[:, None]
        scaled = root * (self.tested - self.tested.mean() * bool(self.others.size))
        left_over = scaled - (basis @ (basis.mT @ scaled[:, :, None]))[:, :, 0]
        size = np.linalg.norm(scaled, axis=1, keepdims=True)
        return WeightedContrast(root, basis, left_over * (np.abs(left_over) > _NEGLIGIBLE * size))


@dataclass(frozen=True)
class WeightedContrast:
    """Everything is multiplied by the root of the weights."""

    root: FloatArray
    """(series, people)."""
    basis: FloatArray
    """(series, people, k): the null model, orthonormal."""
    direction: FloatArray
    """(series, people): the tested regressor less the null model; 0 where a person has no say."""

    def own_estimates(self, values: FloatArray) -> FloatArray:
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
        """(series,): the dimensions that the null model leaves to the people who have a say."""
        left = (1 - np.vecdot(self.basis, self.basis)) * (self.direction != 0)
        return np.rint(left.sum(axis=1)).astype(int)

    def flip_spread(self, signs: IntArray) -> FloatArray:
        """(series, flips): the SD of each flip's sum, over that of the sum without flips.

        Residuals have lost the null model's part, and a flip turns the direction towards that part.
        Without this correction, small groups and many covariates give too many false positives.
        """
        size = np.maximum(np.linalg.norm(self.direction, axis=1), np.finfo(float).tiny)
        overlap = (self.basis * (self.direction / size[:, None])[:, :, None]).astype(np.float32)
        lost = overlap.mT @ signs.T.astype(np.float32)
        return np.sqrt(np.maximum(1 - np.einsum("vkf,vkf->vf", lost, lost), _NEGLIGIBLE))


def compare_values(
    values: FloatArray, weights: FloatArray, contrast: Contrast, signs: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The coefficient and its two-sided p-value for each row of (series, people).

    The first of `signs` (flips, people) is all +1. Each flip is fitted again, and its coefficient
    divided by its HC2 error. NaN values are left out, and both results are NaN where too few
    people are left to tell.
    """
    present = np.isfinite(values) & (weights > 0)
    fit = contrast.weighted(np.where(present, weights, 0))
    known = fit.freedom >= 2
    size = np.where(known, np.linalg.norm(fit.direction, axis=1), np.inf)
    unit = fit.direction / size[:, None]
    scaled = fit.root * np.where(present, values, 0)
    residuals = scaled - np.vecdot(fit.basis, np.vecdot(fit.basis.mT, scaled[:, None])[:, None])
    # Values that are all alike leave only rounding error, which is no difference.
    residuals[np.abs(residuals) <= 1e-9 * np.abs(scaled)] = 0

    model = np.concatenate([fit.basis, unit[:, :, None]], axis=2)
    influence = unit**2 / np.maximum(1 - np.vecdot(model, model), _NEGLIGIBLE)
    flipped = residuals[:, :, None] * signs.T
    coefficients = model.mT @ flipped
    variance = (influence[:, None] @ (flipped - model @ coefficients) ** 2)[:, 0]
    squared_t = coefficients[:, -1] ** 2 / np.maximum(variance, 1e-100)
    p = np.mean(squared_t >= (1 - 1e-9) * squared_t[:, :1], axis=1)
    return np.where(known, coefficients[:, -1, 0] / size, np.nan), np.where(known, p, np.nan)
