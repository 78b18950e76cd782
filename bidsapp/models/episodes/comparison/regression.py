"""Random-effects regression: a value's variance is its noise plus that between people."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from bidsapp.models.arrays import FloatArray

_SIGNIFICANCE = 0.01
"""Differences with a larger p than this are shrunk to zero."""
_RIDGE = 1e-10


@dataclass(frozen=True)
class Regression:
    """A separate weighted fit for each of n measures."""

    fitted: FloatArray
    """(n, people)."""
    weights: FloatArray
    """(n, people): one over each value's variance."""
    coefficients: FloatArray
    """(n, k)."""
    covariance: FloatArray
    """(n, k, k)."""

    @classmethod
    def of(cls, values: FloatArray, noise: FloatArray, model: FloatArray) -> Regression:
        """Regress `values` with the variances `noise`, both (n, people), on `model` (people, k).

        The variance between people is DerSimonian and Laird's estimate.
        """
        fit = cls._weighted(values, 1 / noise, model)
        leverage = fit.weights * np.vecdot(model @ fit.covariance, model)
        excess = np.sum(fit.weights * (values - fit.fitted) ** 2 - (1 - leverage), axis=1)
        between_variance = np.maximum(excess, 0) / np.maximum(
            np.vecdot(fit.weights, 1 - leverage), 1e-100
        )
        return cls._weighted(values, 1 / (noise + between_variance[:, None]), model)

    @classmethod
    def _weighted(cls, values: FloatArray, weights: FloatArray, model: FloatArray) -> Regression:
        weighted = weights[:, None] * model.T
        ridge = _RIDGE * weights.mean(axis=1)[:, None, None] * np.eye(model.shape[1])
        covariance = np.linalg.inv(weighted @ model + ridge)
        coefficients = (covariance @ (weighted @ values[..., None]))[..., 0]
        return cls(coefficients @ model.T, weights, coefficients, covariance)

    def z(self, rows: FloatArray) -> FloatArray:
        """(n, kinds): the predictions for `rows` (kinds, k) of the model, over their errors."""
        return self.coefficients @ rows.T / np.sqrt(np.vecdot(rows @ self.covariance, rows))

    def shrunk(self, *, about_zero: bool = False) -> FloatArray:
        """`fitted`, shrunk towards its mean unless people differ significantly.

        With `about_zero`, the mean is shrunk towards 0 in the same way.
        """
        total = self.weights.sum(axis=1, keepdims=True)
        mean = np.vecdot(self.weights, self.fitted)[:, None] / total
        deviations = self.fitted - mean
        freedom = max(self.coefficients.shape[1] - 1, 1)
        deviations *= _shrinkage_factor(np.vecdot(self.weights, deviations**2)[:, None], freedom)
        return deviations + mean * (_shrinkage_factor(total * mean**2, 1) if about_zero else 1)


def _shrinkage_factor(chi_squared: FloatArray, freedom: int) -> FloatArray:
    """0 up to the critical value, then rising smoothly to 1, so that the fit can converge."""
    critical = chdtri(freedom, _SIGNIFICANCE)
    return 1 - (critical / np.maximum(chi_squared, critical)) ** 2
