"""One voxel's fit: EM for the timing, in turn with estimates of the noise."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.multipath.em import Estimate, Population, Problem, converge, e_step, m_step
from bidsapp.models.multipath.epochs import EpochGrid
from bidsapp.models.multipath.evidence import Evidence, weigh_epochs
from bidsapp.models.multipath.expectation import posteriors
from bidsapp.models.multipath.noise import epoch_signals, refit_noise, white_noise
from bidsapp.models.multipath.penalty import Smoothness, penalty_for
from bidsapp.models.multipath.result import VoxelFit
from bidsapp.models.multipath.starts import Guess, starting_points

_MAX_VARIATION = 0.4
"""The amplitudes' SD over their mean. With more, a responder could pass for a non-responder."""
_TRIAL_STEPS = 2
"""The EM steps that each starting point gets, before they are compared."""
_CLOSE = 8.0
"""A gap in the objective that further steps may still close."""
_TOLERANCES = (1.0, 0.03)
"""The gain at which EM stops, under each successive estimate of the noise."""

Trial: TypeAlias = tuple[Problem, Estimate]


def fit_voxel(
    series: FloatArray,
    nuisance: FloatArray,
    grid: EpochGrid,
    order: int,
    smoothness: Smoothness,
    guess: Guess | None = None,
) -> VoxelFit:
    """Fit series (m, n), from which their nuisance rows (m, k, n) have been projected out."""
    unit = float(np.sqrt(np.mean(series**2)))  # single precision must not depend on the units
    series = series / unit
    variance = np.mean(series**2, axis=1)
    model = white_noise(nuisance, variance)
    least_squares = weigh_epochs(series, model, grid)
    # At first the signal counts as noise. Too little noise would make EM chase its fluctuations.
    signals: FloatArray = np.zeros_like(series)
    probability: FloatArray = np.zeros(len(series))
    points: list[Population] = []
    for tolerance in _TOLERANCES:
        model = refit_noise(series, signals, probability, model, order)
        evidence = weigh_epochs(series, model, grid)
        points = points or starting_points(evidence, grid, guess)
        contenders = _contenders([pose(evidence, grid, smoothness, point) for point in points])
        finishers = [converge(*contender, tolerance) for contender in contenders]
        estimate, converged = max(finishers, key=lambda finisher: finisher[0].objective)
        population, probability = estimate.population, estimate.expectation.probability
        posterior = posteriors(evidence, estimate.prior, population.effect, population.spread)
        epochs = posterior.argmax(axis=1)
        signals = epoch_signals(grid, epochs, _amplitudes(evidence, epochs, population))
        points = [population]
    effect = _level(least_squares, posterior, probability * variance)
    return VoxelFit(estimate, posterior, unit * effect, converged)


def pose(evidence: Evidence, grid: EpochGrid, smoothness: Smoothness, start: Population) -> Trial:
    """The problem that EM is to solve from `start`, and its first estimate."""
    onset_penalty = penalty_for(len(grid.onsets), smoothness)
    duration_penalty = penalty_for(len(grid.durations), smoothness)
    max_spread = (_MAX_VARIATION * start.effect) ** 2
    problem = Problem(evidence, grid, onset_penalty, duration_penalty, max_spread)
    # EM multiplies the spread, so it would be slow to recover from one near zero.
    spread = min(max(start.spread, max_spread / 50), max_spread)
    return problem, e_step(problem, replace(start, spread=spread))


def _contenders(trials: list[Trial]) -> list[Trial]:
    """The trial that is ahead after a few steps, and the best of the other sign if it is close."""
    if len(trials) == 1:
        return trials
    for _ in range(_TRIAL_STEPS):
        trials = [(problem, e_step(problem, m_step(problem, last))) for problem, last in trials]
    leader, *others = sorted(trials, key=lambda trial: -trial[1].objective)
    rivals = [
        (problem, estimate)
        for problem, estimate in others
        if estimate.population.effect * leader[1].population.effect < 0
        and estimate.objective > leader[1].objective - _CLOSE
    ]
    return [leader, *rivals[:1]]


def _amplitudes(evidence: Evidence, epochs: IntArray, population: Population) -> FloatArray:
    """Each person's posterior mean amplitude (m,), given their epoch (m,)."""
    chosen = np.arange(len(epochs)), epochs
    score, information = evidence.score[chosen], evidence.information[chosen]
    return (population.effect + population.spread * score) / (1 + population.spread * information)


def _level(least_squares: Evidence, posterior: FloatArray, weights: FloatArray) -> float:
    """The amplitude by ordinary least squares, over people (m,) and their epochs (m, epochs).

    EM's own amplitude rests on the jumps at the edges, which in smooth noise are the best
    evidence, and so falls far short of the level that a gradual response reaches.
    """
    score = weights @ np.vecdot(posterior, least_squares.score)
    information = weights @ np.vecdot(posterior, least_squares.information)
    return float(score / information) if information > 0 else np.nan
