"""The compiled E-step against dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bidsapp.models.multipath import epochs
from bidsapp.models.multipath.epochs import epoch_grid
from bidsapp.models.multipath.evidence import weigh_epochs
from bidsapp.models.multipath.expectation import expect, posteriors
from bidsapp.models.multipath.exponential import LOWEST_POWER, power_of_two
from bidsapp.models.multipath.fit import nuisance_rows
from bidsapp.models.multipath.noise import white_noise
from bidsapp.models.multipath.regression import regression
from tests.reference import multipath as reference
from tests.reference.noise import ar_noise, correlation_matrix, impulse_response

VOLUMES, BASELINE = 22, 6


def distributions(rng, grid):
    return [rng.dirichlet(np.ones(len(values))) for values in (grid.onsets, grid.durations)]


@pytest.mark.parametrize(
    ("noise", "longest", "max_onsets", "effect", "spread"),
    [
        ((), None, 400, 1.0, 0.0),
        ((0.6, 0.2), None, 400, -1.5, 0.3),
        ((0.5, -0.3, 0.2), 9, 400, 1.0, 0.1),
        ((0.4, 0.1), None, 6, 1.0, 0.1),
        ((0.4, 0.1), None, 400, 50.0, 4.0),
    ],
    ids=["white", "decrease", "limited durations", "coarse grid", "SNR 50"],
)
def test_e_step_matches_dense_densities(monkeypatch, noise, longest, max_onsets, effect, spread):
    monkeypatch.setattr(epochs, "MAX_ONSETS", max_onsets)
    rng, grid = np.random.default_rng(0), epoch_grid(VOLUMES, BASELINE, 3, longest)
    sd = np.array([1.0, 0.5, 2.0])
    series = sd[:, None] * ar_noise(rng, (3, VOLUMES), noise)
    series[0, 9:15] += effect
    series[1, 15:] += effect
    regressors = [rng.standard_normal((VOLUMES, k)).cumsum(axis=0) for k in (2, 0, 3)]
    onset, duration = distributions(rng, grid)

    log_ratios = np.empty((3, len(onset), len(duration)))
    correlation = correlation_matrix(noise, VOLUMES)
    for i, j, k in np.ndindex(log_ratios.shape):
        nuisance = np.c_[np.ones(VOLUMES), regressors[i]]
        epoch = reference.indicator(grid.onsets[j], grid.durations[k], VOLUMES)
        log_ratios[i, j, k] = reference.log_ratio(
            series[i], nuisance, sd[i] ** 2 * correlation, epoch, effect, spread
        )
    log_likelihood, z = reference.e_step(log_ratios, onset, duration, 0.7)

    innovation = sd**2 / np.sum(impulse_response(noise) ** 2)
    model = regression(nuisance_rows(regressors, 3, VOLUMES), np.tile(noise, (3, 1)), innovation)
    evidence, prior = weigh_epochs(series, model, grid), grid.prior(onset, duration)
    found = expect(evidence, prior, 0.7, effect, spread)
    by_onset, by_duration = grid.counts(found.people / prior, onset, duration)
    assert_allclose(found.log_likelihood, log_likelihood, rtol=1e-5, atol=1e-4)
    assert_allclose(found.probability, z.sum(axis=(1, 2)), atol=1e-4)
    assert_allclose(by_onset, z.sum(axis=(0, 2)), atol=1e-4)
    assert_allclose(by_duration, z.sum(axis=(0, 1)), atol=1e-4)
    mean_onsets = posteriors(evidence, prior, effect, spread)[:2] @ grid.first
    assert_allclose(mean_onsets, z[:2].sum(axis=2) @ grid.onsets / z[:2].sum(axis=(1, 2)), 1e-4)


def test_e_step_matches_numpy_with_cumulative_sums():
    rng, grid = np.random.default_rng(1), epoch_grid(215, 60, 5, 104)
    series = rng.standard_normal((24, 215)) + reference.indicator(80, 30, 215)
    series -= series.mean(axis=1, keepdims=True)
    onset, duration = distributions(rng, grid)
    lengths = reference.epoch_sums(np.ones_like(series), 60, grid.durations)
    expected = reference.cumulative_e_step(
        series, lengths - lengths**2 / 215, 60, grid.durations, onset, duration, 0.6, 0.8, 0.1
    )

    evidence = weigh_epochs(series, white_noise(nuisance_rows(None, 24, 215), np.ones(24)), grid)
    prior = grid.prior(onset, duration)
    found = expect(evidence, prior, 0.6, 0.8, 0.1)
    counts = grid.counts(found.people / prior, onset, duration)
    for ours, theirs in zip(
        (found.log_likelihood, *counts, found.amplitude), expected, strict=True
    ):
        assert_allclose(ours, theirs, rtol=1e-3, atol=1e-4)


def test_power_of_two_has_single_precision_and_a_floor():
    powers = np.linspace(-100, 20, 5001, dtype=np.float32)
    expected = np.exp2(np.maximum(powers, LOWEST_POWER), dtype=np.float64)
    assert_allclose([power_of_two(power) for power in powers], expected, rtol=4e-7)
