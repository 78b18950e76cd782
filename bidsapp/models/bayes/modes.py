"""Posterior modes, Bayes factors, and the average over sub-models (Genovese, sections 6.2, 7.2).

The model with no response, and the best of the others, are maximised in full. The rest are weighed
against that best one at its shape and noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, logsumexp

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.bayes.ascent import Maximum, maximise
from bidsapp.models.bayes.gradient import log_posteriors
from bidsapp.models.bayes.likelihood import Problem, quadratics
from bidsapp.models.bayes.parameters import (
    FIXED,
    GAMMA,
    PRECISION,
    level_table,
    log_prior,
    value_at,
)
from bidsapp.models.bayes.submodels import NONE, Weigher
from bidsapp.models.compiled import kernel

_ROUNDS = 4
"""The most rounds of choosing the best sub-model and maximising its posterior."""


@dataclass(frozen=True)
class Modes:
    """One row for each series. Parameters are those of the best sub-model with a response."""

    coordinates: FloatArray
    values: FloatArray
    errors: FloatArray
    """The standard errors of the values."""
    forms: FloatArray
    """The likelihood's quadratic form in the effects."""
    widening: FloatArray
    """What freeing shape and noise adds to the covariance of the logs of the effects."""
    evidence: FloatArray
    """The log Bayes factor of some response against none."""
    failed: BoolArray


def find_modes(problem: Problem, series: FloatArray, priors: FloatArray, weigher: Weigher) -> Modes:
    """For (series, volumes), and the table of their priors with no response."""
    conditions, all_rows = problem.conditions, np.arange(len(series))
    priors = priors.copy()
    priors[:, -2 * conditions : -conditions] = FIXED, 0, 0  # epochs vary only in the sampler
    null = _maximise_posterior(problem, series, priors, np.zeros(priors.shape[:2]), active=False)
    null_height = _evidence(null, priors, weigher, active=False)

    point, covariance, reached = null.point.copy(), null.covariance.copy(), null.reached.copy()
    states, height = np.full((len(series), conditions), NONE), np.zeros(len(series))
    forms = _forms(problem, series, priors, point)
    rows, levels = all_rows, level_table(weigher.model)
    for _ in range(_ROUNDS):
        submodels = weigher.candidates(forms[rows])
        best = np.nan_to_num(submodels.evidence + submodels.prior, nan=-np.inf).argmax(axis=1)
        chosen = submodels.states[range(len(rows)), best]
        effects = submodels.effects[range(len(rows)), best]
        changed = np.any(chosen != states[rows], axis=1)
        rows, chosen, effects = rows[changed], chosen[changed], effects[changed]
        if not len(rows):
            break
        states[rows], active = chosen, chosen != NONE
        shape, mean = levels[chosen, 1], levels[chosen, 2]
        priors[rows, -conditions:] = np.stack([GAMMA * active, shape * active, mean], axis=2)
        point[rows, -conditions:] = np.sqrt(shape) * np.log(np.where(active, effects / mean, 1))
        maximum = _maximise_posterior(problem, series[rows], priors[rows], point[rows], active=True)
        point[rows], covariance[rows], reached[rows] = (
            maximum.point,
            maximum.covariance,
            maximum.reached,
        )
        height[rows] = _evidence(maximum, priors[rows], weigher, active=True)
        forms[rows] = _forms(problem, series[rows], priors[rows], point[rows])

    values, slopes, _ = _transformed(priors, point)
    # What freeing shape and noise adds to the best sub-model is taken to hold for the others.
    offset = height - null_height - weigher.weigh(forms, states[:, None]).evidence[:, 0]
    submodels = weigher.candidates(forms)
    evidence = offset + logsumexp(submodels.evidence + submodels.prior, axis=1)
    prior_responding = 1 if weigher.model.distributed else weigher.model.priors.responding
    failed = ~(reached & null.reached & np.isfinite(evidence))
    errors = np.abs(slopes) * np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    widening = _widening(covariance, priors[:, -conditions:])
    return Modes(
        point, values, errors, forms, widening, evidence - np.log(prior_responding), failed
    )


def responding(evidence: FloatArray, prior: float) -> FloatArray:
    """The probability of some response, from its log Bayes factor."""
    return expit(evidence + logit(prior))


def _free(priors: FloatArray, active: bool) -> BoolArray:
    """Which parameters are fitted. With no response, the shape plays no part."""
    return (priors[..., 0] != FIXED) & (active | (np.arange(priors.shape[1]) >= PRECISION))


def _maximise_posterior(
    problem: Problem, series: FloatArray, priors: FloatArray, start: FloatArray, *, active: bool
) -> Maximum:
    free = _free(priors, active)
    # A prior that is not fitted must integrate to 1 exactly, as the standard normal does.
    fitted = priors.copy()
    fitted[~free] = FIXED, 0, 0
    fitted[~free, 1] = _transformed(priors, np.zeros(start.shape))[0][~free]

    def objective(rows: IntArray, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        return log_posteriors(problem, series[rows], fitted[rows], points)

    return maximise(objective, start, free)


def _evidence(
    maximum: Maximum, priors: FloatArray, weigher: Weigher, *, active: bool
) -> FloatArray:
    if not weigher.bic:
        return maximum.log_volume
    free = _free(priors, active)
    density = _transformed(priors * free[..., None], maximum.point)[2].sum(axis=1)
    return maximum.height - density - weigher.penalty(free.sum(axis=1))


def _forms(
    problem: Problem, series: FloatArray, priors: FloatArray, point: FloatArray
) -> FloatArray:
    forms = quadratics(problem, series, _transformed(priors, point)[0])
    return np.where(np.isfinite(forms).all(axis=(1, 2), keepdims=True), forms, 0)


def _widening(covariance: FloatArray, rows: FloatArray) -> FloatArray:
    """The part of the log effects' covariance that the other parameters explain."""
    conditions = rows.shape[1]
    cross = covariance[:, :-conditions, -conditions:]
    others = covariance[:, :-conditions, :-conditions]
    cross = cross / np.sqrt(np.where(rows[..., 0] == GAMMA, rows[..., 1], np.inf))[:, None]
    return cross.mT @ np.linalg.solve(others, cross)


@kernel
def _transformed(
    priors: FloatArray, coordinates: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each coordinate's value, that value's slope, and its log prior."""
    values, slopes = np.empty_like(coordinates), np.empty_like(coordinates)
    densities = np.empty_like(coordinates)
    for row in range(len(values)):
        for i in range(values.shape[1]):
            values[row, i], slopes[row, i] = value_at(priors[row, i], coordinates[row, i])
            densities[row, i] = log_prior(priors[row, i], coordinates[row, i])[0]
    return values, slopes, densities
