"""White plus AR(1) noise (Eq. 5), as a pair: rho, and the lag-1 autocorrelation (1 - lambda) rho.

In those terms it is any ARMA(1,1) process, so whitening takes one pass.
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel


@dataclass(frozen=True)
class RunNoise:
    """The noise of each series of a run."""

    processes: FloatArray
    """(candidates, 2)."""
    choice: IntArray
    variance: FloatArray
    """(series,): the noise variance, which weights this run against the others."""

    @classmethod
    def white(cls, count: int) -> RunNoise:
        return cls(np.zeros((1, 2)), np.zeros(count, dtype=np.int64), np.ones(count))


def autocorrelation(processes: FloatArray, lags: int) -> FloatArray:
    """(candidates, lags), from lag 0."""
    later = processes[:, 1:] * processes[:, :1] ** np.arange(lags - 1)
    return np.hstack([np.ones((len(processes), 1)), later])


def whitened(rows: FloatArray, process: FloatArray) -> FloatArray:
    """Apply the inverse of the correlation matrix's Cholesky factor along the last axis."""
    return _whiten(np.ascontiguousarray(rows), *process)


@kernel
def _whiten(rows: FloatArray, decay: float, first: float) -> FloatArray:
    # x[t] - rho x[t - 1] has a tridiagonal covariance, whose factor has two diagonals.
    volumes = rows.shape[1]
    inverse, below = np.ones(volumes), np.zeros(volumes)
    for time in range(1, volumes):
        below[time] = (first - decay) * inverse[time - 1]
        inverse[time] = 1 / np.sqrt(1 + decay * decay - 2 * decay * first - below[time] ** 2)
    below *= inverse
    white = np.empty_like(rows)
    for row in range(len(rows)):
        last = white[row, 0] = 1.0 * rows[row, 0]
        for time in range(1, volumes):
            step = (rows[row, time] - decay * rows[row, time - 1]) * inverse[time]
            last = white[row, time] = step - below[time] * last
    return white
