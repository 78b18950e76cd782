"""A group's mean response, tested over delays by flipping the signs of whole participants."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.group import GroupSeries
from bidsapp.models.inference.contrast import Contrast
from bidsapp.models.inference.fdr import q_values
from bidsapp.models.inference.flips import (
    FlipTest,
    contrast_flip_test,
    familywise_p,
    flip_test,
    sign_flips,
)
from bidsapp.models.records import concatenate
from bidsapp.parallel import SERIAL, Workers, blocks


@dataclass(frozen=True)
class GroupCurves:
    """NaN where too few people have a series."""

    effect: FloatArray
    """(series, delays)."""
    variance: FloatArray
    """Its squared standard error, from the spread between people."""
    t: FloatArray
    """(series,): the largest over the tested delays, with its sign."""
    p: FloatArray
    """Two-sided, and corrected over those delays."""
    q: FloatArray
    familywise_p: FloatArray
    flips: int


def fit_group_curves(
    curves: GroupSeries,
    tested: BoolArray,
    *,
    contrast: Contrast | None = None,
    permutations: int = 5000,
    seed: int = 0,
    workers: Workers = SERIAL,
) -> GroupCurves:
    """The mean of (series, people, delays), or a `contrast` between people, who count alike."""
    count, people, _ = curves.shape
    signs = sign_flips(people, permutations, np.random.default_rng(seed))
    fit = partial(_block, tested, contrast, signs)
    found = workers.share(
        fit, lambda part: (curves[np.arange(count)[part]],), blocks(count, 512), "Group responses"
    )
    parts, effects, variances = zip(*found, strict=True)
    tests, effect, variance = concatenate(parts), np.vstack(effects), np.vstack(variances)
    known = np.isfinite(effect[:, 0])
    ratio = np.nan_to_num(effect / np.sqrt(variance + 1e-200))[:, tested]
    sign = np.sign(ratio[range(count), np.abs(ratio).argmax(axis=1)])
    familywise = np.maximum(familywise_p(tests.peak, tests.null_maximum.max(axis=0)), tests.p)
    t, p, q, familywise = np.where(known, [sign * tests.t, tests.p, tests.p, familywise], np.nan)
    q[known] = q_values(p[known])
    return GroupCurves(effect, variance, t, p, q, familywise, len(signs))


def _block(
    tested: BoolArray, contrast: Contrast | None, signs: IntArray, values: FloatArray
) -> tuple[FlipTest, FloatArray, FloatArray]:
    present, people = np.isfinite(values.sum(axis=2)), values.shape[1]
    values = np.where(present[:, :, None], values, 0).astype(np.float32)
    model = contrast or Contrast(np.ones(people), np.empty((people, 0)))
    known, effect, variance = _regression(values, present, model)
    values[~known] = 0
    own = values[:, :, tested]
    if contrast is None:
        return flip_test(own.swapaxes(0, 1), np.maximum(present.sum(1), 2), signs), effect, variance
    fit = contrast.weighted(present.astype(float))
    return contrast_flip_test(fit.own_estimates(own).swapaxes(0, 1), fit, signs), effect, variance


def _regression(
    values: FloatArray, present: BoolArray, contrast: Contrast
) -> tuple[BoolArray, FloatArray, FloatArray]:
    """Where the tested coefficient is known, its value, and its HC2 variance."""
    design = present[:, :, None] * np.column_stack([contrast.tested, contrast.others])
    design /= np.maximum(np.linalg.norm(design, axis=1, keepdims=True), 1e-200)
    size = np.linalg.norm(present * contrast.tested, axis=1, keepdims=True) + 1e-200
    inverse = np.linalg.pinv(design, rtol=1e-9)
    left = 1 - np.vecdot(design, inverse.mT)
    estimable = np.vecdot(inverse[:, 0], design[:, :, 0]) > 1 - 1e-6
    known = estimable & (np.sum(left * present, axis=1) > (1.5 if design.shape[2] > 1 else 0.5))
    coefficients = inverse @ values
    squares = (values - design @ coefficients) ** 2 / np.maximum(left, 1e-6)[:, :, None]
    size[~known] = np.nan
    return known, coefficients[:, 0] / size, (inverse[:, :1] ** 2 @ squares)[:, 0] / size**2
