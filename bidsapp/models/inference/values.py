"""The test of one value a person, such as an onset or a rate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.inference.contrast import Contrast


@dataclass(frozen=True)
class Coefficient:
    """One value a series: NaN where too few people are left to tell."""

    estimate: FloatArray
    low: FloatArray
    high: FloatArray
    """The ends of its 95% interval."""
    p: FloatArray
    """Two-sided."""


def fit_values(
    values: FloatArray, weights: FloatArray, contrast: Contrast | None, signs: IntArray
) -> Coefficient:
    """The weighted mean of each row of (series, people), or a `contrast`. NaN is left out."""
    fit, residuals = (contrast or Contrast.mean(values.shape[1])).of_values(values, weights)
    estimate, variance = (column[:, 0] for column in fit.coefficient(residuals))
    margin = stdtrit(fit.error_freedom(residuals), 0.975) * np.sqrt(variance)
    p = np.where(fit.testable, fit.test(residuals, signs).p, np.nan)
    return Coefficient(estimate, estimate - margin, estimate + margin, p)


def mean_margin(values: FloatArray, shares: FloatArray) -> FloatArray:
    """Half the 95% interval of a mean over the last axis, whose weights `shares` sum to 1.

    It is from the HC2 error and the effective sample size, and needs no flips.
    """
    deviations = values - np.vecdot(shares, values)[..., None]
    variance = np.sum((shares * deviations) ** 2 / np.maximum(1 - shares, 1e-6), axis=-1)
    freedom = np.maximum(1 / np.vecdot(shares, shares) - 1, 1)
    return stdtrit(freedom, 0.975) * np.sqrt(variance)
