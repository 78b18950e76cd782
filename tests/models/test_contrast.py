import numpy as np
import pytest
from scipy.stats import ttest_ind

from bidsapp.models.combination import RunAverage
from bidsapp.models.hewma import fit_hewma
from bidsapp.models.inference.contrast import Contrast, compare_values, contrast_flip_test
from bidsapp.models.inference.flips import sign_flips
from bidsapp.models.inference.values import fit_values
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
    estimates = fit.person_estimates(charts)
    test = contrast_flip_test(estimates.transpose(1, 0, 2).astype("f4"), fit, signs)
    rows = zip(charts, weights, strict=True)
    peaks = np.array([literal.flipped_peaks(*row, adjusted, signs) for row in rows])
    np.testing.assert_allclose(test.t, peaks[:, 0], rtol=2e-3)
    np.testing.assert_allclose(test.null_maximum[0], peaks.max(axis=0), rtol=2e-3)
    expected = np.mean(peaks >= peaks[:, :1], axis=1)
    counted = expected >= 25 / 400
    np.testing.assert_allclose(test.p[counted], expected[counted], atol=1 / 400)
    for row in range(6):
        slope, _ = literal.weighted_fit(charts[row], weights[row], adjusted)
        np.testing.assert_allclose(
            np.average(estimates[row], 0, fit.weights[row]), slope, atol=1e-3
        )


@pytest.mark.parametrize("mean", [False, True])
def test_values_are_tested_as_by_a_regression_for_each_flip(rng, adjusted, mean):
    values, weights = rng.standard_normal((6, 28)) + SMALL / 2, rng.random((6, 28))
    signs, model = sign_flips(28, 1500, rng), Contrast.mean(28) if mean else adjusted
    found = fit_values(values, weights, None if mean else adjusted, signs)
    released = compare_values(values, weights, model, signs)
    np.testing.assert_array_equal(released, [found.estimate, found.p])
    for row, (row_values, weight) in enumerate(zip(values[:, :, None], weights, strict=True)):
        slope, error = literal.weighted_fit(row_values, weight, model)
        assert found.estimate[row] == pytest.approx(slope[0], abs=1e-3)
        assert 1.96 < (found.high[row] - slope[0]) / error[0] < 2.6
        peaks = literal.flipped_peaks(row_values, weight, model, signs)
        first, every = np.mean(peaks[:1000] >= peaks[0]), np.mean(peaks >= peaks[0])
        expected = first if first > 0.1 else every
        assert max(found.p[row], 0.05) == pytest.approx(max(expected, 0.05), abs=1e-3)


@pytest.mark.parametrize("noise", [1, 3])
def test_the_far_tail_of_a_small_group_follows_welch(rng, noise):
    values = (rng.standard_normal((400, 28)) + 2.5 * SMALL) * np.where(SMALL, noise, 1)
    p = fit_values(values, np.ones_like(values), GROUPS, sign_flips(28, 2000, rng)).p
    welch = ttest_ind(values[:, :8], values[:, 8:], axis=1, equal_var=False).pvalue
    assert np.median(welch) < 2.0**-10
    assert 1 / 3 < np.median(p / welch) < 3


def test_the_interval_of_a_difference_covers_it(rng):
    values = rng.standard_normal((4000, 28)) * (1 + SMALL) + 3 * SMALL
    found = fit_values(values, np.ones_like(values), GROUPS, sign_flips(28, 10, rng))
    covered = (found.low <= 3) & (found.high >= 3)
    assert covered.mean() == pytest.approx(0.95, abs=three_errors(0.05, 4000))


def test_equal_values_do_not_differ_and_a_group_of_none_or_one_has_no_test(rng):
    values = np.full((3, 28), 123.456)
    values[1, :8] = values[2, :7] = np.nan
    estimate, p = compare_values(values, rng.random((3, 28)), GROUPS, sign_flips(28, 100, rng))
    np.testing.assert_array_equal([estimate, p], [[0, np.nan, np.nan], [1, np.nan, np.nan]])


def unequal_groups(rng, count, difference=0):
    noise = ar_noise(rng, (count, 28, VOLUMES), (0.4, 0.1)) * (1 + SMALL)[:, None]
    return noise + epoch(80, 130) + difference * SMALL[:, None] * epoch(140, 180)


def test_a_difference_has_its_own_timing_and_size(rng):
    series = unequal_groups(rng, 200, -4)
    series[0, :8] = np.nan
    fit = fit_hewma(series, BASELINE, nuisance=[trend()] * 28, contrast=GROUPS, permutations=500)
    assert fit.p[0] == 1
    assert fit.significant[1:].all()
    assert (np.median(fit.onset[1:]), np.median(fit.duration[1:])) == (140, 40)
    assert abs(fit.effect[1:].mean() + 4) < 3 * fit.effect[1:].std() / 199**0.5


@pytest.mark.parametrize("runs", [2, 5])
def test_averaging_runs_keeps_any_response_and_sheds_most_confounds(rng, runs):
    nuisance = [trend_and_motion(rng) for _ in range(runs)]
    response = rng.standard_normal((4, VOLUMES))
    average = RunAverage.of(nuisance)
    assert average.regressors.shape[1] < 6
    np.testing.assert_allclose(average.apply([response] * runs), response, atol=1e-5)
    left = average.apply(
        100 + rng.standard_normal((4, 7)) @ regressors.T for regressors in nuisance
    )
    basis = nuisance_basis(average.regressors, VOLUMES)
    np.testing.assert_allclose(residuals(left, basis), 0, atol=1e-4)
