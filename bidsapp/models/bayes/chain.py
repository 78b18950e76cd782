"""The state of one Markov chain, and what all its moves share."""

import math
from typing import NamedTuple

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.bayes.background import marginal_log_likelihood
from bidsapp.models.bayes.likelihood import Problem, residual_misfit
from bidsapp.models.bayes.parameters import GAMMA, PRECISION
from bidsapp.models.bayes.submodels import NONE
from bidsapp.models.compiled import kernel

_ACCEPTANCE = 0.44
"""The best rate for a random walk in one dimension."""
_WIDEST = 20.0


class Target(NamedTuple):
    """The posterior of one series."""

    series: FloatArray
    priors: FloatArray
    """(parameters, 3)."""
    levels: FloatArray
    submodels: FloatArray
    """The log prior by number of responding conditions, from `parameters.submodel_prior`."""
    reference: FloatArray
    """The effects at which a sub-additive profile is linearised, for proposals."""
    power: float
    """The exponent of the likelihood. At 0 the chain samples the prior."""


class Chain(NamedTuple):
    coordinates: FloatArray
    """(parameters,). The coordinates of the effects are unused."""
    values: FloatArray
    states: IntArray
    """(conditions,): NONE, or each effect's level."""
    height: FloatArray
    """(1,): the log likelihood, times the target's power."""


@kernel
def height_at(problem: Problem, target: Target, values: FloatArray) -> float:
    misfit = residual_misfit(problem, target.series, values)
    return target.power * marginal_log_likelihood(problem.background, values[PRECISION], misfit)


@kernel
def accept(chain: Chain, height: float, log_ratio: float, rng: np.random.Generator) -> bool:
    """Metropolis and Hastings' test, given the rest of the ratio. It rejects NaN."""
    if math.log(rng.random()) < height - chain.height[0] + log_ratio:
        chain.height[0] = height
        return True
    return False


@kernel
def tuned(width: float, accepted: bool, rate: float) -> float:
    """A step of Robbins and Monro's search for the best width. Sampling has a rate of 0."""
    return min(width * math.exp(rate * (accepted - _ACCEPTANCE)), _WIDEST)


@kernel
def effect_density(levels: FloatArray, state: int, effect: float) -> float:
    """The log of a level's weight and Gamma density."""
    if state == NONE:
        return 0.0
    shape, scale = levels[state, 1], levels[state, 2] / levels[state, 1]
    size = effect / scale
    if not size > 0:
        return -math.inf
    constant = math.log(levels[state, 0] / abs(scale)) - math.lgamma(shape)
    return constant + (shape - 1) * math.log(size) - size


@kernel
def prior_coordinate(row: FloatArray, rng: np.random.Generator) -> float:
    if row[0] == GAMMA:
        return math.sqrt(row[1]) * math.log(rng.standard_gamma(row[1]) / row[1])
    return rng.standard_normal()


@kernel
def assign(target: np.ndarray, source: np.ndarray) -> None:
    """`target[:] = source`, which takes numba seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]
