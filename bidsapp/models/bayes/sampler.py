"""Chains that tune themselves, and run until they have mixed (Genovese, section 7.3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.bayes.background import set_drift_knots
from bidsapp.models.bayes.chain import Chain, Target, assign, prior_coordinate
from bidsapp.models.bayes.jumps import jump
from bidsapp.models.bayes.knots import Knots, move_knots
from bidsapp.models.bayes.likelihood import Problem, make_problem, update
from bidsapp.models.bayes.mixing import mixing
from bidsapp.models.bayes.model import BayesRun, Model
from bidsapp.models.bayes.parameters import (
    FIXED,
    PARTIAL,
    PRECISION,
    SMOOTHING,
    level_table,
    submodel_prior,
    value_at,
)
from bidsapp.models.bayes.submodels import NONE
from bidsapp.models.bayes.variation import Variation, vary
from bidsapp.models.bayes.walks import EFFECT, NOISE, SHAPE, Walks, draw_precision, walk
from bidsapp.models.compiled import kernel

CHAINS = 2
MIXED = 1.05
"""The largest R-hat of chains that agree."""
_WARM_UP = ((100, 0.3), (200, 0.2), (100, 0.1))
"""Each stage's sweeps and rate of tuning. New directions are learned between them."""
_MOST_THINNING = 48


@dataclass(frozen=True)
class Sample:
    draws: FloatArray
    """(chains, draws, parameters + 1): the values, then the number of adaptive knots."""
    ess: float
    """The least effective sample size of any parameter."""
    rhat: float
    """The largest R-hat of any parameter."""


def draws_for(ess: int) -> int:
    """How many draws are kept, over all chains."""
    return CHAINS * max(500, math.ceil(1.25 * ess))


