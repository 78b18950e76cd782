"""EM (Appendices A and B) for one voxel and a fixed noise model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.multipath.aftermath import Aftermath
from bidsapp.models.multipath.epochs import EpochGrid
from bidsapp.models.multipath.estimators import Rule
from bidsapp.models.multipath.evidence import Evidence
from bidsapp.models.multipath.expectation import Expectation, expect, posteriors

_MARGIN = 1e-4
"""EM cannot leave a fraction of 0 or 1, or a spread of 0: it is held this far inside."""
_LONGEST_LEAP = 8.0
_MAX_CYCLES = 50
_MAX_CARRY = 20.0
_EFFECT_PRECISION = 0.25
"""The precision of the normal factor in the effect's prior, for series with a mean square of 1."""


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
    carry: float = 0.0
    """The level after the epoch over that in it, (mu_3 - mu_1) / (mu_2 - mu_1)."""


@dataclass(frozen=True)
class Estimate:
    """Parameters, with their E-step."""

    population: Population
    evidence: Evidence
    """For the signal that the population's carry implies."""
    onset: FloatArray
    """g_tau: (onsets,)."""
    duration: FloatArray
    """g_omega: (durations,)."""
    prior: FloatArray
    """The probability of each epoch: (epochs,)."""
    expectation: Expectation
    objective: float
    """The penalised log likelihood of Eq. 4, with the priors of `responders` and `effect`."""


@dataclass(frozen=True)
class Problem:
    """All that is fixed while EM runs."""

    evidence: Evidence
    aftermath: Aftermath | None
    """For three states."""
    grid: EpochGrid
    onset_rule: Rule
    duration_rule: Rule
    max_spread: float
    ascends: bool
    """Smoothed EM maximises nothing, so that its objective may fall."""


def e_step(problem: Problem, population: Population) -> Estimate:
    """Evaluate the parameters."""
    onset, onset_cost = problem.onset_rule.evaluate(population.onset_logits)
    duration, duration_cost = problem.duration_rule.evaluate(population.duration_logits)
    prior = problem.grid.prior(onset, duration)
    evidence = problem.evidence
    if problem.aftermath:
        evidence = problem.aftermath.joined(evidence, population.carry)
    expectation = expect(
        evidence, prior, population.responders, population.effect, population.spread
    )
    objective = expectation.log_likelihood + _log_prior(population) - onset_cost - duration_cost
    return Estimate(population, evidence, onset, duration, prior, expectation, objective)


def m_step(problem: Problem, estimate: Estimate) -> Population:
    """Parameters whose objective is no lower, unless they are smoothed."""
    if problem.aftermath:
        # The carry's step has other missing data than the rest, so an E-step must come between.
        estimate = e_step(problem, _improve_carry(problem.aftermath, estimate))
    old, expectation = estimate.population, estimate.expectation
    gain = expectation.people / estimate.prior
    by_onset, by_duration = problem.grid.counts(gain, estimate.onset, estimate.duration)
    return _feasible(
        problem,
        problem.onset_rule.improve(old.onset_logits, by_onset),
        problem.duration_rule.improve(old.duration_logits, by_duration),
        float(expectation.probability.sum() + 1) / (len(expectation.probability) + 2),
        *_improve_amplitude(old, expectation),
        old.carry,
    )


def climb(problem: Problem, estimate: Estimate) -> Iterator[Estimate]:
    """Ever better estimates. Each leaps along two EM steps (SQUAREM), unless that would lose."""
    while True:
        middle = e_step(problem, m_step(problem, estimate))
        last = m_step(problem, middle)
        if problem.ascends:
            leap = _extrapolate(problem, estimate.population, middle.population, last)
            estimate = e_step(problem, leap)
        if not (problem.ascends and estimate.objective >= middle.objective):
            estimate = e_step(problem, last)
        yield estimate


def converge(problem: Problem, estimate: Estimate, tolerance: float) -> tuple[Estimate, bool]:
    """Climb until a cycle moves the objective by less than `tolerance`, and say if one did."""
    for _, better in zip(range(_MAX_CYCLES), climb(problem, estimate), strict=False):
        gain = better.objective - estimate.objective
        if (gain if problem.ascends else abs(gain)) < tolerance:
            return better, True
        estimate = better
    return estimate, False


def shares_of(estimate: Estimate) -> FloatArray:
    """Z of Eq. 24: the probability (m, epochs) that a person responded, and with that epoch."""
    population = estimate.population
    shares = posteriors(estimate.evidence, estimate.prior, population.effect, population.spread)
    shares *= estimate.expectation.probability.astype(np.float32)[:, None]
    return shares


def _log_prior(population: Population) -> float:
    """The log prior: Beta(2, 2) for `responders`, and effect**2 times a normal for `effect`.

    In slow noise, a large effect in a few people is nearly as likely as a small one in many. The
    prior vanishes at an effect of 0, where responding means nothing and any fraction fits.
    """
    fraction, square = population.responders, max(population.effect**2, 1e-300)
    return math.log(fraction * (1 - fraction) * square) - _EFFECT_PRECISION * square / 2


def _improve_carry(aftermath: Aftermath, estimate: Estimate) -> Population:
    old, shares = estimate.population, shares_of(estimate)
    carry = aftermath.improve(estimate.evidence, shares, old.carry, old.effect, old.spread)
    return replace(old, carry=min(max(carry, -_MAX_CARRY), _MAX_CARRY))


def _improve_amplitude(old: Population, expectation: Expectation) -> tuple[float, float]:
    """The mean amplitude (Eq. 26) under its prior, then a minorise-maximise step for the spread."""
    w, u, ww, wu, uu = expectation.amplitude.tolist()
    if w <= 0:
        return old.effect, old.spread
    precision = w + _EFFECT_PRECISION
    mean = (w * old.effect + u) / precision
    shift = (mean + math.copysign((mean**2 + 8 / precision) ** 0.5, mean)) / 2 - old.effect
    misfit = max(uu - 2 * shift * wu + shift**2 * ww, 0)
    return old.effect + shift, old.spread * (misfit / w) ** 0.5


def _extrapolate(problem: Problem, *path: Population) -> Population:
    """Extrapolate three successive EM iterates towards their limit."""
    first, middle, last = (
        np.concatenate(
            [p.onset_logits, p.duration_logits, [p.responders, p.effect, p.spread, p.carry]]
        )
        for p in path
    )
    step, bend = middle - first, last - 2 * middle + first
    length = min(max((step @ step / max(bend @ bend, 1e-300)) ** 0.5, 1), _LONGEST_LEAP)
    leap = first + 2 * length * step + length**2 * bend
    onsets = len(problem.grid.onsets)
    return _feasible(problem, leap[:onsets], leap[onsets:-4], *leap[-4:].tolist())


def _feasible(
    problem: Problem,
    onset_logits: FloatArray,
    duration_logits: FloatArray,
    responders: float,
    effect: float,
    spread: float,
    carry: float,
) -> Population:
    responders = min(max(responders, _MARGIN), 1 - _MARGIN)
    spread = min(max(spread, _MARGIN * problem.max_spread), problem.max_spread)
    carry = min(max(carry, -_MAX_CARRY), _MAX_CARRY)
    return Population(onset_logits, duration_logits, responders, effect, spread, carry)
