"""One voxel's fit: EM for the timing, in turn with estimates of the noise."""

from dataclasses import replace

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.multipath.em import Estimate, Population, Problem, converge, e_step, m_step
from bidsapp.models.multipath.epochs import EpochGrid
from bidsapp.models.multipath.evidence import Evidence, weigh_epochs
from bidsapp.models.multipath.expectation import posteriors
from bidsapp.models.multipath.noise import epoch_signals, refit_noise, white_noise
from bidsapp.models.multipath.penalty import Smoothness, penalty_for
from bidsapp.models.multipath.result import VoxelFit
from bidsapp.models.multipath.starts import own_epochs, starting_points

_MAX_VARIATION = 0.4
"""The amplitudes' SD over their mean. With more, a responder could pass for a non-responder."""
_TRIAL_STEPS = 2
_TOLERANCES = (1.0, 0.3, 0.02)
"""The gain at which EM stops, under each successive noise model."""
SMOOTH = Smoothness()


def fit_voxel(
    series: FloatArray,
    nuisance: FloatArray,
    grid: EpochGrid,
    order: int,
    guess: tuple[float, float, float] | None = None,
) -> VoxelFit:
    """Fit series (m, n), from which their nuisance rows (m, k, n) have been projected out."""
    unit = float(np.sqrt(np.mean(series**2)))
    series = series / unit
    penalties = [penalty_for(len(values), SMOOTH) for values in (grid.onsets, grid.durations)]

    def pose(evidence: Evidence, population: Population) -> tuple[Problem, Estimate]:
        limit = (_MAX_VARIATION * population.effect) ** 2
        problem = Problem(evidence, grid, *penalties, limit)
        spread = min(max(population.spread, limit / 10), limit)
        return problem, e_step(
            problem, replace(population, spread=spread, responders=min(population.responders, 0.95))
        )

    model = white_noise(series, nuisance)
    evidence = weigh_epochs(series, model, grid)
    points = starting_points(evidence, grid, guess)
    signals = epoch_signals(grid, *own_epochs(evidence))
    probability = np.ones(len(series))
    for tolerance in _TOLERANCES:
        model = refit_noise(series, signals, probability, model, order)
        evidence = weigh_epochs(series, model, grid)
        trials = [pose(evidence, point) for point in points]
        if len(trials) > 1:
            for _ in range(_TRIAL_STEPS):
                trials = [(p, e_step(p, m_step(p, e))) for p, e in trials]
        problem, estimate = max(trials, key=lambda t: t[1].objective)
        estimate, converged = converge(problem, estimate, tolerance)
        population = estimate.population
        points = [population]
        posterior = posteriors(evidence, estimate.prior, population.effect, population.spread)
        epochs = posterior.argmax(axis=1)
        signals = epoch_signals(grid, epochs, _amplitudes(evidence, epochs, population))
        probability = estimate.expectation.probability
    return VoxelFit(estimate, posterior, unit, converged)


def _amplitudes(evidence: Evidence, epochs: IntArray, population: Population) -> FloatArray:
    """Each person's posterior mean amplitude (m,), given their epoch (m,)."""
    chosen = np.arange(len(epochs)), epochs
    score, information = evidence.score[chosen], evidence.information[chosen]
    return (population.effect + population.spread * score) / (1 + population.spread * information)
