"""The best parameters for a given set of episodes, by Levenberg and Marquardt's method.

The unknowns are numbered by an index (episodes, parameters), in which -1 marks a fixed parameter,
and episodes that share a parameter have one number. Those of any curved drift follow.
"""

import math
from functools import lru_cache

import numpy as np

from bidsapp.models.algebra import cholesky, invert, solve_lower, solve_upper
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.episodes.design import Projection, project
from bidsapp.models.episodes.shapes import (
    FALL_SKEW,
    HEIGHT,
    LENGTH,
    PARAMETERS,
    RISE,
    RISE_SKEW,
    RISE_WIDTH,
    SKEW_SD,
    TYPICAL_SKEW,
    episode_derivatives,
    episode_shapes,
)

NARROWEST = 0.8
"""In volumes. An edge that is any narrower has no slope to follow."""
SHORTEST = 2.0
_STEPS, _TOLERANCE = 30, 0.03
"""The search ends when a step gains less than this, in squared z."""


@lru_cache(maxsize=1024)
def unknowns(lasting: tuple[bool, ...], shared: bool, heights_only: bool = False) -> IntArray:
    """The index for `refine`. `lasting` says which episodes outlast the run."""
    free = np.full((len(lasting), PARAMETERS), not heights_only)
    free[np.array(lasting), LENGTH : FALL_SKEW + 1] = False
    free[1:, RISE_WIDTH:HEIGHT] &= not shared
    free[:, HEIGHT] = True
    index = np.where(free, np.cumsum(free).reshape(free.shape) - 1, -1)
    if shared:
        index[1:, RISE_WIDTH:HEIGHT] = index[0, RISE_WIDTH:HEIGHT]
    return index


@kernel
def dot(left: FloatArray, right: FloatArray) -> float:
    """The dot product in single precision, which is twice as fast."""
    total = np.float32(0)
    for i in range(len(left)):
        total += left[i] * right[i]
    return np.float64(total)


@kernel
def jacobian(
    projection: Projection, root: FloatArray, episodes: FloatArray, index: IntArray, drift: int
) -> FloatArray:
    """(unknowns, cosines), whitened by the `root` of the weights."""
    count = index.max() + 1
    columns = np.zeros((count + drift, len(root)), dtype=np.float32)
    derivatives = np.empty((PARAMETERS, len(projection.steps)), dtype=np.float32)
    for k in range(len(episodes)):
        episode_derivatives(episodes[k], derivatives)
        for j in range(PARAMETERS):
            if index[k, j] >= 0:
                project(derivatives[j], projection.steps, columns[index[k, j]])
    for row in range(len(columns)):
        source = columns[row] if row < count else projection.drift[row - count]
        for f in range(len(root)):
            columns[row, f] = source[f] * root[f]
    return columns


@kernel
def information(columns: FloatArray, index: IntArray) -> FloatArray:
    """The Fisher information (unknowns, unknowns), including that of the skews' prior."""
    matrix = np.empty((len(columns), len(columns)))
    for i in range(len(columns)):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = dot(columns[i], columns[j])
        matrix[i, i] += 1e-6 * matrix[i, i] + 1e-9
    for k in range(len(index)):
        for j in (RISE_SKEW, FALL_SKEW):
            if _is_first(index, k, j):
                matrix[index[k, j], index[k, j]] += SKEW_SD**-2
    return matrix


@kernel
def refine(
    projection: Projection,
    series: FloatArray,
    root: FloatArray,
    episodes: FloatArray,
    index: IntArray,
    drift: FloatArray,
    residuals: FloatArray,
) -> FloatArray:
    """Improve `episodes` and `drift` in place, and fill `residuals`.

    The result is each episode's squared z, given the others' shapes.
    """
    heights = np.full(index.shape, -1)
    for k in range(len(index)):
        heights[k, HEIGHT] = k
    _descend(projection, series, root, episodes, heights, drift, residuals)
    if index.max() >= len(index):
        _descend(projection, series, root, episodes, index, drift, residuals)
    matrix = information(jacobian(projection, root, episodes, heights, len(drift)), heights)
    covariance, squared_z = np.empty_like(matrix), np.empty(len(index))
    cholesky(matrix, len(matrix))
    invert(matrix, len(matrix), covariance)
    for k in range(len(index)):
        squared_z[k] = episodes[k, HEIGHT] ** 2 / covariance[k, k]
    return squared_z


