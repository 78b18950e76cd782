"""Moves within a sub-model: random walks along tuned directions, and Gibbs steps."""

import math
from typing import NamedTuple

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.bayes.activation import set_bell_shape
from bidsapp.models.bayes.background import marginal_log_likelihood
from bidsapp.models.bayes.chain import (
    Chain,
    Target,
    accept,
    assign,
    effect_density,
    height_at,
    prior_coordinate,
    tuned,
)
from bidsapp.models.bayes.likelihood import Problem, residual_misfit, update, update_noise
from bidsapp.models.bayes.parameters import PRECISION, log_prior, value_at
from bidsapp.models.bayes.submodels import NONE
from bidsapp.models.compiled import kernel

EFFECT, SHAPE, NOISE = range(3)
"""What a walk changes, and so what must be computed again."""


class Walks(NamedTuple):
    """The random-walk proposals, sorted by kind."""

    kinds: IntArray
    directions: FloatArray
    """(walks, parameters): in the coordinates, and in the logs of the effects."""
    widths: FloatArray


@kernel
def walk(
    problem: Problem,
    target: Target,
    chain: Chain,
    walks: Walks,
    rate: float,
    rng: np.random.Generator,
) -> None:
    first = len(chain.values) - problem.conditions
    coordinates, values = chain.coordinates.copy(), chain.values.copy()
    silent = chain.states.max() == NONE
    for i in range(PRECISION if silent else 0):  # the shape then has its prior
        chain.coordinates[i] = prior_coordinate(target.priors[i], rng)
        chain.values[i] = value_at(target.priors[i], chain.coordinates[i])[0]
    for move in range(len(walks.kinds)):
        kind, direction = walks.kinds[move], walks.directions[move]
        step, ratio, idle = walks.widths[move] * rng.standard_normal(), 0.0, kind != NOISE
        assign(coordinates, chain.coordinates)
        assign(values, chain.values)
        for i in range(len(values)):
            if direction[i] and i < first:
                coordinates[i] += step * direction[i]
                values[i] = value_at(target.priors[i], coordinates[i])[0]
                ratio += log_prior(target.priors[i], coordinates[i])[0]
                ratio -= log_prior(target.priors[i], chain.coordinates[i])[0]
                idle &= silent
            elif direction[i] and chain.states[i - first] != NONE:
                state = chain.states[i - first]
                values[i] *= math.exp(step * direction[i])
                ratio += step * direction[i] + effect_density(target.levels, state, values[i])
                ratio -= effect_density(target.levels, state, chain.values[i])
                idle = False
        if idle:
            continue
        if kind == NOISE:
            if move and walks.kinds[move - 1] == SHAPE:
                set_bell_shape(problem.activation, values)
            update_noise(problem.background, values)
        elif kind == SHAPE:
            set_bell_shape(problem.activation, values)
        accepted = accept(chain, height_at(problem, target, values), ratio, rng)
        if accepted:
            assign(chain.coordinates, coordinates)
            assign(chain.values, values)
        walks.widths[move] = tuned(walks.widths[move], accepted, rate)
    update(problem, chain.values)


@kernel
def draw_precision(
    problem: Problem, target: Target, chain: Chain, rng: np.random.Generator
) -> None:
    misfit, background = residual_misfit(problem, target.series, chain.values), problem.background
    shape, mean = target.priors[PRECISION, 1], target.priors[PRECISION, 2]
    gamma = rng.standard_gamma(shape + target.power * background.freedom / 2)
    precision = chain.values[PRECISION] = gamma / (shape / mean + target.power * misfit / 2)
    chain.height[0] = target.power * marginal_log_likelihood(background, precision, misfit)
