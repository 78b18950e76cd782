"""Responsiveness that varies from epoch to epoch (Genovese, section 8.2).

An epoch's amplitude is its condition's effect times exp(s z - s^2 / 2), with z standard normal and
s the condition's variability. Moves that hold z fixed mix well where the data say little about each
epoch, and moves that hold the amplitudes fixed mix well where they say much.
"""

import math
from typing import NamedTuple

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.bayes.activation import Activation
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
from bidsapp.models.bayes.likelihood import Problem
from bidsapp.models.bayes.parameters import log_prior, value_at
from bidsapp.models.bayes.submodels import NONE
from bidsapp.models.compiled import kernel

_SPREAD, _SPREAD_CENTRED, _EFFECT_CENTRED = range(3)


class Variation(NamedTuple):
    deviations: FloatArray
    """(epochs,): z."""
    widths: FloatArray
    """(epochs + 3 conditions,)."""


@kernel
def _set_factors(
    activation: Activation, values: FloatArray, deviations: FloatArray, conditions: int
) -> None:
    for epoch in range(len(deviations)):
        spread = values[activation.conditions[epoch] - 2 * conditions]
        activation.factors[epoch] = math.exp(spread * (deviations[epoch] - spread / 2))


@kernel
def vary(
    problem: Problem,
    target: Target,
    chain: Chain,
    variation: Variation,
    rate: float,
    rng: np.random.Generator,
) -> None:
    activation = problem.activation
    conditions = problem.conditions
    epochs = len(variation.deviations)
    values, deviations = chain.values.copy(), variation.deviations.copy()
    for move in range(len(variation.widths)):
        condition = activation.conditions[move] if move < epochs else (move - epochs) // 3
        place = len(values) - 2 * conditions + condition
        effect = len(values) - conditions + condition
        state, prior = chain.states[condition], target.priors[place]
        step = variation.widths[move] * rng.standard_normal()
        coordinate, kind = chain.coordinates[place], -1 if move < epochs else (move - epochs) % 3
        ratio = 0.0
        if move < epochs:
            deviations[move] = rng.standard_normal() if state == NONE else deviations[move] + step
        elif state == NONE:
            coordinate = prior_coordinate(prior, rng)
        elif kind == _EFFECT_CENTRED:
            values[effect] *= math.exp(step)
            ratio += step + effect_density(target.levels, state, values[effect])
            ratio -= effect_density(target.levels, state, chain.values[effect])
        else:
            coordinate += step
            ratio += log_prior(prior, coordinate)[0] - log_prior(prior, coordinate - step)[0]
        before = values[place]
        spread = values[place] = value_at(prior, coordinate)[0]
        for epoch in range(epochs):
            if kind > _SPREAD and state != NONE and activation.conditions[epoch] == condition:
                held = math.log(activation.factors[epoch] * chain.values[effect] / values[effect])
                deviations[epoch] = held / spread + spread / 2
                ratio += math.log(before / spread)
            ratio += 0.5 * (variation.deviations[epoch] ** 2 - deviations[epoch] ** 2)
        _set_factors(activation, values, deviations, conditions)
        if state == NONE or accept(chain, height_at(problem, target, values), ratio, rng):
            accepted, chain.coordinates[place] = True, coordinate
            assign(chain.values, values)
            assign(variation.deviations, deviations)
        else:
            accepted = False
            assign(values, chain.values)
            assign(deviations, variation.deviations)
            _set_factors(activation, values, deviations, conditions)
        variation.widths[move] = tuned(variation.widths[move], accepted, rate * (state != NONE))
