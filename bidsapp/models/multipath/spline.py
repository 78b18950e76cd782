"""A smooth density from a rough one, such as the average of a cluster's MLE fits."""

import numpy as np
lazy from scipy.interpolate import BSpline
lazy from scipy.optimize import minimize
lazy from scipy.special import log_softmax, softmax

from bidsapp.models.arrays import FloatArray

_DEGREE = 3
_ROUGHNESS = 1e-5
"""A slight penalty on second differences, which keeps the spline finite where there is no mass."""


def spline_smoothed(distribution: FloatArray, spacing: float = 5) -> FloatArray:
    """The closest distributions, in Kullback-Leibler divergence, whose log is a cubic spline.

    Parameters
    ----------
    distribution : ndarray, shape (..., n)
        Probabilities along the last axis, such as g_tau or g_omega. They need not sum to 1.
    spacing : float
        The largest distance between knots, in steps of the last axis.

    Returns
    -------
    ndarray, shape (..., n)
        Each row sums to 1, is positive from the first value with any mass to the last, and is 0
        outside. A row with NaN or with no mass gives NaN.

    Raises
    ------
    ValueError
        If a probability is negative, or `spacing` is not positive.
    """
    values = np.asarray(distribution, dtype=np.float64)
    if (values < 0).any() or not spacing > 0:
        raise ValueError("a spline needs a positive spacing and no negative probability")
    smooth = np.full(values.shape, np.nan)
    for index in np.ndindex(values.shape[:-1]):
        row = values[index]
        if np.isfinite(row).all() and row.any():
            first, last = np.flatnonzero(row)[[0, -1]]
            smooth[index] = 0
            smooth[index][first : last + 1] = _fit(row[first : last + 1] / row.sum(), spacing)
    return smooth


def _fit(shares: FloatArray, spacing: float) -> FloatArray:
    if len(shares) == 1:
        return shares
    basis = _basis(len(shares), spacing)
    differences = np.diff(np.eye(basis.shape[1]), 2, axis=0)
    # The softmax ignores a constant, so the second term fixes it.
    penalty = _ROUGHNESS * (differences.T @ differences + 1 / basis.shape[1])

    def loss(weights: FloatArray) -> float:
        return weights @ penalty @ weights / 2 - shares @ log_softmax(basis @ weights)

    def gradient(weights: FloatArray) -> FloatArray:
        return penalty @ weights + (softmax(basis @ weights) - shares) @ basis

    def hessian(weights: FloatArray) -> FloatArray:
        density = softmax(basis @ weights)
        centred = basis - density @ basis
        return penalty + (density * centred.T) @ centred

    start = np.zeros(basis.shape[1])
    found = minimize(loss, start, jac=gradient, hess=hessian, method="trust-exact", tol=1e-8)
    return np.maximum(softmax(basis @ found.x), np.finfo(float).tiny)


def _basis(size: int, spacing: float) -> FloatArray:
    """B-splines (size, splines) on even knots."""
    pieces = int(np.ceil((size - 1) / max(spacing, 1)))
    knots = np.arange(-_DEGREE, pieces + _DEGREE + 1.0)
    return BSpline.design_matrix(np.linspace(0, pieces, size), knots, _DEGREE).toarray()