@kernel
def _descend(
    projection: Projection,
    series: FloatArray,
    root: FloatArray,
    episodes: FloatArray,
    index: IntArray,
    drift: FloatArray,
    residuals: FloatArray,
) -> None:
    linear, count = index.max() < len(index), index.max() + 1
    low, high = _bounds(projection)
    cost, damping = _cost(projection, series, root, episodes, index, drift, residuals), 0.01
    for _ in range(1 if linear else _STEPS):
        columns = jacobian(projection, root, episodes, index, len(drift))
        matrix, gradient = information(columns, index), np.zeros(len(columns))
        for i in range(len(columns)):
            for f in range(len(root)):
                gradient[i] += columns[i, f] * root[f] * residuals[f]
        for k in range(len(index)):
            for j in range(HEIGHT):
                if _is_first(index, k, j):
                    i, value = index[k, j], episodes[k, j]
                    if j in (RISE_SKEW, FALL_SKEW):
                        gradient[i] -= (value - TYPICAL_SKEW) / SKEW_SD**2
                    if value <= low[j] if gradient[i] < 0 else value >= high[j]:
                        matrix[i, i] = 1e30  # it stays at its bound
        trial, trial_drift, trial_residuals = episodes.copy(), drift.copy(), residuals.copy()
        while True:
            step = _solve(matrix, gradient, 0.0 if linear else damping)
            for k in range(len(index)):
                for j in range(PARAMETERS):
                    if index[k, j] >= 0:
                        trial[k, j] = min(max(episodes[k, j] + step[index[k, j]], low[j]), high[j])
            for i in range(len(drift)):
                trial_drift[i] = drift[i] + step[count + i]
            gain = cost - _cost(
                projection, series, root, trial, index, trial_drift, trial_residuals
            )
            if gain > 0:
                break
            damping *= 6
            if linear or damping > 100:
                return
        _copy(trial.ravel(), episodes.ravel())
        _copy(trial_drift, drift)
        for f in range(len(trial_residuals)):
            residuals[f] = trial_residuals[f]
        cost, damping = cost - gain, damping / 4
        if gain < _TOLERANCE:
            return


@kernel
def _cost(
    projection: Projection,
    series: FloatArray,
    root: FloatArray,
    episodes: FloatArray,
    index: IntArray,
    drift: FloatArray,
    residuals: FloatArray,
) -> float:
    """The weighted sum of squares, with the skews' prior. It fills `residuals`."""
    shapes = episode_shapes(episodes, len(projection.steps))
    curve, cost = np.zeros(shapes.shape[1], dtype=np.float32), 0.0
    for k in range(len(episodes)):
        for t in range(len(curve)):
            curve[t] -= episodes[k, HEIGHT] * shapes[k, t]
        for j in (RISE_SKEW, FALL_SKEW):
            if _is_first(index, k, j):
                cost += ((episodes[k, j] - TYPICAL_SKEW) / SKEW_SD) ** 2
    for f in range(len(series)):
        residuals[f] = series[f]
    project(curve, projection.steps, residuals)
    for i in range(len(drift)):
        for f in range(len(series)):
            residuals[f] -= drift[i] * projection.drift[i, f]
    for f in range(len(series)):
        cost += (root[f] * residuals[f]) ** 2
    return cost


@kernel
def _bounds(projection: Projection) -> tuple[FloatArray, FloatArray]:
    """The parameters' bounds. An edge wider than half the run could not be told from drift."""
    volumes = len(projection.steps)
    low, high = np.full(PARAMETERS, math.log(NARROWEST)), np.full(PARAMETERS, math.log(volumes / 2))
    low[RISE], high[RISE] = projection.first - 0.5, volumes - SHORTEST - 0.5
    low[LENGTH], high[LENGTH] = SHORTEST, 2.0 * volumes
    low[HEIGHT], high[HEIGHT] = -np.inf, np.inf
    for j in (RISE_SKEW, FALL_SKEW):
        low[j], high[j] = 0, 1
    return low, high


@kernel
def _solve(matrix: FloatArray, gradient: FloatArray, damping: float) -> FloatArray:
    factor, step = matrix.copy(), gradient.copy()
    for i in range(len(step)):
        factor[i, i] += damping * (factor[i, i] + 0.1)
    cholesky(factor, len(step))
    solve_lower(factor, step)
    solve_upper(factor, step)
    return step


@kernel
def _is_first(index: IntArray, episode: int, parameter: int) -> bool:
    """Whether this is an unknown, and the first episode to have it."""
    number = index[episode, parameter]
    return number >= 0 and (episode == 0 or number != index[0, parameter])


@kernel
def _copy(source: FloatArray, target: FloatArray) -> None:
    """Copy by a loop, since a slice assignment takes a second to compile."""
    for i in range(len(source)):
        target[i] = source[i]
