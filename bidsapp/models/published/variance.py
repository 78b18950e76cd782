"""The variance of the EWMA statistic under known noise, and its degrees of freedom."""

import numpy as np

from bidsapp.models.arrays import FloatArray


def variance_weights(volumes: int, smoothing: float) -> FloatArray:
    """(lags, volumes): an autocovariance times this is Var(z_t), with the baseline mean known.

    The first row is Eq. 11. Eq. 14 and its ARMA counterpart are the sum over the rows, with the
    geometric series closed; left open, it also holds where roots are repeated or missing.
    """
    lag, kept = np.arange(volumes)[:, None], 1 - smoothing
    pairs = np.maximum(np.arange(1, volumes + 1) - lag, 0)
    weights = smoothing / (2 - smoothing) * kept**lag * (1 - kept ** (2 * pairs))
    weights[1:] *= 2
    return weights


def chart_covariance(autocovariance: FloatArray, smoothing: float) -> FloatArray:
    """Lambda Sigma Lambda' (volumes, volumes), by filtering the rows and then the columns."""
    time = np.arange(len(autocovariance))
    covariance = autocovariance[np.abs(time[:, None] - time)].astype(np.float64)
    for _ in range(2):
        covariance *= smoothing
        for row in time[1:]:
            covariance[row] += (1 - smoothing) * covariance[row - 1]
        covariance = covariance.T.copy()
    return covariance


def satterthwaite(autocovariance: FloatArray) -> FloatArray:
    """tr(R Sigma)^2 / tr(R Sigma R Sigma), for the lags (..., baseline) and R that centres.

    The chi-squared with these degrees of freedom has the first two moments of the baseline's sum
    of squares.
    """
    count = autocovariance.shape[-1]
    rho = autocovariance / autocovariance[..., :1]
    running = np.cumsum(rho, axis=-1)
    row_sums = running + running[..., ::-1] - 1
    total = row_sums.sum(axis=-1) / count
    squares = 2 * rho**2 @ np.arange(count, 0, -1.0) - count
    return (count - total) ** 2 / (squares - 2 * np.mean(row_sums**2, axis=-1) + total**2)
