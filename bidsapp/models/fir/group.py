"""A group's mean response, tested over delays by flipping the signs of whole participants."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.group import GroupSeries
from bidsapp.models.inference.contrast import Contrast
from bidsapp.models.inference.fdr import q_where_tested
from bidsapp.models.inference.flips import FlipTest, flip_test, sign_flips
from bidsapp.models.inference.space import Enhancement, MapTest
from bidsapp.models.neighbours import Adjacency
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
    tfce: Enhancement | None = None
    """The test by cluster enhancement, if the series have neighbours."""


def fit_group_curves(
    curves: GroupSeries,
    tested: BoolArray,
    *,
    contrast: Contrast | None = None,
    adjacency: Adjacency | None = None,
    permutations: int = 5000,
    seed: int = 0,
    workers: Workers = SERIAL,
) -> GroupCurves:
    """Estimate a group's response curves, and test the largest abs(t) over delays by sign flips.

    Every participant has the same weight.

    Parameters
    ----------
    curves : array or GroupSeries of shape (series, people, delays)
        Each participant's responses, with NaN where they lack a series.
    tested : bool array of shape (delays,)
        The delays that the test searches.
    contrast : Contrast, optional
        A difference between groups, or a slope on a covariate. By default, the group's mean.
    adjacency : sparse array, shape (series, series), optional
        Which series are neighbours. With it, the map is also tested by threshold-free cluster
        enhancement (Smith and Nichols 2009).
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
    count, people, delays = curves.shape
    signs = sign_flips(people, permutations, np.random.default_rng(seed))
    fit = partial(_block, tested, contrast, signs, adjacency is not None)
    parts = [np.arange(span.start, span.stop) for span in blocks(count, 512)]
    results = workers.share(fit, lambda rows: (curves[rows],), parts, "Group responses")
    test, (effect, variance) = MapTest(count, signs, adjacency), np.empty((2, count, delays))
    for rows, (flipped, *coefficient) in zip(parts, results, strict=True):
        test.add(rows, flipped)
        effect[rows], variance[rows] = coefficient
    known = np.isfinite(effect[:, 0])
    ratio = np.nan_to_num(effect / np.sqrt(variance + 1e-200))
    delay = np.where(tested, np.abs(ratio), -1).argmax(axis=1)
    sign = np.sign(ratio[range(count), delay])
    t, p, familywise = np.where(known, [sign * test.t, test.p, test.familywise_p()], np.nan)
    if tfce := test.enhancement(workers):
        tfce = replace(tfce, p=np.where(known, tfce.p, np.nan))
    q = q_where_tested(p)
    return GroupCurves(effect, variance, t, p, q, familywise, len(signs), delay, tfce)


def _block(
    tested: BoolArray,
    contrast: Contrast | None,
    signs: IntArray,
    enhanced: bool,
    values: FloatArray,
) -> tuple[FlipTest, FloatArray, FloatArray]:
    present, people = np.isfinite(values.sum(axis=2)), values.shape[1]
    fit = (contrast or Contrast.mean(people)).weighted(present.astype(float))
    residuals = fit.residuals(np.where(present[:, :, None], values, 0))
    if contrast:
        test = fit.test(residuals[:, :, tested], signs, enhanced)
    else:
        charts = residuals[:, :, tested].swapaxes(0, 1).astype(np.float32)
        test = flip_test(charts, np.maximum(present.sum(axis=1), 2), signs, enhanced)
    return test, *fit.coefficient(residuals)
