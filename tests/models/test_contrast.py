import numpy as np
import pytest

from bidsapp.models.combination import RunAverage
from bidsapp.models.hewma import fit_hewma
from bidsapp.models.inference.contrast import Contrast, compare_values
from bidsapp.models.inference.flips import contrast_flip_test, sign_flips
from bidsapp.models.nuisance import nuisance_basis, residuals
from tests.models.changes import BASELINE, VOLUMES, epoch, three_errors, trend, trend_and_motion
from tests.reference import contrast as literal
from tests.reference.noise import ar_noise

SMALL = (np.arange(28) < 8).astype(float)
GROUPS = Contrast(SMALL, np.ones((28, 1)))


@pytest.fixture
def adjusted(rng):
    return Contrast(SMALL, np.column_stack([np.ones(28), 1e4 + rng.standard_normal((28, 2))]))


def test_charts_are_tested_as_by_a_regression_for_each_flip(rng, adjusted):
    charts, weights = rng.standard_normal((6, 28, 40)), rng.lognormal(size=(6, 28))
    signs, fit = sign_flips(28, 400, rng), adjusted.weighted(weights)
    own = fit.own_estimates(charts)
    test = contrast_flip_test(own.transpose(1, 0, 2).astype("f4"), fit, signs)
    for row in range(6):
        slope, t = literal.weighted_fit(charts[row], weights[row], adjusted)
        np.testing.assert_allclose(np.average(own[row], 0, fit.weights[row]), slope, atol=1e-3)
        assert test.t[row] == pytest.approx(np.abs(t).max(), rel=2e-3)
        expected = literal.chart_p(charts[row], weights[row], adjusted, signs)
        assert expected < 25 / 400 or test.p[row] == pytest.approx(expected, abs=2 / 400)


def test_values_are_tested_as_by_a_regression_for_each_flip(rng, adjusted):
    values, weights = rng.standard_normal((6, 28)) + SMALL / 2, rng.random((6, 28))
    signs = sign_flips(28, 300, rng)
    found = np.transpose(compare_values(values, weights, adjusted, signs))
    for own, weight, (estimate, p) in zip(values, weights, found, strict=True):
        slope = literal.weighted_fit(own[:, None], weight, adjusted)[0][0]
        assert estimate == pytest.approx(slope, abs=1e-3)
        assert p == pytest.approx(literal.value_p(own, weight, adjusted, signs), abs=1 / 300)


def test_equal_values_do_not_differ_and_an_absent_group_has_no_test(rng):
    values = np.full((2, 28), 123.456)
    values[1, :8] = np.nan
    estimate, p = compare_values(values, rng.random((2, 28)), GROUPS, sign_flips(28, 100, rng))
    np.testing.assert_array_equal([estimate, p], [[0, np.nan], [1, np.nan]])


def unequal_groups(rng, count, difference=0):
    noise = ar_noise(rng, (count, 28, VOLUMES), (0.4, 0.1)) * (1 + SMALL)[:, None]
    return noise + epoch(80, 130) + difference * SMALL[:, None] * epoch(140, 180)


def test_a_small_noisy_group_with_the_same_response_seldom_differs(rng):
    series = unequal_groups(rng, 2000)
    fit = fit_hewma(series, BASELINE, nuisance=[trend()] * 28, contrast=GROUPS, permutations=500)
    assert np.mean(fit.p <= 0.05) == pytest.approx(0.05, abs=three_errors(0.05, 2000))
    values = series[:, :, 100]
    _, p = compare_values(values, np.ones_like(values), GROUPS, sign_flips(28, 500, rng))
    assert np.mean(p <= 0.05) == pytest.approx(0.05, abs=three_errors(0.05, 2000))


def test_a_difference_has_its_own_timing_and_size(rng):
    series = unequal_groups(rng, 200, -4)
    series[0, :8] = np.nan
    fit = fit_hewma(series, BASELINE, nuisance=[trend()] * 28, contrast=GROUPS, permutations=500)
    assert fit.p[0] == 1
    assert fit.significant[1:].all()
    assert (np.median(fit.onset[1:]), np.median(fit.duration[1:])) == (140, 40)
    assert abs(fit.effect[1:].mean() + 4) < 3 * fit.effect[1:].std() / 199**0.5


def test_the_effects_interval_allows_for_unequal_amplitudes(rng):
    amplitudes = rng.normal(1, 0.7, (600, 20, 1))
    series = ar_noise(rng, (600, 20, VOLUMES), (0.4, 0.1)) + amplitudes * epoch(60, 110)
    fit = fit_hewma(series, BASELINE, nuisance=[trend()] * 20, permutations=100)
    covered = (fit.effect_low <= 1) & (fit.effect_high >= 1)
    assert covered.mean() == pytest.approx(0.95, abs=three_errors(0.05, 600))


@pytest.mark.parametrize("runs", [2, 5])
def test_averaging_runs_keeps_any_response_and_sheds_most_confounds(rng, runs):
    nuisance = [trend_and_motion(rng) for _ in range(runs)]
    response = rng.standard_normal((4, VOLUMES))
    average = RunAverage.of(nuisance)
    assert average.regressors.shape[1] < 6
    np.testing.assert_allclose(average.apply([response] * runs), response, atol=1e-5)
    left = average.apply(100 + rng.standard_normal((4, 7)) @ own.T for own in nuisance)
    basis = nuisance_basis(average.regressors, VOLUMES)
    np.testing.assert_allclose(residuals(left, basis), 0, atol=1e-4)
