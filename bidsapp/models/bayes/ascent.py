"""BFGS for many small problems at once, with the curvature at their maxima."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray

Objective = Callable[[IntArray, FloatArray], tuple[FloatArray, FloatArray]]
"""Maps the indices of problems, and a point for each, to their log densities and gradients."""

_ITERATIONS, _RESTARTS, _HALVINGS = 60, 4, 25
_ENOUGH = 1e-4
"""In log density: the gain that a Newton step may still promise at a maximum."""
_LONGEST_STEP, _DIFFERENCE = 2.0, 1e-5
_FLATTEST = 0.05
"""The least curvature allowed. The prior's is 1, so this keeps a ridge's variance finite."""


@dataclass(frozen=True)
class Maximum:
    """The maximum of each problem: its place, log density, curvature, and whether it converged."""

    point: FloatArray
    """(problems, dimensions)."""
    height: FloatArray
    covariance: FloatArray
    """(problems, dimensions, dimensions): the inverse of the negative Hessian."""
    reached: BoolArray

    @property
    def log_volume(self) -> FloatArray:
        """The log integral, by Laplace's method."""
        return self.height + 0.5 * np.linalg.slogdet(2 * np.pi * self.covariance)[1]


def maximise(objective: Objective, start: FloatArray, free: BoolArray) -> Maximum:
    """Maximise over the `free` entries of (problems, dimensions). The others are standard normal.

    Each ascent starts from the measured curvature, which also checks the ascent before it.
    """
    point, rows = np.where(free, start, 0), np.arange(len(start))
    height, gradient = objective(rows, point)
    covariance = np.tile(np.eye(start.shape[1]), (len(start), 1, 1))
    reached = np.zeros(len(start), dtype=bool)
    rows = rows[np.isfinite(height + gradient.sum(axis=1))]
    for restart in range(_RESTARTS + 1):
        covariance[rows] = _covariance(objective, rows, point[rows], gradient[rows], free[rows])
        reached[rows] = _expected_gain(covariance[rows], gradient[rows]) < 100 * _ENOUGH
        rows = rows[~reached[rows]] if restart else rows
        if len(rows) and restart < _RESTARTS:
            _ascend(objective, rows, point, height, gradient, covariance[rows])
    return Maximum(point, height, covariance, reached)


def _expected_gain(inverse: FloatArray, gradient: FloatArray) -> FloatArray:
    """The rise in log density that a Newton step predicts."""
    return 0.5 * np.vecdot(gradient, np.vecdot(inverse, gradient[:, None]))


def _covariance(
    objective: Objective, rows: IntArray, point: FloatArray, gradient: FloatArray, free: BoolArray
) -> FloatArray:
    """The inverse negative Hessian, from differences of the gradient, made positive definite."""
    curvature = np.tile(np.eye(point.shape[1]), (len(rows), 1, 1))
    columns = np.flatnonzero(free.any(axis=0))
    for column in columns:
        varied = free[:, column]
        moved = point[varied] + _DIFFERENCE * (np.arange(point.shape[1]) == column)
        curvature[varied, column] = (
            gradient[varied] - objective(rows[varied], moved)[1]
        ) / _DIFFERENCE
    within = np.s_[:, columns[:, None], columns]
    block = np.nan_to_num(curvature[within], posinf=0, neginf=0)
    sizes, axes = np.linalg.eigh((block + block.mT) / 2)
    curvature[within] = axes / np.maximum(np.abs(sizes), _FLATTEST)[:, None] @ axes.mT
    return curvature


def _ascend(
    objective: Objective,
    rows: IntArray,
    point: FloatArray,
    height: FloatArray,
    gradient: FloatArray,
    inverse: FloatArray,
) -> None:
    """Move these rows of `point`, `height` and `gradient` uphill, in place."""
    for _ in range(_ITERATIONS):
        before, step = gradient[rows], np.vecdot(inverse, gradient[rows, None])
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        searching = np.arange(len(rows))
        for _ in range(_HALVINGS):
            pending = rows[searching]
            new, slope = objective(pending, point[pending] + step[searching])
            wanted = height[pending] + 1e-4 * np.vecdot(step[searching], before[searching])
            accepted = (new >= wanted) & np.isfinite(slope).all(axis=1)
            point[pending[accepted]] += step[searching[accepted]]
            height[pending[accepted]], gradient[pending[accepted]] = new[accepted], slope[accepted]
            if not len(searching := searching[~accepted]):
                break
            step[searching] /= 2
        inverse = _updated(inverse, step, before - gradient[rows])
        unconverged = _expected_gain(inverse, gradient[rows]) > _ENOUGH
        unconverged[searching] = False
        if not len(rows := rows[unconverged]):
            return
        inverse = inverse[unconverged]


def _updated(inverse: FloatArray, step: FloatArray, change: FloatArray) -> FloatArray:
    """The BFGS update, skipped where the step met no curvature."""
    bend = np.vecdot(step, change)
    scaled = step / np.where(bend > 1e-12, bend, np.inf)[:, None]
    image = np.vecdot(inverse, change[:, None])
    half = (step + np.vecdot(change, image)[:, None] * scaled) / 2 - image
    outer = scaled[:, :, None] * half[:, None]
    return inverse + outer + outer.mT
