"""A linear model of people's values, whose variance is their noise plus a spread between them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from bidsapp.models.arrays import FloatArray

_SIGNIFICANCE = 0.01
"""A difference is clear once noise would give it less often than this."""
_RIDGE = 1e-10


@dataclass(frozen=True)
class Regression:
    """Each of n kinds of value has its own fit."""

    fitted: FloatArray
    """(n, people)."""
    weights: FloatArray
    """(n, people): one over each value's variance."""
    coefficients: FloatArray
    """(n, k)."""
    covariance: FloatArray
    """(n, k, k)."""

    @classmethod
    def of(cls, values: FloatArray, noise: FloatArray, model: FloatArray) -> "Regression":
        """Of `values` with the variances `noise`, both (n, people), on `model` (people, k).

        The spread is DerSimonian and Laird's estimate.
        """
        fit = cls._weighted(values, 1 / noise, model)
        leverage = fit.weights * np.vecdot(model @ fit.covariance, model)
        excess = np.sum(fit.weights * (values - fit.fitted) ** 2 - (1 - leverage), axis=1)
        between_variance = np.maximum(excess, 0) / np.maximum(
            np.vecdot(fit.weights, 1 - leverage), 1e-100
        )
        return cls._weighted(values, 1 / (noise + between_variance[:, None]), model)

    @classmethod
    def _weighted(cls, values: FloatArray, weights: FloatArray, model: FloatArray) -> "Regression":
        weighted = weights[:, None] * model.T
        ridge = _RIDGE * weights.mean(axis=1)[:, None, None] * np.eye(model.shape[1])
        covariance = np.linalg.inv(weighted @ model + ridge)
        coefficients = (covariance @ (weighted @ values[..., None]))[..., 0]
        return cls(coefficients @ model.T, weights, coefficients, covariance)

    def z(self, rows: FloatArray) -> FloatArray:
        """(n, kinds): the predictions for `rows` (kinds, k) of the model, over their errors."""
        return self.coefficients @ rows.T / np.sqrt(np.vecdot(rows @ self.covariance, rows))

    def shrunk(self, *, about_zero: bool = False) -> FloatArray:
        """`fitted`, with no more difference between people, or from 0, than is clear of noise."""
        total = self.weights.sum(axis=1, keepdims=True)
        mean = np.vecdot(self.weights, self.fitted)[:, None] / total
        deviations = self.fitted - mean
        freedom = max(self.coefficients.shape[1] - 1, 1)
        deviations *= _shrinkage_factor(np.vecdot(self.weights, deviations**2)[:, None], freedom)
        return deviations + mean * (_shrinkage_factor(total * mean**2, 1) if about_zero else 1)


def _shrinkage_factor(chi_squared: FloatArray, freedom: int) -> FloatArray:
    """It rises from 0 to 1 without a jump, so that the fit can settle."""
    critical = chdtri(freedom, _SIGNIFICANCE)
    return 1 - (critical / np.maximum(chi_squared, critical)) ** 2
