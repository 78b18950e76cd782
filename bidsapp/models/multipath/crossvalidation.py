"""The choice of h, k and lambda by leaving out one person at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.multipath.em import Estimate, Problem, converge, e_step
from bidsapp.models.multipath.fit import prepare
from bidsapp.models.multipath.folds import leave_each_out
from bidsapp.models.multipath.model import DEFAULT_MODEL, Model
from bidsapp.models.multipath.penalty import Smoothness, penalty_for
from bidsapp.models.multipath.result import VoxelFit
from bidsapp.models.multipath.starts import Start
from bidsapp.parallel import SERIAL, Workers

CV_SAMPLE = 24
"""The most voxels that are worth passing to `choose_smoothness`."""

CANDIDATES = tuple(
    Smoothness(decay, reach, strength)
    for decay, reach in ((0.005, 100), (0.1, 100), (0.005, 20))
    for strength in (3.0, 1.0, 0.3, 0.1)
)
_TOLERANCE = 0.01


@dataclass(frozen=True)
class CrossValidation:
    """The choice, and the reasons for it. Where there was nothing to choose, no candidates."""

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
    """The penalty under which the others best predict each person, over a sample of voxels.

    The arguments are those of `fit_multipath`. The model's own smoothness is a candidate. It is
    kept if the estimator has no penalty, or if no voxel has two people.
    """
    fitter = prepare(series.shape, baseline, nuisance, order, model)
    if model.estimator != "mple":
        return CrossValidation(model.smoothness, (), ())
    candidates = tuple(dict.fromkeys((model.smoothness, *CANDIDATES)))

    def score(voxel: int) -> tuple[int, list[float]]:
        fit, _ = fitter.fit(series[voxel], None if start is None else start.guess(voxel))
        if fit is None or len(fit.posterior) < 2:
            return 0, [0.0] * len(candidates)
        folds = (
            leave_each_out(estimate, fitter.grid, smoothness)
            for smoothness, (_, estimate) in zip(candidates, refits(fit, candidates), strict=True)
        )
        return len(fit.posterior), [fold.log_likelihood for fold in folds]

    voxels = list(workers.map(score, range(len(series)), "Multi-path cross-validation"))
    if not (people := sum(count for count, _ in voxels)):
        return CrossValidation(model.smoothness, (), ())
    scores = np.sum([totals for _, totals in voxels], axis=0) / people
    return CrossValidation(candidates[scores.argmax()], candidates, tuple(scores.tolist()))


def refits(fit: VoxelFit, candidates: Sequence[Smoothness]) -> Iterator[tuple[Problem, Estimate]]:
    """Everyone's estimate under each candidate, from the fit's own estimate and noise model."""
    grid = fit.problem.grid
    for smoothness in candidates:
        problem = replace(
            fit.problem,
            onset_rule=penalty_for(len(grid.onsets), smoothness),
            duration_rule=penalty_for(len(grid.durations), smoothness),
        )
        yield problem, converge(problem, e_step(problem, fit.estimate.population), _TOLERANCE)[0]
