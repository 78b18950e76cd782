"""The M-step, the noise estimate and the climb."""

from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bidsapp.models.multipath import Model, em, penalty
from bidsapp.models.multipath.epochs import epoch_grid
from bidsapp.models.multipath.estimators import rule_for
from bidsapp.models.multipath.fit import nuisance_rows
from bidsapp.models.multipath.noise import refit_noise, white_noise
from bidsapp.models.multipath.penalty import Smoothness, normal_logits, penalty_for
from bidsapp.models.multipath.starts import starting_points
from bidsapp.models.multipath.voxel import pose, weigh
from tests.models.multipath.studies import rounded_normal, simulate, trend_and_walks
from tests.reference import multipath as reference
from tests.reference.noise import ar_noise


@pytest.mark.parametrize("settings", [(0.005, 100, 1.0), (0.005, 5, 1.0), (0.1, 20, 0.05)])
def test_m_step_reaches_the_penalised_maximum(settings):
    counts = np.bincount([8, 9, 9, 10, 12, 25, 26, 26, 27, 30], minlength=40).astype(float)
    covariance = reference.logit_covariance(40, *settings, penalty._PARABOLA_SD)
    smoother, logits = penalty_for(40, Smoothness(*settings)), normal_logits(40, 5, 4)
    for _ in range(10):
        logits = smoother.improve(logits, counts)
    distribution, cost = smoother.evaluate(logits)
    assert_allclose(distribution, reference.penalised_distribution(counts, covariance), atol=1e-5)
    assert_allclose(cost, logits @ np.linalg.solve(covariance, logits) / 2, rtol=1e-5)


@pytest.mark.parametrize("size", [1, 2, 3, 12])
def test_unpenalised_m_steps_follow_the_paper(rng, size):
    counts = 7 * (shares := rng.dirichlet(np.ones(size)))
    for estimator, expected in (("mle", shares), ("smoothed", reference.binomial_smooth(shares))):
        rule = rule_for(size, Model(estimator))
        distribution, cost = rule.evaluate(rule.improve(np.zeros(size), counts))
        assert_allclose(distribution, expected)
        assert cost == 0


def test_normal_logits_give_a_normal_distribution_at_almost_no_cost():
    distribution, cost = penalty_for(150, Smoothness()).evaluate(normal_logits(150, 30, 3))
    density = np.exp(-(((np.arange(150) - 30) / 3) ** 2) / 2) / (3 * np.sqrt(2 * np.pi))
    assert_allclose(distribution, density, atol=1e-9)
    assert cost < 0.1


@pytest.mark.parametrize("snr", [0, 0.5, 2, 50])
@pytest.mark.parametrize("estimator", ["mle", "mple"])
@pytest.mark.parametrize("states", [2, 3])
def test_objective_never_falls(snr, estimator, states):
    rng, grid = np.random.default_rng(2), epoch_grid(120, 30, 5)
    timing = rounded_normal(rng, 60, 8, (1, 15), 30), rounded_normal(rng, 40, 15, (1, 15), 5)
    amplitudes = snr * rng.uniform(0.6, 1.4, (1, 15))
    series = simulate(rng, *timing, amplitudes, volumes=120, people=20).series[0] - 100.0
    model = white_noise(nuisance_rows(trend_and_walks(rng, 20, 120), 20, 120), np.ones(20))
    series[:15] += (states - 2) * amplitudes.T / 3 * (np.arange(120) >= sum(timing).T)
    choice = Model(estimator, states=states)
    tables = weigh(series.astype(np.float64), model, grid, choice)
    for start in starting_points(tables[0], grid, None):
        problem, first = pose(tables, grid, choice, start)
        plain = [first]
        for _ in range(30):
            plain.append(em.e_step(problem, em.m_step(problem, plain[-1])))
        for path in (plain, [first, *islice(em.climb(problem, first), 15)]):
            objective = np.array([estimate.objective for estimate in path])
            rounding = 1e-4 + 1e-6 * np.abs(objective).max()  # of single precision
            assert np.diff(objective).min() > -rounding
            assert objective[-1] > objective[0] + 100 * rounding


def test_noise_estimate_makes_up_for_signal_and_nuisance():
    rng, people = np.random.default_rng(3), 100
    signals = np.tile(5 * reference.indicator(70, 50, 215), (people, 1))
    series = signals + ar_noise(rng, (people, 215), (0.6, 0.2))
    model = white_noise(nuisance_rows(trend_and_walks(rng, people), people, 215), np.ones(people))
    for _ in range(5):
        model = refit_noise(series, signals, np.ones(people), model, 2)
    precision = model.bands[:, :, 0]  # (1, -phi_1, -phi_2) over the innovation variance
    coefficients = -precision[:, 1:] / precision[:, :1]
    # Three standard errors of the mean, 0.02, and the bias of Yule-Walker, about 3 / n.
    assert_allclose(coefficients.mean(axis=0), (0.6, 0.2), atol=0.02 + 3 / 215)
    assert_allclose(np.mean(1 / precision[:, 0]), 0.42, rtol=0.03 + 3 / 215)
    assert coefficients.std(axis=0).max() < 0.5 * 215**-0.5  # half of what it is unpooled


def test_noise_estimate_keeps_real_differences_between_people():
    rng = np.random.default_rng(4)
    series = np.vstack([ar_noise(rng, (20, 215), (phi,)) for phi in (0.0, 0.8)])
    model = white_noise(nuisance_rows(None, 40, 215), np.ones(40))
    bands = refit_noise(series, np.zeros_like(series), np.zeros(40), model, 1).bands
    means = (-bands[:, 1, 0] / bands[:, 0, 0]).reshape(2, 20).mean(axis=1)
    assert_allclose(means, (0.0, 0.8), atol=3 / np.sqrt(20 * 215) + 3 / 215)
