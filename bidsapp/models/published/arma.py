"""Exact maximum likelihood for x[t] = phi x[t - 1] + e[t] + theta e[t - 1].

Undoing the model from a start of zero gives a = e + c g, with g[t] = (-theta)^t and c the unseen
past, whose variance is v = (phi + theta)^2 / (1 - phi^2) times that of e. So the likelihood needs
a'a and g'a, and for one theta these follow for every phi from five sums.
"""

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel

GRID = np.sin(np.linspace(-1.45, 1.45, 129))
"""The values tried for phi and theta: at most 0.023 apart, and closer towards the ends, 0.993."""


def fit_arma(series: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Phi, theta and the variance of e, for each row of a process with mean 0."""
    volumes = series.shape[-1]
    past = (GRID[:, None] + GRID) ** 2 / (1 - GRID[:, None] ** 2)
    determinant = 1 + past * (1 - GRID ** (2 * volumes)) / (1 - GRID**2)
    rows = np.ascontiguousarray(series.reshape(-1, volumes), dtype=np.float64)
    penalty = determinant ** (1 / volumes)
    phi, theta, cost = _search(rows, GRID, past / determinant, penalty)
    shape = series.shape[:-1]
    variance = cost / penalty[phi, theta] / volumes
    return GRID[phi].reshape(shape), GRID[theta].reshape(shape), variance.reshape(shape)


@kernel
def _search(
    rows: FloatArray, grid: FloatArray, shrinkage: FloatArray, penalty: FloatArray
) -> tuple[IntArray, IntArray, FloatArray]:
    """Minimise the sum of squares times `penalty`. Both tables are (phi, theta)."""
    count, size = len(rows), len(grid)
    phis, thetas = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    costs = np.empty(count)
    for row in range(count):
        squares, cross, last, start, lagged_start = _sums(rows[row], grid)
        best, best_phi = np.full(size, np.inf), np.zeros(size, dtype=np.int64)
        for i in range(size):
            phi, shrink, factor = grid[i], shrinkage[i], penalty[i]
            for j in range(size):
                total = squares[j] - 2 * phi * cross[j] + phi * phi * (squares[j] - last[j] ** 2)
                cost = (total - shrink[j] * (start[j] - phi * lagged_start[j]) ** 2) * factor[j]
                better = cost < best[j]
                best[j] = cost if better else best[j]
                best_phi[j] = i if better else best_phi[j]
        theta = best.argmin()
        phis[row], thetas[row], costs[row] = best_phi[theta], theta, best[theta]
    return phis, thetas, costs


@kernel
def _sums(values: FloatArray, thetas: FloatArray) -> tuple[FloatArray, ...]:
    """With u[t] = x[t] - theta u[t - 1] and w its lag: u'u, u'w, the last u, g'u and g'w."""
    size = len(thetas)
    squares, cross, last = np.zeros(size), np.zeros(size), np.zeros(size)
    start, lagged_start, g = np.zeros(size), np.zeros(size), np.ones(size)
    for value in values:
        for j in range(size):
            u = value - thetas[j] * last[j]
            squares[j] += u * u
            cross[j] += u * last[j]
            start[j] += g[j] * u
            lagged_start[j] += g[j] * last[j]
            last[j] = u
            g[j] *= -thetas[j]
    return squares, cross, last, start, lagged_start
