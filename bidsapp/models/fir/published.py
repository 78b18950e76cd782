"""The paper's estimate of the noise: a line through the residuals' log autocorrelations."""

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.fir.ols import Ols
from bidsapp.models.fir.process import RunNoise
from bidsapp.models.neighbours import Adjacency
from bidsapp.models.noise.autoregressive import lag_products
from bidsapp.runtime.parallel import Workers, blocks

_GLOBAL_LAGS, _LOCAL_LAGS = 10, 5
_WHITE = 1 / 15
_BIN, _MAX_DECAY = 0.01, 0.99


def published_noise(
    ols: Ols, adjacency: Adjacency, slices: IntArray | None, workers: Workers
) -> list[RunNoise]:
    """From each series' slice or, without `slices`, from itself and its neighbours."""
    lags = _LOCAL_LAGS if slices is None else _GLOBAL_LAGS

    def products(rows: slice) -> FloatArray:
        errors = ols.fit(rows)[1]
        return np.array(
            [lag_products(error.astype(float), lags) / error.shape[1] for error in errors]
        )

    noise, parts = [], workers.map(products, blocks(len(ols.series[0]), 1024))
    for covariance in np.concatenate(list(parts), axis=1):
        pooled = (
            covariance + adjacency @ covariance
            if slices is None
            else slice_sums(covariance, slices)
        )
        processes = log_linear(pooled[:, 1:] / np.maximum(pooled[:, :1], 1e-200), slices is None)
        cells, choice = np.unique(np.rint(processes / _BIN) @ [1, 1j], return_inverse=True)
        noise.append(
            RunNoise(_BIN * np.column_stack([cells.real, cells.imag]), choice, covariance[:, 0])
        )
    return noise


def slice_sums(values: FloatArray, slices: IntArray) -> FloatArray:
    """For each row, the sum of the rows of its slice."""
    return np.array([np.bincount(slices, column) for column in values.T], dtype=float).T[slices]


def log_linear(correlation: FloatArray, local: bool) -> FloatArray:
    """Eqs. 7 and 8, from (series, lags from 1). A global fit stops at the first negative lag."""
    used = np.cumprod(correlation > 0, axis=1)
    coloured = used.all(axis=1) & (correlation[:, 0] >= _WHITE) if local else used.sum(axis=1) > 1
    used, lag = used[coloured], np.arange(1, correlation.shape[1] + 1)
    logs = np.log(np.where(used, correlation[coloured], 1))
    centre = used @ lag / used.sum(axis=1)
    centred = used * (lag - centre[:, None])
    slope = np.vecdot(centred, logs) / np.vecdot(centred, centred)
    coloured_share = np.minimum(np.exp(logs.sum(axis=1) / used.sum(axis=1) - slope * centre), 1)
    decay, processes = np.minimum(np.exp(slope), _MAX_DECAY), np.zeros((len(correlation), 2))
    processes[coloured] = np.column_stack([decay, coloured_share * decay])
    return processes
