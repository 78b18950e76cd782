"""Each person's AR noise, estimated from what their epoch and nuisance leave."""

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.multipath.epochs import EpochGrid
from bidsapp.models.multipath.regression import Regression, regression
from bidsapp.models.noise.autoregressive import ar_coefficients, lag_products, levinson

_LEAST_NOISE = 1e-5
"""The share of a series' variance that counts as noise at least: the tables are float32."""


def white_noise(series: FloatArray, nuisance: FloatArray) -> Regression:
    """The model in which all of series (m, n), free of nuisance (m, k, n), is white noise."""
    return regression(nuisance, np.empty((len(series), 0)), np.mean(series**2, axis=1))


def epoch_signals(grid: EpochGrid, epochs: IntArray, amplitudes: FloatArray) -> FloatArray:
    """Series (m, n) that show one epoch (m,) each."""
    time = np.arange(grid.volumes)
    inside = (time >= grid.first[epochs, None]) & (time < grid.stop[epochs, None])
    return inside * amplitudes[:, None]


def refit_noise(
    series: FloatArray, signals: FloatArray, probability: FloatArray, model: Regression, order: int
) -> Regression:
    """A better model of series (m, n), which hold their `signals` with `probability` (m,)."""
    residuals = model.residuals(np.stack([series, series - signals], axis=1))
    without, with_signal = np.moveaxis(lag_products(residuals, order), 1, 0)
    expected = without + probability[:, None] * (with_signal - without)
    # Fitted nuisance takes slow noise with it. Its expected share is put back, as in EM for ReML.
    expected += lag_products(model.basis, order).sum(axis=1)
    expected[:, 0] += _LEAST_NOISE * without[:, 0]
    fit = levinson(expected / series.shape[1])
    return regression(model.basis, ar_coefficients(fit.reflection), fit.innovation[:, -1])
