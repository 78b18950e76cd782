"""Eq. 32 before smoothing: the course s with sum_i inv(V_i) (x_i - s) = 0, by conjugate gradients.

With A the AR filter of a person's noise, A V A' is banded, so inv(V) costs O(volumes). The cosine
basis nearly diagonalises every V_i but for the ends of the run, and is the preconditioner.
"""

import numpy as np
from scipy.fft import dct, idct

from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.models.compiled import kernel
from bidsapp.models.noise.autoregressive import ar_coefficients
from bidsapp.models.published.noise import Noise

_MAX_STEPS = 50
_TOLERANCE = 1e-6
"""For the sum of squares of what is left to correct, in standard errors."""


def pooled_course(
    series: FloatArray, noise: Noise, between: FloatArray, present: BoolArray, precision: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Pool (series, people, volumes). `precision` (series, volumes) sums theirs at each cosine.

    Gives the course, and the misfit in Appendix B's g: the sum of squares of inv(V_i) (x_i - s).
    """
    order = noise.reflection.shape[-1]
    filters = np.insert(-ar_coefficients(noise.reflection), 0, 1, axis=-1)
    autocovariance = noise.autocovariance(2 * order + 1)
    autocovariance[:, :, 0] += between[:, None]
    factors = _factors(autocovariance, filters, present, series.shape[-1])

    residual, _ = _weighted_sum(series, filters, factors, present)
    course, direction = np.zeros((2, *residual.shape))
    previous = np.ones(len(residual))
    for _ in range(_MAX_STEPS):
        correction = idct(dct(residual, norm="ortho") / precision, norm="ortho")
        size = np.vecdot(residual, correction)
        unconverged = size > _TOLERANCE
        if not unconverged.any():
            break
        direction = correction + (size / previous)[:, None] * direction
        image, _ = _weighted_sum(
            direction[:, None], filters, factors, present & unconverged[:, None]
        )
        step = np.divide(
            size, np.vecdot(direction, image), out=np.zeros_like(size), where=unconverged
        )
        course += step[:, None] * direction
        residual -= step[:, None] * image
        previous = np.where(unconverged, size, np.inf)
    return course, _weighted_sum(series - course[:, None], filters, factors, present)[1]


@kernel
def _factors(
    autocovariance: FloatArray, filters: FloatArray, present: BoolArray, volumes: int
) -> FloatArray:
    """A V A' = L D L', as (series, people, volumes, lags): 1 / D at lag 0, then the band of L."""
    count, people, width = filters.shape
    factors = np.zeros((count, people, volumes, width))
    band, scaled = np.empty(width), np.empty(width)
    for row, person in np.argwhere(present):
        gamma, a, factor = autocovariance[row, person], filters[row, person], factors[row, person]
        for t in range(volumes):
            reach = min(width, t + 1)
            if t < 2 * width:  # later rows of A V A' repeat
                band[:] = 0
                for lag in range(reach):
                    for j in range(reach):
                        for k in range(min(width, t - lag + 1)):
                            band[lag] += a[j] * a[k] * gamma[abs(lag + k - j)]
            pivot = band[0]
            for lag in range(reach - 1, 0, -1):
                scaled[lag] = band[lag]
                for far in range(lag + 1, reach):
                    scaled[lag] -= scaled[far] * factor[t - lag, far - lag]
                factor[t, lag] = scaled[lag] * factor[t - lag, 0]
                pivot -= scaled[lag] * factor[t, lag]
            factor[t, 0] = 1 / pivot
    return factors


@kernel
def _weighted_sum(
    series: FloatArray, filters: FloatArray, factors: FloatArray, present: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Sum inv(V) x = A' inv(L D L') A x over people, and its squares. One x may serve them all."""
    count, _, volumes, width = factors.shape
    total, squares, y = np.zeros((count, volumes)), np.zeros(count), np.empty(volumes)
    for row, person in np.argwhere(present):
        x = series[row, person % series.shape[1]]
        a, factor = filters[row, person], factors[row, person]
        for t in range(volumes):
            value = x[t]
            for lag in range(1, min(width, t + 1)):
                value += a[lag] * x[t - lag] - factor[t, lag] * y[t - lag]
            y[t] = value
        for t in range(volumes - 1, -1, -1):
            value, filtered = y[t] * factor[t, 0], 0.0
            for lag in range(1, min(width, volumes - t)):
                value -= factor[t + lag, lag] * y[t + lag]
                filtered += a[lag] * y[t + lag]
            y[t] = value
            total[row, t] += value + filtered
            squares[row] += (value + filtered) ** 2
    return total, squares
