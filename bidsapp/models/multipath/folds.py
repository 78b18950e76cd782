"""The distributions without each person in turn, and how well they predict that person.

A literal refit would repeat the whole E-step many times for each person. Here the amplitude's
parameters and the fraction who respond stay as fitted. Each distribution is refitted with the
other one summed out, so that a person is a row over onsets or durations, and not a table of both.
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.algebra import inner
from bidsapp.models.arrays import FloatArray
from bidsapp.models.compiled import kernel
from bidsapp.models.multipath.em import Estimate, shares_of
from bidsapp.models.multipath.epochs import PRIOR_FLOOR, EpochGrid
from bidsapp.models.multipath.penalty import Smoothness, ascend, evaluate, penalty_for

_TOLERANCE = 1e-3
_MAX_STEPS = 100


@dataclass(frozen=True)
class Folds:
    """Row i is estimated without person i."""

    onset: FloatArray
    """(m, onsets)"""
    duration: FloatArray
    """(m, durations)"""
    log_likelihood: FloatArray
    """The log likelihood of the person left out, relative to no response: (m,)."""


def leave_each_out(estimate: Estimate, grid: EpochGrid, smoothness: Smoothness) -> Folds:
    """Leave-one-out fits, from the whole group's converged estimate under this `smoothness`."""
    # A person's likelihood ratio of a new prior against the fit is ratios @ prior + no_response.
    ratios = shares_of(estimate) / estimate.prior
    no_response = np.maximum(1 - estimate.expectation.probability, 0)
    constant = no_response + PRIOR_FLOOR * ratios.sum(axis=1)
    any_onset, any_duration = np.ones_like(estimate.onset), np.ones_like(estimate.duration)
    by_onset = np.array([grid.counts(row, any_onset, estimate.duration)[0] for row in ratios])
    by_duration = np.array([grid.counts(row, estimate.onset, any_duration)[1] for row in ratios])
    onset = _refit(by_onset, constant, estimate.population.onset_logits, smoothness)
    duration = _refit(by_duration, constant, estimate.population.duration_logits, smoothness)
    held_out = [row @ grid.prior(*fold) for row, *fold in zip(ratios, onset, duration, strict=True)]
    return Folds(
        onset, duration, estimate.expectation.terms + np.log(np.array(held_out) + no_response)
    )


def _refit(
    ratios: FloatArray, constant: FloatArray, logits: FloatArray, smoothness: Smoothness
) -> FloatArray:
    penalty = penalty_for(len(logits), smoothness)
    matrices = penalty.precision, penalty.diagonal, penalty.coupling, penalty.parabola
    return _refit_each(ratios, constant, logits, *matrices)


@kernel
def _refit_each(
    ratios: FloatArray,
    constant: FloatArray,
    start: FloatArray,
    precision: FloatArray,
    diagonal: FloatArray,
    coupling: float,
    parabola: FloatArray,
) -> FloatArray:
    """Penalised EM from `start` without each row of `ratios` (m, size): distributions (m, size)."""
    people, size = ratios.shape
    distributions, counts, slope = np.empty((people, size)), np.empty(size), np.empty(size)
    for left_out in range(people):
        logits, distribution, last = start, distributions[left_out], -np.inf
        for _ in range(_MAX_STEPS):
            _, cost = evaluate(logits, precision, distribution, slope)
            objective = _count_others(ratios, constant, distribution, left_out, counts) - cost
            if objective - last < _TOLERANCE:
                break
            logits = ascend(logits, counts, precision, diagonal, coupling, parabola, 1)
            last = objective
    return distributions


@kernel
def _count_others(
    ratios: FloatArray,
    constant: FloatArray,
    distribution: FloatArray,
    left_out: int,
    counts: FloatArray,
) -> float:
    """Fill in the expected counts of all but person `left_out`, and return their log likelihood."""
    counts[:] = 0
    log_likelihood = 0.0
    for i in range(len(ratios)):
        if i != left_out:
            row = ratios[i]
            likelihood = inner(row, distribution) + constant[i]
            log_likelihood += np.log(likelihood)
            scale = 1 / likelihood
            for j in range(len(counts)):
                counts[j] += scale * row[j] * distribution[j]
    return log_likelihood
