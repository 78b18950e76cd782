"""What each side of a comparison looks like: a condition, a group, or people of some age."""

from collections.abc import Sequence

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.nuisance import residuals


def clearest(t: FloatArray, passed: BoolArray) -> IntArray:
    """(1,): the series of largest |t| among those that pass or, with none, among all."""
    size = np.where(np.isfinite(t) & (passed | ~passed.any()), np.abs(t), -1)
    return np.array([size.argmax()])


def side_mean(
    values: FloatArray, weights: FloatArray, model: FloatArray, side: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """What a weighted linear model of people predicts for one kind of person.

    Parameters
    ----------
    values : (people, n)
        A person with NaN is left out.
    weights : (people,)
    model : (people, k)
    side : (k,)
        The model's row for that kind of person.

    Returns
    -------
    mean, error : (n,)
        The prediction and its HC2 standard error. Both are NaN if those who are left cannot tell
        it, and the error is if it rests on one person.
    """
    present, unknown = np.isfinite(values).all(axis=1) & (weights > 0), np.nan * values[0]
    root = np.sqrt(weights[present], dtype=np.float64)[:, None]
    scaled, design = root * values[present], root * model[present]
    # Columns of one size, so that the rank does not depend on a covariate's units.
    size = np.maximum(np.linalg.norm(design, axis=0), 1e-150)
    design, side = design / size, side / size
    inverse = np.linalg.pinv(design, 1e-10)
    shares = side @ inverse
    if np.linalg.norm(shares @ design - side) > 1e-6 * np.linalg.norm(side):
        return unknown, unknown
    residual_share = 1 - np.vecdot(design, inverse.T)
    if np.any((residual_share < 1e-9) & (np.abs(shares) > 1e-6 * np.abs(shares).max())):
        return shares @ scaled, unknown
    misfit = scaled - design @ (inverse @ scaled)
    return shares @ scaled, np.sqrt((shares**2 / np.maximum(residual_share, 1e-9)) @ misfit**2)


def less_nuisance(
    values: FloatArray, bases: Sequence[FloatArray], shared: FloatArray, differing: FloatArray
) -> FloatArray:
    """People's series (people, volumes), without the drift and confounds of their `bases`.

    Those are orthonormal (volumes, k), and are fitted together with the response, so that they
    take none of it. It is `shared` (volumes,) in everyone, plus each person's own multiple of
    `differing` (volumes,).
    """
    cleaned = np.empty(values.shape)
    for person, basis in enumerate(bases):
        remainder, shape = residuals(np.array([values[person] - shared, differing], float), basis)
        height = remainder @ shape / max(shape @ shape, 1e-150)
        cleaned[person] = shared + height * (differing - shape) + remainder
    return cleaned
