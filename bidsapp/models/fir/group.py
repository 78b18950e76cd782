"""A group's mean response, tested over delays by flipping the signs of whole participants."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.group import GroupSeries
from bidsapp.models.inference.contrast import Contrast
from bidsapp.models.inference.fdr import q_where_tested
from bidsapp.models.inference.flips import FlipTest, familywise_p, flip_test, sign_flips
from bidsapp.models.records import concatenate
from bidsapp.runtime.parallel import SERIAL, Workers, blocks


@dataclass(frozen=True)
class GroupCurves:
    """A group's response curves and their test. NaN where too few people have a series."""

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
    delay: IntArray = field(default_factory=lambda: np.empty(0, dtype=int))
    """(series,): the index of the delay of `t`."""


def fit_group_curves(
    curves: GroupSeries,
    tested: BoolArray,
    *,
    contrast: Contrast | None = None,
    permutations: int = 5000,
    seed: int = 0,
    workers: Workers = SERIAL,
) -> GroupCurves:
    """Estimate a group's response curves, and test the largest |t| over delays by sign flips.

    Every participant has the same weight.

    Parameters
    ----------
    curves : array or GroupSeries of shape (series, people, delays)
        Each participant's responses, with NaN where they lack a series.
    tested : bool array of shape (delays,)
        The delays that the test searches.
    contrast : Contrast, optional
        A difference between groups, or a slope on a covariate. By default, the group's mean.
    permutations : int
        The most sign flips to use. If there are no more distinct flips than this, all are used.
    seed : int
        Seeds the random flips.
    workers : Workers
        The threads or cluster that share the work.

    Returns
    -------
    GroupCurves
        The effect (series, delays), in the units of `curves`, and its variance; and for each series
        the peak t, the index of its delay, and its p, FDR q and familywise p.
    """
    count, people, _ = curves.shape
    signs = sign_flips(people, permutations, np.random.default_rng(seed))
    fit = partial(_block, tested, contrast, signs)
    results = workers.share(
        fit, lambda part: (curves[np.arange(count)[part]],), blocks(count, 512), "Group responses"
    )
    parts, effects, variances = zip(*results, strict=True)
    tests, effect, variance = concatenate(parts), np.vstack(effects), np.vstack(variances)
    known = np.isfinite(effect[:, 0])
    ratio = np.nan_to_num(effect / np.sqrt(variance + 1e-200))
    delay = np.where(tested, np.abs(ratio), -1).argmax(axis=1)
    sign = np.sign(ratio[range(count), delay])
    familywise = np.maximum(familywise_p(tests.peak, tests.null_maximum.max(axis=0)), tests.p)
    t, p, familywise = np.where(known, [sign * tests.t, tests.p, familywise], np.nan)
    return GroupCurves(effect, variance, t, p, q_where_tested(p), familywise, len(signs), delay)


def _block(
    tested: BoolArray, contrast: Contrast | None, signs: IntArray, values: FloatArray
) -> tuple[FlipTest, FloatArray, FloatArray]:
    present, people = np.isfinite(values.sum(axis=2)), values.shape[1]
    fit = (contrast or Contrast.mean(people)).weighted(present.astype(float))
    residuals = fit.residuals(np.where(present[:, :, None], values, 0))
    if contrast:
        test = fit.test(residuals[:, :, tested], signs)
    else:
        charts = residuals[:, :, tested].swapaxes(0, 1).astype(np.float32)
        test = flip_test(charts, np.maximum(present.sum(axis=1), 2), signs)
    return test, *fit.coefficient(residuals)
