"""From LASSO atoms to responses: joined, freed of shrinkage, and tested."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.pfm.sparse.path import Solution
from bidsapp.models.pfm.sparse.problem import Problem


@dataclass(frozen=True)
class Shapes:
    """A series' candidate responses."""

    activity: FloatArray
    """(volumes, responses), with their signs."""
    start: IntArray
    """The first volume of the span in which each response reaches half of its height."""
    stop: IntArray

    def keep(self, chosen: BoolArray | IntArray) -> Shapes:
        activity = np.ascontiguousarray(self.activity[:, chosen])
        return Shapes(activity, self.start[chosen], self.stop[chosen])


@dataclass(frozen=True)
class Refit:
    activity: FloatArray
    """(volumes,)."""
    start: IntArray
    stop: IntArray
    t: FloatArray
    """(responses,): the t of each response, given the others."""


def joined(problem: Problem, solution: Solution, gap: int) -> Shapes:
    """Atoms of one sign that lie at most `gap` volumes apart make one response.

    Such atoms are nearly collinear, so their separate least squares coefficients would be unstable.
    """
    start, stop = problem.atoms.start[solution.atoms], problem.atoms.stop[solution.atoms]
    heights = solution.coefficients * problem.scale[solution.atoms]
    activity = np.zeros((len(problem.gram), len(heights)))
    count, end, rising = 0, 0, None
    for atom in np.lexsort([start, heights > 0]):
        if rising != (heights[atom] > 0) or start[atom] > end + gap:
            count, end, rising = count + 1, 0, heights[atom] > 0
        end = max(end, stop[atom])
        activity[start[atom] : stop[atom], count - 1] += heights[atom]
    activity = np.ascontiguousarray(activity[:, :count])
    high = np.abs(activity) >= np.abs(activity).max(axis=0) / 2
    return Shapes(activity, high.argmax(axis=0), len(high) - high[::-1].argmax(axis=0))


def refit(problem: Problem, white: FloatArray, shapes: Shapes, least: float) -> Refit:
    """Fit an amplitude to each shape, dropping the weakest while its z is below `least`.

    `white` (volumes,) is the whitened series, over its noise's SD.
    """
    columns = problem.responses(shapes.activity)
    sizes = np.linalg.norm(columns, axis=0)
    columns /= sizes
    inverse = np.linalg.inv(columns.T @ columns + 1e-10 * np.eye(len(sizes)))
    amplitude, kept = inverse @ (white @ columns), np.ones(len(sizes), dtype=bool)
    while kept.any():
        z = amplitude[kept] / np.sqrt(inverse.diagonal()[kept])
        if z.min() >= least:
            break
        weakest = np.flatnonzero(kept)[z.argmin()]
        influence = inverse[weakest] / inverse[weakest, weakest]
        amplitude -= amplitude[weakest] * influence
        inverse -= np.outer(influence, inverse[weakest])
        kept[weakest] = False
    amplitude[~kept] = 0
    variance = np.sum((white - columns @ amplitude) ** 2) / (problem.freedom - kept.sum())
    t = amplitude[kept] / np.sqrt(max(variance, 1e-12) * inverse.diagonal()[kept])
    signs = np.sign(shapes.activity.sum(axis=0))[kept]
    activity = shapes.activity @ (amplitude / sizes)
    return Refit(activity, shapes.start[kept], shapes.stop[kept], signs * t)
