"""Penalised EM (Appendices A and B) for one voxel and a fixed noise model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.multipath.epochs import EpochGrid
from bidsapp.models.multipath.evidence import Evidence
from bidsapp.models.multipath.expectation import Expectation, expect
from bidsapp.models.multipath.penalty import Penalty

_MARGIN = 1e-4
"""EM cannot leave a fraction of 0 or 1, or a spread of 0: it is held this far inside."""
_LONGEST_LEAP = 8.0
_MAX_CYCLES = 50


@dataclass(frozen=True)
class Population:
    """The parameters that people share."""

    onset_logits: FloatArray
    """eta_tau: (onsets,)."""
    duration_logits: FloatArray
    """eta_omega: (durations,)."""
    responders: float
    effect: float
    """The mean of the responders' amplitudes, mu_2 - mu_1."""
    spread: float
    """The variance of their amplitudes."""


@dataclass(frozen=True)
class Estimate:
    """Parameters, with their E-step."""

    population: Population
    onset: FloatArray
    """g_tau: (onsets,)."""
    duration: FloatArray
    """g_omega: (durations,)."""
    prior: FloatArray
    """The probability of each epoch: (epochs,)."""
    expectation: Expectation
    objective: float
    """The penalised log likelihood of Eq. 4, with a Beta(2, 2) prior on `responders`."""


@dataclass(frozen=True)
class Problem:
    """All that is fixed while EM runs."""

    evidence: Evidence
    grid: EpochGrid
    onset_penalty: Penalty
    duration_penalty: Penalty
    max_spread: float


def e_step(problem: Problem, population: Population) -> Estimate:
    """Evaluate the parameters."""
    onset, onset_cost = problem.onset_penalty.evaluate(population.onset_logits)
    duration, duration_cost = problem.duration_penalty.evaluate(population.duration_logits)
    prior = problem.grid.prior(onset, duration)
    expectation = expect(
        problem.evidence, prior, population.responders, population.effect, population.spread
    )
    belief = math.log(population.responders * (1 - population.responders))
    objective = expectation.log_likelihood + belief - onset_cost - duration_cost
    return Estimate(population, onset, duration, prior, expectation, objective)


def m_step(problem: Problem, estimate: Estimate) -> Population:
    """Parameters whose objective is no lower."""
    old, expectation = estimate.population, estimate.expectation
    gain = expectation.people / estimate.prior
    by_onset, by_duration = problem.grid.counts(gain, estimate.onset, estimate.duration)
    return _feasible(
        problem,
        problem.onset_penalty.improve(old.onset_logits, by_onset),
        problem.duration_penalty.improve(old.duration_logits, by_duration),
        float(expectation.probability.sum() + 1) / (len(expectation.probability) + 2),
        *_improve_amplitude(old, expectation),
    )


def climb(problem: Problem, estimate: Estimate) -> Iterator[Estimate]:
    """Ever better estimates. Each leaps along two EM steps (SQUAREM), unless that would lose."""
    while True:
        middle = e_step(problem, m_step(problem, estimate))
        last = m_step(problem, middle)
        estimate = e_step(problem, _leap(problem, estimate.population, middle.population, last))
        if not estimate.objective >= middle.objective:
            estimate = e_step(problem, last)
        yield estimate


def converge(problem: Problem, estimate: Estimate, tolerance: float) -> tuple[Estimate, bool]:
    """Climb until a cycle gains less than `tolerance`, and say whether that happened."""
    for _, better in zip(range(_MAX_CYCLES), climb(problem, estimate), strict=False):
        if better.objective - estimate.objective < tolerance:
            return better, True
        estimate = better
    return estimate, False


def _improve_amplitude(old: Population, expectation: Expectation) -> tuple[float, float]:
    """The weighted mean amplitude (Eq. 26), then a minorise-maximise step for their variance."""
    w, u, ww, wu, uu = expectation.amplitude.tolist()
    if w <= 0:
        return old.effect, old.spread
    shift = u / w
    misfit = max(uu - 2 * shift * wu + shift**2 * ww, 0)
    return old.effect + shift, old.spread * (misfit / w) ** 0.5


def _leap(problem: Problem, *path: Population) -> Population:
    """Extrapolate three successive EM iterates towards their limit."""
    first, middle, last = (
        np.concatenate([p.onset_logits, p.duration_logits, [p.responders, p.effect, p.spread]])
        for p in path
    )
    step, bend = middle - first, last - 2 * middle + first
    length = min(max((step @ step / max(bend @ bend, 1e-300)) ** 0.5, 1), _LONGEST_LEAP)
    leap = first + 2 * length * step + length**2 * bend
    onsets = len(problem.grid.onsets)
    return _feasible(problem, leap[:onsets], leap[onsets:-3], *leap[-3:].tolist())


def _feasible(
    problem: Problem,
    onset_logits: FloatArray,
    duration_logits: FloatArray,
    responders: float,
    effect: float,
    spread: float,
) -> Population:
    responders = min(max(responders, _MARGIN), 1 - _MARGIN)
    spread = min(max(spread, _MARGIN * problem.max_spread), problem.max_spread)
    return Population(onset_logits, duration_logits, responders, effect, spread)
