"""The choice of h, k and lambda by leaving out one person at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.multipath.em import Estimate, Problem, converge, e_step
from bidsapp.models.multipath.fit import Fitter, prepare
from bidsapp.models.multipath.folds import leave_each_out
from bidsapp.models.multipath.model import DEFAULT_MODEL, Model
from bidsapp.models.multipath.penalty import Smoothness, penalty_for
from bidsapp.models.multipath.result import VoxelFit
from bidsapp.models.multipath.starts import Guess, Start
from bidsapp.runtime.parallel import SERIAL, Workers

CV_SAMPLE = 24
"""The most voxels that are worth passing to `choose_smoothness`."""

CANDIDATES = tuple(
    Smoothness(decay, reach, strength)
    for decay, reach in ((0.005, 100), (0.1, 100), (0.005, 20))
    for strength in (3.0, 1.0, 0.3, 0.1)
)
_TOLERANCE = 0.01
_CAUTION = 2.0
"""Standard errors taken off each gain. Weak responses score all candidates nearly alike, and a weak
penalty that wins by chance inflates the fraction who respond."""


@dataclass(frozen=True)
class CrossValidation:
    """The chosen penalty, and each candidate's score. No candidates if there was no choice."""

    smoothness: Smoothness
    candidates: tuple[Smoothness, ...]
    scores: tuple[float, ...]
    """The mean log likelihood of a person left out, relative to no response. Higher is better."""


def choose_smoothness(
    series: FloatArray,
    baseline: int,
    *,
    nuisance: Sequence[FloatArray] | None = None,
    order: int = 2,
    model: Model = DEFAULT_MODEL,
    start: Start | None = None,
    workers: Workers = SERIAL,
) -> CrossValidation:
    """Choose the penalty under which the others best predict each person who is left out.

    Parameters
    ----------
    series : ndarray, shape (V, m, n)
        A sample of voxels, as for `fit_multipath`. More than `CV_SAMPLE` add little.
    baseline : int
        The number of opening volumes in which no epoch begins; at least 1.
    nuisance : sequence of ndarray, shape (n, k), optional
        Each person's drift and confounds, without the constant.
    order : int
        The order p of the AR noise; 0 for white noise.
    model : Model
        As for `fit_multipath`. Its smoothness is the first candidate, and is kept unless another is
        clearly better.
    start : Start, optional
        A guess at the group's epoch in each voxel, which is tried beside the fit's other starting
        points.
    workers : Workers
        The threads that share the work. Their number does not change the result.

    Returns
    -------
    CrossValidation
        The chosen h, k and lambda, and each candidate's mean log likelihood. There are no
        candidates if the estimator has no penalty, or if no voxel has two people.

    Raises
    ------
    ValueError
        If `obstacle` gives a reason, or `nuisance` is not one array a person.
    """
    fitter = prepare(series.shape, baseline, nuisance, order, model)
    if model.estimator != "mple":
        return CrossValidation(model.smoothness, (), ())
    candidates = tuple(dict.fromkeys((model.smoothness, *CANDIDATES)))

    def load(voxel: int) -> tuple[FloatArray, Guess | None]:
        return series[voxel], None if start is None else start.guess(voxel)

    score, label = partial(_scores, fitter, candidates), "Multi-path cross-validation"
    scores = np.array(list(workers.share(score, load, range(len(series)), label)))
    if np.isnan(scores).all():
        return CrossValidation(model.smoothness, (), ())
    by_person = np.nanmean(scores[..., ~np.isnan(scores).all(axis=(0, 1))], axis=0)
    means = tuple(by_person.mean(axis=1).tolist())
    return CrossValidation(candidates[surest_gain(by_person)], candidates, means)


def _scores(
    fitter: Fitter, candidates: Sequence[Smoothness], series: FloatArray, guess: Guess | None
) -> FloatArray:
    """(candidates, m) for one voxel, with NaN for those who are not scored."""
    scores = np.full((len(candidates), len(series)), np.nan)
    fit, covered = fitter.fit(series, guess)
    if fit is not None and covered.sum() > 1:
        for j, (_, estimate) in enumerate(refits(fit, candidates)):
            folds = leave_each_out(estimate, fitter.grid, candidates[j])
            scores[j, covered] = folds.log_likelihood
    return scores


def surest_gain(scores: FloatArray) -> int:
    """The row of scores (candidates, m) whose mean gain over the first has the best lower bound."""
    gains = scores - scores[0]
    error = gains.std(axis=1, ddof=1) / np.sqrt(gains.shape[1])
    return int(np.argmax(gains.mean(axis=1) - _CAUTION * error))


def refits(fit: VoxelFit, candidates: Sequence[Smoothness]) -> Iterator[tuple[Problem, Estimate]]:
    """The whole group's estimate under each candidate, from the fit's estimate and noise model."""
    grid = fit.problem.grid
    for smoothness in candidates:
        problem = replace(
            fit.problem,
            onset_rule=penalty_for(len(grid.onsets), smoothness),
            duration_rule=penalty_for(len(grid.durations), smoothness),
        )
        yield problem, converge(problem, e_step(problem, fit.estimate.population), _TOLERANCE)[0]
