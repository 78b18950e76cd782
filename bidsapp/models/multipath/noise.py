"""Each person's AR noise, estimated from what their epoch and nuisance leave."""

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.multipath.epochs import EpochGrid
from bidsapp.models.multipath.regression import Regression, regression
from bidsapp.models.noise.autoregressive import ar_coefficients, lag_products, levinson

_LEAST_NOISE = 1e-5
"""The share of a series' variance that counts as noise at least: the tables are float32."""


def white_noise(nuisance: FloatArray, variance: FloatArray) -> Regression:
    """Ordinary least squares on nuisance rows (m, k, n), for noise of `variance` (m,)."""
    return regression(nuisance, np.empty((len(nuisance), 0)), variance)


def epoch_signals(
    grid: EpochGrid, epochs: IntArray, amplitudes: FloatArray, carry: float
) -> FloatArray:
    """Series (m, n) that show one epoch (m,) each, and keep `carry` of it afterwards."""
    time = np.arange(grid.volumes)
    begun, ended = time >= grid.first[epochs, None], time >= grid.stop[epochs, None]
    return (begun - (1 - carry) * ended) * amplitudes[:, None]


def refit_noise(
    series: FloatArray, signals: FloatArray, probability: FloatArray, model: Regression, order: int
) -> Regression:
    """A better model of series (m, n), which hold their `signals` with `probability` (m,)."""
    volumes = series.shape[1]
    residuals = model.residuals(np.stack([series, series - signals], axis=1))
    without, with_signal = np.moveaxis(lag_products(residuals, order), 1, 0)
    expected = without + probability[:, None] * (with_signal - without)
    expected[:, 0] += _LEAST_NOISE * without[:, 0]
    # The fitted nuisance takes slow noise with it. Put back its expected share, as ReML does.
    autocovariance = (expected + lag_products(model.basis, order).sum(axis=1)) / volumes
    coefficients = ar_coefficients(_shrink(levinson(autocovariance).reflection, volumes))
    return regression(model.basis, coefficients, _innovation(autocovariance, coefficients))


def _shrink(reflection: FloatArray, volumes: int) -> FloatArray:
    """Draw partial autocorrelations (m, p) together, as far as sampling explains their spread."""
    if len(reflection) < 2:
        return reflection
    z = np.arctanh(reflection)
    sampling = np.mean(1 / (volumes * (1 - reflection**2)), axis=0)
    kept = 1 - sampling / np.maximum(z.var(axis=0, ddof=1), sampling)
    return np.tanh(kept * z + (1 - kept) * z.mean(axis=0))


def _innovation(autocovariance: FloatArray, coefficients: FloatArray) -> FloatArray:
    """The variance (m,) that the predictors (m, p) leave of processes (m, p + 1)."""
    filters = np.hstack([np.ones((len(coefficients), 1)), -coefficients])
    lags = np.arange(filters.shape[1])
    toeplitz = autocovariance[:, np.abs(lags[:, None] - lags)]
    return np.einsum("ij,ijk,ik->i", filters, toeplitz, filters)
