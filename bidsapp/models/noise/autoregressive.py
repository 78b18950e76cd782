"""Stationary AR(p) noise: x[t] = sum_k coefficients[k - 1] * x[t - k] + innovation[t].

Functions broadcast over leading axes unless they say otherwise. White noise is order 0.
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray

MAX_REFLECTION = 0.995
"""Estimates are held this far inside the stationary region."""


@dataclass(frozen=True)
class ArFit:
    """The Yule-Walker solution of every order up to p."""

    reflection: FloatArray
    """Partial autocorrelations (..., p). The first k of them define the fit of order k."""
    innovation: FloatArray
    """Innovation variance (..., p + 1) of each order from 0."""


def lag_products(series: FloatArray, order: int) -> FloatArray:
    """Sums of x[t] * x[t + lag] along the last axis, for lags 0 to `order`: (..., order + 1)."""
    volumes = series.shape[-1]
    sums = [
        np.einsum("...t,...t->...", series[..., lag:], series[..., : max(volumes - lag, 0)])
        for lag in range(order + 1)
    ]
    return np.stack(sums, axis=-1).astype(np.float64)


def levinson(autocovariance: FloatArray) -> ArFit:
    """Solve the Yule-Walker equations for lags (..., p + 1) by the Levinson-Durbin recursion."""
    order = autocovariance.shape[-1] - 1
    reflection = np.zeros((*autocovariance.shape[:-1], order))
    innovation = np.array(autocovariance, dtype=np.float64)
    coefficients = reflection[..., :0]
    for k in range(order):
        predicted = np.sum(coefficients * autocovariance[..., k:0:-1], axis=-1)
        error = np.maximum(innovation[..., k], np.finfo(float).tiny)
        partial = (autocovariance[..., k + 1] - predicted) / error
        reflection[..., k] = np.clip(partial, -MAX_REFLECTION, MAX_REFLECTION)
        innovation[..., k + 1] = innovation[..., k] * (1 - reflection[..., k] ** 2)
        coefficients = _step_up(coefficients, reflection[..., k : k + 1])
    return ArFit(reflection, innovation)


def ar_coefficients(reflection: FloatArray) -> FloatArray:
    """The coefficients (..., p) of the process with these partial autocorrelations."""
    coefficients = reflection[..., :0]
    for k in range(reflection.shape[-1]):
        coefficients = _step_up(coefficients, reflection[..., k : k + 1])
    return coefficients


def ar_reflection(coefficients: FloatArray) -> FloatArray:
    """The partial autocorrelations (..., p) of the process with these coefficients."""
    coefficients = np.array(coefficients, dtype=np.float64)
    reflection = np.empty_like(coefficients)
    for k in reversed(range(reflection.shape[-1])):
        last, rest = coefficients[..., k : k + 1], coefficients[..., :k]
        reflection[..., k : k + 1] = last
        coefficients = (rest + last * rest[..., ::-1]) / (1 - last**2)
    return reflection


def ar_autocorrelation(reflection: FloatArray, lags: int) -> FloatArray:
    """The autocorrelation (..., lags) from lag 0."""
    order = reflection.shape[-1]
    result = np.zeros((*reflection.shape[:-1], lags))
    result[..., 0] = 1
    coefficients = reflection[..., :0]
    for lag in range(1, lags if order else 0):
        if lag <= order:
            coefficients = _step_up(coefficients, reflection[..., lag - 1 : lag])
        past = result[..., max(lag - order, 0) : lag][..., ::-1]
        result[..., lag] = np.sum(coefficients * past, axis=-1)
    return result


def ar_spectrum(reflection: FloatArray, frequencies: FloatArray) -> FloatArray:
    """The spectrum (..., frequencies), in radians a volume, of a process of unit variance."""
    lags = np.arange(1, reflection.shape[-1] + 1)
    response = 1 - ar_coefficients(reflection) @ np.exp(-1j * np.outer(lags, frequencies))
    innovation = np.prod(1 - reflection**2, axis=-1, keepdims=True)
    return innovation / (response.real**2 + response.imag**2)


def whiten(series: FloatArray, reflection: FloatArray) -> FloatArray:
    """Apply W, with W Sigma W' = I for the process of unit variance, along the last axis.

    Exact from the first volume. `reflection` is (p,), or has the leading axes of `series`.
    """
    white = np.empty_like(series)
    for span, coefficients, scale in _predictors(reflection, series):
        error = series[..., span].copy()
        for lag in range(1, coefficients.shape[-1] + 1):
            earlier = slice(span.start - lag, span.stop - lag)
            error -= coefficients[..., lag - 1 : lag] * series[..., earlier]
        white[..., span] = error / scale
    return white


def apply_precision(series: FloatArray, reflection: FloatArray) -> FloatArray:
    """Apply inv(Sigma) = W'W along the last axis; shapes as in `whiten`."""
    white = whiten(series, reflection)
    result = np.zeros_like(series)
    for span, coefficients, scale in _predictors(reflection, series):
        scaled = white[..., span] / scale
        result[..., span] += scaled
        for lag in range(1, coefficients.shape[-1] + 1):
            earlier = slice(span.start - lag, span.stop - lag)
            result[..., earlier] -= coefficients[..., lag - 1 : lag] * scaled
    return result


def colour(white: FloatArray, reflection: FloatArray) -> FloatArray:
    """Undo `whiten`: turn unit white noise into the stationary process of unit variance."""
    series = np.moveaxis(white, -1, 0).copy()  # time first, so that each step is contiguous
    for span, coefficients, scale in _predictors(reflection, white):
        by_lag = np.moveaxis(coefficients, -1, 0).copy()
        for time in range(span.start, span.stop):
            series[time] *= scale[..., 0]
            for lag, coefficient in enumerate(by_lag, start=1):
                series[time] += coefficient * series[time - lag]
    return np.ascontiguousarray(np.moveaxis(series, 0, -1))


def _step_up(coefficients: FloatArray, partial: FloatArray) -> FloatArray:
    return np.concatenate([coefficients - partial * coefficients[..., ::-1], partial], axis=-1)


def _predictors(
    reflection: FloatArray, series: FloatArray
) -> list[tuple[slice, FloatArray, FloatArray]]:
    """Each span of volumes with its best linear predictor and that predictor's error SD."""
    order, volumes = reflection.shape[-1], series.shape[-1]
    return [
        (
            slice(k, volumes if k == order else k + 1),
            ar_coefficients(reflection[..., :k]).astype(series.dtype),
            np.sqrt(np.prod(1 - reflection[..., :k] ** 2, -1, keepdims=True)).astype(series.dtype),
        )
        for k in range(min(order + 1, volumes))
    ]