def sample(
    runs: Sequence[BayesRun],
    model: Model,
    series: FloatArray,
    priors: FloatArray,
    mode: tuple[FloatArray, FloatArray],
    ess: int,
    rng: np.random.Generator,
    power: float = 1.0,
) -> Sample:
    """Sample the posterior of one series, with one chain from the mode and one dispersed.

    `mode` holds the mode's coordinates and its effects.
    """
    coordinates, effects = mode
    target = Target(series, priors, level_table(model), submodel_prior(model), effects, power)
    walkers = [
        _Walker(make_problem(runs, model), model, target, coordinates, rng, dispersed=bool(number))
        for number in range(CHAINS)
    ]
    for stage, (sweeps, rate) in enumerate(_WARM_UP, start=1):
        warm_up = np.vstack([walker.advance(sweeps, rate)[1][sweeps // 4 :] for walker in walkers])
        for walker in walkers if stage < len(_WARM_UP) else ():
            walker.walks = _walks(model, priors, warm_up)

    kept, thinning = draws_for(ess) // CHAINS, 2
    values = np.empty((CHAINS, 0, len(priors) + 1))
    while True:
        more = [walker.advance(kept * thinning - values.shape[1], 0.0)[0] for walker in walkers]
        values = np.concatenate([values, more], axis=1)
        draws = values[:, thinning - 1 :: thinning]
        sizes, ratios = mixing(draws)
        least, largest = float(sizes.min()), float(ratios.max())
        if (least >= ess and largest <= MIXED) or thinning == _MOST_THINNING:
            return Sample(draws, least, largest)
        growth = np.clip(1.15 * ess / least, 1.25, 3)
        thinning = min(math.ceil(thinning * growth), _MOST_THINNING)


class _Walker:
    def __init__(
        self,
        problem: Problem,
        model: Model,
        target: Target,
        coordinates: FloatArray,
        rng: np.random.Generator,
        *,
        dispersed: bool,
    ) -> None:
        self.problem, self.model, self.target, self.rng = problem, model, target, rng
        conditions = model.conditions
        means = target.levels[:, 2]
        runs = len(problem.background.runs)
        coordinates, effects = coordinates.copy(), target.reference
        if dispersed:
            coordinates[:PRECISION] = [
                prior_coordinate(prior, rng) for prior in target.priors[:PRECISION]
            ]
            effects = rng.choice(means, conditions) * model.distributed
        nearest = np.abs(effects[:, None] - means) + 1e9 * (effects[:, None] * means < 0)
        values = np.array(
            [value_at(*pair)[0] for pair in zip(target.priors, coordinates, strict=True)]
        )
        values[-conditions:] = effects
        states = np.where(effects == 0, NONE, nearest.argmin(axis=1))
        self.chain = Chain(coordinates, values, states, np.zeros(1))
        self.walks = _walks(model, target.priors, np.empty((0, len(values))))

        priors, epochs = model.priors, len(problem.activation.factors)
        places = np.zeros((runs, priors.most_knots))
        counts = np.zeros(runs, dtype=np.int64)
        self.knots = Knots(
            float(priors.knot_ratio), float(priors.knot_concentration), counts, places
        )
        for run in range(runs * model.adaptive):
            set_drift_knots(problem.background, run, np.empty(0))
        self.variation = Variation(np.zeros(epochs), np.ones(epochs + 3 * conditions))
        if model.varying:
            spreads = values[problem.activation.conditions - 2 * conditions]
            self.variation.deviations[:] = spreads / 2  # so that every factor is 1
        update(problem, values)

    def advance(self, sweeps: int, rate: float) -> tuple[FloatArray, FloatArray]:
        """The draws of a `Sample`, and the coordinates with the effects in their place."""
        size, conditions = len(self.chain.values), self.model.conditions
        values, coordinates = np.zeros((sweeps, size + 1)), np.zeros((sweeps, size))
        # None keeps the moves that a model lacks from being compiled.
        knots = self.knots if self.model.adaptive else None
        variation = self.variation if self.model.varying else None
        state = self.problem, self.target, self.chain, self.walks, knots, variation
        _advance(*state, rate, self.rng, values, coordinates)
        coordinates[:, -conditions:] = values[:, size - conditions : size]
        return values, coordinates


@kernel
def _advance(
    problem: Problem,
    target: Target,
    chain: Chain,
    walks: Walks,
    knots: Knots | None,
    variation: Variation | None,
    rate: float,
    rng: np.random.Generator,
    values: FloatArray,
    coordinates: FloatArray,
) -> None:
    for sweep in range(len(values)):
        draw_precision(problem, target, chain, rng)
        jump(problem, target, chain, rng)
        walk(problem, target, chain, walks, rate, rng)
        if knots is not None:
            move_knots(problem, target, chain, knots, rng)
            values[sweep, -1] = knots.counts.sum()
        if variation is not None:
            vary(problem, target, chain, variation, rate, rng)
        assign(values[sweep], chain.values)
        assign(coordinates[sweep], chain.coordinates)


def _walks(model: Model, priors: FloatArray, warm_up: FloatArray) -> Walks:
    """A walk for each effect, and along the axes of the shapes and of the noise seen so far.

    All effects grow or shrink with the shape, since a slower attack needs a higher plateau.
    """
    size, conditions = len(priors), model.conditions
    free = np.flatnonzero(priors[:, 0] != FIXED)
    shape = free[free < PRECISION]
    noise = free[(free >= SMOOTHING) & (free < PARTIAL + model.order)]
    effects = np.arange(size - conditions, size)
    responding = warm_up[warm_up[:, effects].any(axis=1)]
    scale = np.log(np.linalg.norm(responding[:, effects], axis=1))
    by_shape = _axes(np.column_stack([responding[:, shape], scale]))
    kinds: IntArray = np.repeat([EFFECT, SHAPE, NOISE], [conditions, len(by_shape), len(noise)])
    directions = np.zeros((len(kinds), size))
    directions[np.ix_(kinds == EFFECT, effects)] = 0.3 * np.eye(conditions)
    directions[np.ix_(kinds == SHAPE, shape)] = by_shape[:, :-1]
    directions[np.ix_(kinds == SHAPE, effects)] = by_shape[:, -1:]
    directions[np.ix_(kinds == NOISE, noise)] = _axes(warm_up[:, noise])
    return Walks(kinds, directions, np.full(len(kinds), 2.4))


def _axes(points: FloatArray) -> FloatArray:
    """Rows along which (draws, dimensions) are uncorrelated, each one SD long."""
    count, size = points.shape
    if count < 10 * size or not size:
        return 0.3 * np.eye(size)
    return np.linalg.cholesky(np.cov(points.T).reshape(size, size) + 1e-5 * np.eye(size)).T
