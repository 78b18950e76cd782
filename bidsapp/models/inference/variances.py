"""Errors in a linear model of people whose variances differ.

A `model` (series, people, k) is orthonormal, and its last column is the tested one. `values`
(series, people, n) may or may not have lost their part in its other columns.
"""

import numpy as np

from bidsapp.models.arrays import FloatArray

_MODERATION = 10
"""A person's variance is shrunk towards that of similar people, with this many prior values."""
_BANDWIDTH = 0.5
"""The kernel's width in SDs of the tested regressor. Two groups are 2 or more SDs apart."""
_POOLED = 1
"""The weight of the pooled variance in each local variance: an extreme covariate has few peers."""
_EMPHASIS = 1.5
"""Shrunk variances differ too little, so the null fit uses this power of them."""
_NEGLIGIBLE = 1e-4


def influence(model: FloatArray) -> FloatArray:
    """(series, people): the weight of each squared residual in the HC2 variance."""
    return model[:, :, -1] ** 2 / _unfitted(model)


def hc2_variance(values: FloatArray, model: FloatArray) -> FloatArray:
    """(series, n): the HC2 variance of the tested coefficient."""
    return (influence(model)[:, None] @ _squared_residuals(values, model))[:, 0]


def people_variances(values: FloatArray, model: FloatArray, tested: FloatArray) -> FloatArray:
    """Relative variances (series, people). `tested` (people,) is the regressor as given."""
    squares, unfitted = _squared_residuals(values, model), _unfitted(model) * model.any(axis=2)
    columns = 1 / (squares.sum(axis=1) + 1e-200)
    person_squares = (squares @ columns[:, :, None])[:, :, 0] / values.shape[2] + _NEGLIGIBLE / len(
        tested
    )
    similarity = np.exp(-0.5 * ((tested[:, None] - tested) / (_BANDWIDTH * tested.std() or 1)) ** 2)
    count, pooled = (
        values.shape[2],
        person_squares.sum(axis=1) / (unfitted.sum(axis=1) + _NEGLIGIBLE),
    )
    local_variance = (person_squares @ similarity + _POOLED * pooled[:, None]) / (
        unfitted @ similarity + _POOLED
    )
    return (count * person_squares + _MODERATION * local_variance) / (
        count * unfitted + _MODERATION
    )


def error_freedom(model: FloatArray, variances: FloatArray) -> FloatArray:
    """(series,): Satterthwaite's degrees of freedom of the HC2 variance."""
    share, leverage = influence(model) * variances, np.vecdot(model, model)
    overlap = model.mT @ (share[:, :, None] * model)
    squares = np.vecdot(share**2, 1 - 2 * leverage) + np.sum(overlap**2, axis=(1, 2))
    return np.maximum(np.vecdot(share, 1 - leverage) ** 2 / np.maximum(squares, 1e-100), 1)


def log_tail(model: FloatArray, variances: FloatArray, t: FloatArray) -> FloatArray:
    """(series,): up to a constant, the log of the chance that a peak of |t| is so high.

    This is the tube formula for an error that is a weighted sum of squares, e'Ae. Its factor is
    det(I + t^2 A)^(-1/2) over the space of residuals. Satterthwaite's would fall far too slowly.
    """
    share = influence(model) * variances
    share /= np.vecdot(share, _unfitted(model))[:, None] + 1e-200
    diagonal = 1 + t[:, None] ** 2 * share
    unused = np.eye(model.shape[2]) * (np.vecdot(model.mT, model.mT) == 0)[:, None]
    fitted = np.linalg.slogdet(model.mT @ (model / diagonal[:, :, None]) + unused)[1]
    search = np.log1p(t**2 / error_freedom(model, variances))
    return (search - np.log(diagonal).sum(axis=1) - fitted) / 2


def null_residuals(values: FloatArray, model: FloatArray, variances: FloatArray) -> FloatArray:
    """Residuals from the null model, fitted by weighted least squares with these variances.

    An unweighted fit would spread the errors of noisy people over the residuals of quiet ones.
    """
    null = model[:, :, :-1]
    weighted = (null / variances[:, :, None] ** _EMPHASIS).mT
    return values - null @ (np.linalg.pinv(weighted @ null, hermitian=True) @ weighted @ values)


def _unfitted(model: FloatArray) -> FloatArray:
    return np.maximum(1 - np.vecdot(model, model), _NEGLIGIBLE)


def _squared_residuals(values: FloatArray, model: FloatArray) -> FloatArray:
    return (values - model @ (model.mT @ values)) ** 2
