"""The vector of parameters, and its prior.

Each parameter is a function of a coordinate that is about standard normal under the prior. A row
(kind, a, b) of a prior table gives that function. A fixed parameter ignores its coordinate, so
every sub-model has the same vector.
"""

import math

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.bayes.model import Gamma, Model, Uniform
from bidsapp.models.compiled import kernel

SHAPE_NAMES = ("lagon", "attack", "lagoff", "decay", "rise", "fall", "dip", "skew", "overlap")
OVERLAP, PRECISION, SMOOTHING, PARTIAL = 8, 9, 10, 11
"""After the partial autocorrelations come each condition's variability, then its responsiveness."""

FIXED, GAMMA, UNIFORM, LOGNORMAL = range(4)
"""(a, b) is (value, unused), (shape, mean), (low, high), or (median, SD of the log)."""

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_ABSENT = (FIXED, 0.0, 0.0)


def prior_table(model: Model, noise: FloatArray) -> FloatArray:
    """(series, parameters, 3) for the model with no response, given a guess at each noise SD."""
    priors = model.priors
    shape = [_row(getattr(priors, name)) for name in SHAPE_NAMES[: model.shape]]
    rows = [
        *shape,
        *[_ABSENT] * (OVERLAP - len(shape)),
        _row(priors.overlap) if model.subadditive else _ABSENT,
        (GAMMA, priors.noise_shape, math.nan),
        (LOGNORMAL if priors.drift_spread else FIXED, 1.0, priors.drift_spread),
        *[_row(priors.autocorrelation)] * model.order,
        *[_row(priors.variability) if model.varying else _ABSENT] * model.conditions,
        *[_ABSENT] * model.conditions,
    ]
    table = np.tile(np.array(rows, dtype=float), (len(noise), 1, 1))
    with np.errstate(divide="ignore"):
        table[:, PRECISION, 2] = 1 / np.square(priors.noise or noise)
    return table


def level_table(model: Model) -> FloatArray:
    """(levels, 3): the weight, shape and signed mean of each Gamma for a response's size."""
    return np.array(
        [(level.weight, (level.mean / level.sd) ** 2, level.mean) for level in model.levels]
    )


def submodel_prior(model: Model) -> FloatArray:
    """The log prior of one set of responding conditions, by their number: eta of Eq. 5."""
    conditions, responding = model.conditions, model.priors.responding
    counts = np.arange(conditions + 1)
    if model.distributed:
        weights = 1.0 * (counts == conditions)
    elif model.priors.submodels == "independent":
        silent = (1 - responding) ** (1 / conditions)
        weights = (1 - silent) ** counts * silent ** (conditions - counts)
    else:
        sets = np.array([float(math.comb(conditions, count)) for count in counts])
        shares = (
            counts == conditions if model.priors.submodels == "all" else 1 / (conditions * sets)
        )
        weights = np.where(counts == 0, 1 - responding, responding * shares)
    with np.errstate(divide="ignore"):
        return np.log(weights)


def _row(prior: Gamma | Uniform) -> tuple[int, float, float]:
    if isinstance(prior, Uniform):
        return UNIFORM if prior.low < prior.high else FIXED, prior.low, prior.high
    return (GAMMA, (prior.mean / prior.sd) ** 2, prior.mean) if prior.sd else (FIXED, prior.mean, 0)


@kernel
def value_at(row: FloatArray, coordinate: float) -> tuple[float, float]:
    """A parameter's value, and its derivative by the coordinate."""
    kind, a, b = row[0], row[1], row[2]
    if kind == GAMMA:
        value = b * math.exp(coordinate / math.sqrt(a))
        return value, value / math.sqrt(a)
    if kind == LOGNORMAL:
        value = a * math.exp(b * coordinate)
        return value, value * b
    if kind == UNIFORM:
        below = 0.5 * math.erfc(-coordinate / math.sqrt(2))
        return a + (b - a) * below, (b - a) * math.exp(-0.5 * coordinate**2 - _LOG_ROOT_TWO_PI)
    return a, 0.0


@kernel
def log_prior(row: FloatArray, coordinate: float) -> tuple[float, float]:
    """The coordinate's log density, and its derivative."""
    if row[0] != GAMMA:
        return -0.5 * coordinate**2 - _LOG_ROOT_TWO_PI, -coordinate
    shape, root = row[1], math.sqrt(row[1])
    ratio, constant = math.exp(coordinate / root), (shape - 0.5) * math.log(shape)
    return root * coordinate - shape * ratio + constant - math.lgamma(shape), root * (1 - ratio)
