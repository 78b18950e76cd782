"""One voxel's fit: EM for the timing, in turn with estimates of the noise."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.multipath.aftermath import Aftermath, weigh_aftermath
from bidsapp.models.multipath.em import Estimate, Population, Problem, converge, e_step, m_step
from bidsapp.models.multipath.epochs import EpochGrid
from bidsapp.models.multipath.estimators import rule_for
from bidsapp.models.multipath.evidence import Evidence, weigh_epochs
from bidsapp.models.multipath.expectation import posteriors
from bidsapp.models.multipath.levels import levels
from bidsapp.models.multipath.measures import Measures, Response, measure, open_grid
from bidsapp.models.multipath.model import FIXED_STARTS, Model
from bidsapp.models.multipath.noise import epoch_signals, refit_noise, white_noise
from bidsapp.models.multipath.regression import Regression
from bidsapp.models.multipath.result import VoxelFit
from bidsapp.models.multipath.starts import Guess, further_points, starting_points

_MAX_VARIATION = 0.4
"""The amplitudes' SD over their mean. With more, a responder could pass for a non-responder."""
_TRIAL_STEPS = 2
"""The EM steps that each starting point gets, before they are compared."""
_CLOSE = 8.0
"""A gap in the objective that further steps may still close."""
_TOLERANCES = (1.0, 0.03)
"""The gain at which EM stops, under each successive estimate of the noise."""
_CARRIES = (0.0, 0.5, 2.0, -1.0)
"""Where three states start: a full return, half a return, a further rise and a rebound."""

Tables = tuple[Evidence, Aftermath | None]
Trial = tuple[Problem, Estimate]


def fit_voxel(
    series: FloatArray,
    nuisance: FloatArray,
    grid: EpochGrid,
    order: int,
    model: Model,
    guess: Guess | None = None,
) -> VoxelFit:
    """Fit series (m, n), from which their nuisance rows (m, k, n) have been projected out."""
    unit = float(np.sqrt(np.mean(series**2)))  # single precision must not depend on the units
    series = series / unit
    variance = np.mean(series**2, axis=1)
    noise = white_noise(nuisance, variance)
    least_squares = weigh(series, noise, grid, model)
    # At first the signal counts as noise. Too little noise would make EM chase its fluctuations.
    signals: FloatArray = np.zeros_like(series)
    probability: FloatArray = np.zeros(len(series))
    population = None
    for tolerance in _TOLERANCES:
        noise = refit_noise(series, signals, probability, noise, order)
        tables = weigh(series, noise, grid, model)
        if population is None:
            trials = _first_trials(tables, grid, model, guess)
        else:
            trials = [pose(tables, grid, model, population)]
        finishers = ((trial[0], *converge(*trial, tolerance)) for trial in trials)
        problem, estimate, converged = max(finishers, key=lambda finisher: finisher[1].objective)
        population, probability = estimate.population, estimate.expectation.probability
        evidence = estimate.evidence
        posterior = posteriors(evidence, estimate.prior, population.effect, population.spread)
        epochs = posterior.argmax(axis=1)
        amplitudes = _amplitudes(evidence, epochs, population)
        signals = epoch_signals(grid, epochs, amplitudes, population.carry)
    effect, after = levels(*least_squares, posterior, probability * variance)
    measures = _measures(series, noise, grid, model, estimate)
    return VoxelFit(problem, estimate, posterior, unit * effect, unit * after, converged, measures)


def weigh(series: FloatArray, noise: Regression, grid: EpochGrid, model: Model) -> Tables:
    """What series (m, n) say about each epoch and, with three states, about what follows it."""
    evidence = weigh_epochs(series, noise, grid)
    return evidence, weigh_aftermath(series, noise, grid, evidence) if model.states == 3 else None


def pose(tables: Tables, grid: EpochGrid, model: Model, start: Population) -> Trial:
    """The problem that EM is to solve from `start`, and its first estimate."""
    rules = rule_for(len(grid.onsets), model), rule_for(len(grid.durations), model)
    max_spread = (_MAX_VARIATION * start.effect) ** 2
    problem = Problem(*tables, grid, *rules, max_spread, ascends=model.estimator != "smoothed")
    # EM multiplies the spread, so it would be slow to recover from one near zero.
    spread = min(max(start.spread, max_spread / 50), max_spread)
    return problem, e_step(problem, replace(start, spread=spread))


def _measures(
    series: FloatArray, noise: Regression, grid: EpochGrid, model: Model, estimate: Estimate
) -> Measures:
    population, volumes = estimate.population, grid.volumes
    wider = open_grid(volumes, int(grid.onsets[0]), int(grid.durations[0]), model.longest)
    evidence, aftermath = weigh(series, noise, wider, model)
    average = estimate.expectation.people / estimate.expectation.people.sum(dtype=np.float64)
    response = Response(
        np.bincount(grid.first, average, volumes).astype(float),
        np.bincount(grid.stop - grid.first, average * (grid.stop < volumes), volumes + 1).astype(
            float
        ),
        estimate.expectation.probability,
        *(population.responders, population.effect, population.spread),
    )
    evidence = aftermath.joined(evidence, population.carry) if aftermath else evidence
    return measure(evidence, wider, response)


def _first_trials(
    tables: Tables, grid: EpochGrid, model: Model, guess: Guess | None
) -> Iterable[Trial]:
    """The most promising of the fixed starts, then every further one."""
    evidence, aftermath = tables
    for carry in _CARRIES if aftermath else (0.0,):
        joined = aftermath.joined(evidence, carry) if aftermath else evidence
        points = [replace(point, carry=carry) for point in starting_points(joined, grid, guess)]
        yield from _contenders([pose(tables, grid, model, point) for point in points])
    for point in further_points(evidence, grid, model.starts - FIXED_STARTS):
        yield pose(tables, grid, model, point)


def _contenders(trials: list[Trial]) -> list[Trial]:
    """The trial that is ahead after a few steps, and the best of the other sign if it is close."""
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
