"""The LASSO path, |y - X b|^2 / 2 + lambda |b|, followed from knot to knot as lambda falls."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.pfm.sparse.problem import Problem

_PATIENCE = 8
"""A criterion has passed its minimum once it is above it by the cost of this many atoms."""
_DEPENDENT = 1e-9
_FREE, _ACTIVE, _BARRED = 0, 1, 2


@dataclass(frozen=True)
class Solution:
    atoms: IntArray
    coefficients: FloatArray
    """For columns of unit length."""
    penalty: float


def lasso(problem: Problem, scores: FloatArray, penalties: FloatArray, cost: float = 0) -> Solution:
    """The solution at which lambda reaches `penalties[k]`, where k is the number of atoms in use.

    `scores` is X'y, for noise of unit variance. The path also ends if k outgrows `penalties`. With
    a `cost`, the solution is instead the knot on the way that minimises |y - X b|^2 + cost k.
    """
    atoms = problem.atoms
    columns = problem.gram, problem.overlap, atoms.start, atoms.stop, problem.scale
    active, coefficients, penalty = _follow(scores.copy(), *columns, penalties, float(cost))
    used = np.abs(coefficients) > 1e-12  # not one that has just left
    return Solution(active[used], coefficients[used], penalty)


@kernel
def _follow(
    scores: FloatArray,
    gram: FloatArray,
    overlap: FloatArray,
    start: IntArray,
    stop: IntArray,
    scale: FloatArray,
    penalties: FloatArray,
    cost: float,
) -> tuple[IntArray, FloatArray, float]:
    most, count = len(penalties) - 1, 0
    state = np.where(scale > 0, _FREE, _BARRED)
    active, coefficients = np.empty(most, dtype=np.int64), np.zeros(most)
    images, factor = np.empty((most, len(gram) + 1)), np.empty((most, most))
    changing = int(np.argmax(np.abs(scores)))
    level, gain, best_gain = abs(scores[changing]), 0.0, 0.0
    best = active[:0].copy(), coefficients[:0].copy(), level
    for _ in range(20 * most):  # rounding could make a degenerate path circle
        if changing < 0 or level <= penalties[count]:
            break
        if state[changing] == _ACTIVE:
            _remove(
                int(np.argmax(active[:count] == changing)),
                count,
                active,
                coefficients,
                images,
                factor,
            )
            state[changing], count = _FREE, count - 1
        elif count == most:
            break
        else:
            _image(gram, overlap, start[changing], stop[changing], scale[changing], images[count])
            active[count], coefficients[count] = changing, 0.0
            in_use = active[: count + 1]
            products = (images[count][stop[in_use]] - images[count][start[in_use]]) * scale[in_use]
            joined = _extend(factor, products)
            state[changing], count = (_ACTIVE, count + 1) if joined else (_BARRED, count)
        signs = np.sign(scores[active[:count]])
        direction = _solve(factor, signs)
        slopes = _slopes(direction, images, start, stop, scale)
        step, changing = _next_knot(
            scores, slopes, state, level, max(level - penalties[count], 0.0)
        )
        for place in range(count):
            until = abs(coefficients[place] / direction[place])
            if direction[place] * signs[place] < 0 and until < step:
                step, changing = until, active[place]
        coefficients[:count] += step * direction
        scores -= step * slopes
        gain += step * (2 * level - step) * np.sum(signs * direction)
        level -= step
        if gain - cost * count >= best_gain:
            best_gain = gain - cost * count
            best = active[:count].copy(), coefficients[:count].copy(), level
        elif gain - cost * count < best_gain - _PATIENCE * cost:
            break
    return best


@kernel
def _image(
    gram: FloatArray, overlap: FloatArray, start: int, stop: int, scale: float, image: FloatArray
) -> None:
    """Fill `image` with the cumulative sums that give any atom's product with this one."""
    volumes, width = gram.shape
    image[:] = 0
    for column in range(start, stop):
        for row in range(max(column - width + 1, 0), min(column + width, volumes)):
            image[row + 1] += scale * gram[max(row, column), abs(row - column)]
    for row in range(volumes):
        image[row + 1] += image[row]
    for sums in overlap:
        weight = scale * (sums[stop] - sums[start])
        for row in range(volumes + 1):
            image[row] -= weight * sums[row]


@kernel
def _slopes(
    direction: FloatArray, images: FloatArray, start: IntArray, stop: IntArray, scale: FloatArray
) -> FloatArray:
    """How fast each score falls along this direction of the active coefficients."""
    total, slopes = np.zeros(images.shape[1]), np.empty(len(start))
    for place in range(len(direction)):
        weight, image = direction[place], images[place]
        for row in range(len(total)):
            total[row] += weight * image[row]
    for atom in range(len(start)):
        slopes[atom] = (total[stop[atom]] - total[start[atom]]) * scale[atom]
    return slopes


@kernel
def _next_knot(
    scores: FloatArray, slopes: FloatArray, state: IntArray, level: float, step: float
) -> tuple[float, int]:
    """The first free atom whose score meets lambda within `step`, or -1, and how far that is."""
    entering = -1
    for atom in range(len(scores)):
        for side in (1.0, -1.0):
            gap, closing = level - side * scores[atom], 1 - side * slopes[atom]
            if gap < step * closing and closing > _DEPENDENT and state[atom] == _FREE:
                step, entering = max(gap / closing, 0.0), atom
    return step, entering


@kernel
def _extend(factor: FloatArray, products: FloatArray) -> bool:
    """Add a row to a Cholesky factor. False if its column depends on the others."""
    last = len(products) - 1
    for row in range(last + 1):
        left = products[row]
        for column in range(row):
            left -= factor[last, column] * factor[row, column]
        factor[last, row] = left / factor[row, row] if row < last else np.sqrt(max(left, 0.0))
    return bool(factor[last, last] ** 2 > _DEPENDENT)


@kernel
def _remove(
    place: int,
    count: int,
    active: IntArray,
    coefficients: FloatArray,
    images: FloatArray,
    factor: FloatArray,
) -> None:
    """Close up the arrays over one atom, and rotate the factor back into a triangle."""
    for row in range(place, count - 1):
        active[row], coefficients[row] = active[row + 1], coefficients[row + 1]
        for column in range(images.shape[1]):
            images[row, column] = images[row + 1, column]
        for column in range(row + 2):
            factor[row, column] = factor[row + 1, column]
    for column in range(place, count - 1):
        size = np.hypot(factor[column, column], factor[column, column + 1])
        cosine, sine = factor[column, column] / size, factor[column, column + 1] / size
        for row in range(column, count - 1):
            first, second = factor[row, column], factor[row, column + 1]
            factor[row, column] = cosine * first + sine * second
            factor[row, column + 1] = cosine * second - sine * first


@kernel
def _solve(factor: FloatArray, values: FloatArray) -> FloatArray:
    """inv(L L') @ values, for the leading part of L."""
    result = values.copy()
    for row in range(len(values)):
        for column in range(row):
            result[row] -= factor[row, column] * result[column]
        result[row] /= factor[row, row]
    for row in range(len(values) - 1, -1, -1):
        result[row] /= factor[row, row]
        for column in range(row):
            result[column] -= factor[row, column] * result[row]
    return result
