"""The test of one value a person, such as an onset or a rate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.inference.contrast import Contrast, compare_values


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
    people = values.shape[1]
    model = contrast or Contrast(np.ones(people), np.empty((people, 0)))
    estimate, p = compare_values(values, weights, model, signs)
    present = np.isfinite(values) & (weights > 0)
    fit = model.weighted(np.where(present, weights, 0))
    own = fit.own_estimates(np.where(present, values, 0)[:, :, None])[:, :, 0]
    share = fit.weights / np.maximum(fit.weights.sum(axis=1, keepdims=True), 1e-300)
    left = np.maximum(1 - share - np.vecdot(fit.basis, fit.basis), 1e-4)
    error = np.sqrt(np.sum((share * (own - estimate[:, None])) ** 2 / left, axis=1))
    margin = stdtrit(np.maximum(fit.freedom - 1, 1), 0.975) * error
    return Coefficient(estimate, estimate - margin, estimate + margin, p)
