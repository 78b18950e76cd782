import numpy as np
import pytest
from scipy.stats import false_discovery_control

from bidsapp.models.noise.autoregressive import colour
from bidsapp.models.published import (
    ewma_obstacle,
    fit_published_ewma,
    fit_published_hewma,
    hewma_obstacle,
)
from bidsapp.models.published.hewma import holm
from bidsapp.runtime.parallel import Workers
from tests.reference import published as paper

VOLUMES, BASELINE = 90, 40
TIME = np.arange(VOLUMES)
TREND = TIME[:, None].astype(float)
STEP = (TIME >= 55) & (TIME < 75)
MODELS = [{"order": 0}, {"order": 3}, {"order": 1, "moving_average": True}]


def ar_noise(rng, *shape):
    return colour(rng.standard_normal((*shape, VOLUMES)), np.array([0.45, 0.1]))


def assert_same(first, second):
    for name, values in vars(first).items():
        np.testing.assert_array_equal(values, getattr(second, name), err_msg=name)


@pytest.mark.parametrize("order", [0, 2])
def test_ewma_matches_the_equations(rng, order):
    series = 500 + 0.1 * TIME + ar_noise(rng, 30) + np.linspace(-5, 5, 30)[:, None] * STEP
    fit = fit_published_ewma(series, BASELINE, nuisance=TREND, order=order)
    assert 5 < fit.significant.sum() < 30
    np.testing.assert_allclose(fit.q, false_discovery_control(fit.p))
    for row, values in enumerate(series):
        z, covariance, freedom = paper.person(values, BASELINE, TREND, 0.2, order)
        t = z / np.sqrt(np.diag(covariance))
        peak = BASELINE + np.abs(t[BASELINE:]).argmax()
        found = fit.t[row], fit.effect[row], fit.degrees_of_freedom[row]
        assert found == pytest.approx((t[peak], z[peak], freedom), rel=1e-5)
        count = np.sum(np.abs(t[BASELINE:]) > fit.critical[row])
        assert fit.out_of_control[row] == count
        if fit.significant[row]:
            _, last = paper.change_point(t, fit.critical[row], BASELINE)
            assert (fit.onset[row], fit.duration[row]) == (last, count)
            epoch = (last <= TIME) & (last + count > TIME)
            assert fit.retained[row] == pytest.approx(1 - np.corrcoef(epoch, TIME)[0, 1] ** 2)
        else:
            assert np.isnan([fit.onset[row], fit.duration[row], fit.retained[row]]).all()
    assert np.isnan([fit.onset_low, fit.onset_high]).all()


@pytest.mark.parametrize(("order", "tolerance"), [(0, 1e-3), (2, 0.05)])
def test_hewma_matches_the_dense_equations(rng, order, tolerance):
    """The cosine basis is exact for white noise, and an approximation for AR noise."""
    series = ar_noise(rng, 4, 6) * rng.uniform(0.7, 2, (6, 1)) + rng.normal(1, 2, (4, 6, 1)) * STEP
    fit = fit_published_hewma(series, BASELINE, nuisance=[TREND] * 6, order=order)
    assert fit.between_variance.max() > 0.1
    for row, people in enumerate(series):
        person_fits = [paper.person(values, BASELINE, TREND, 0.2, order) for values in people]
        z, covariance, freedom, alpha, shares = paper.group(person_fits, 0.2)
        t = (z / np.sqrt(np.diag(covariance)))[BASELINE:]
        assert np.abs(fit.chart[row] - z)[BASELINE:].max() < tolerance * np.abs(z).max()
        assert fit.t[row] == pytest.approx(t[np.abs(t).argmax()], rel=tolerance)
        assert fit.between_variance[row] == pytest.approx(alpha, rel=tolerance, abs=tolerance / 5)
        assert fit.degrees_of_freedom[row] == pytest.approx(freedom, rel=tolerance)
        np.testing.assert_allclose(fit.case_weights[row], shares, rtol=tolerance)
        null = paper.max_t(covariance, freedom, BASELINE, 10_000, rng)
        assert abs(np.mean(null > fit.critical[row]) - 0.05) < 4 * np.sqrt(2 * 0.0475 / 10_000)


@pytest.mark.parametrize("model", MODELS)
def test_hewma_times_a_clear_decrease(rng, model):
    fit = fit_published_hewma(0.2 * ar_noise(rng, 40, 12) - 2 * STEP, BASELINE, alpha=1e-6, **model)
    assert fit.significant.all()
    assert np.all((fit.t < 0) & (fit.effect < 0) & (fit.familywise_p < 1e-6))
    # A crossing comes early where noise already lay on the side of the change, but never late.
    assert np.all((fit.onset_low <= fit.onset) & (fit.onset <= fit.onset_high))
    assert fit.onset_high.max() == 55
    assert np.isnan(fit.permutation_onset).all()  # 12 signs cannot reach this alpha


def test_permutation_onset_lies_between_the_crossing_and_a_clear_change(rng):
    fit = fit_published_hewma(0.1 * rng.standard_normal((60, 12, VOLUMES)) + STEP, BASELINE)
    timed = np.isfinite(fit.permutation_onset)
    assert np.all(fit.permutation_onset[timed] >= fit.onset[timed])
    assert np.nanmedian(fit.permutation_onset) == 55


@pytest.mark.parametrize("model", MODELS)
def test_hewma_leaves_out_missing_and_constant_people(rng, model):
    series = ar_noise(rng, 6, 8) + 2 * STEP
    expected = fit_published_hewma(series[:, 2:], BASELINE, **model)
    series[:, 0, 70], series[:, 1] = np.nan, 1000.1
    alone = np.full((1, 8, VOLUMES), np.nan)
    alone[0, 3] = series[0, 3]
    fit = fit_published_hewma(np.concatenate([series, alone]), BASELINE, **model)
    for name in ("t", "p", "q", "familywise_p", "chart", "onset", "onset_low", "permutation_onset"):
        np.testing.assert_allclose(getattr(fit, name)[:6], getattr(expected, name), rtol=1e-5)
    np.testing.assert_allclose(fit.case_weights[:6, 2:], expected.case_weights)
    np.testing.assert_allclose(fit.case_weights.sum(axis=1), [1] * 6 + [0])
    assert (fit.p[6], fit.q[6], fit.familywise_p[6], fit.t[6]) == (1, 1, 1, 0)


def test_ewma_skips_series_without_noise(rng):
    series = ar_noise(rng, 6)
    series[0], series[1], series[2, 50], series[3, 5] = 7, STEP, np.nan, np.inf
    series[4] = 3 * TIME
    fit = fit_published_ewma(series, BASELINE, nuisance=TREND)
    assert fit.tested.tolist() == [False] * 5 + [True]
    np.testing.assert_array_equal(np.isfinite(fit.p), fit.tested)
    assert not fit_published_ewma(series[:4], BASELINE).tested.any()


def test_results_do_not_depend_on_workers_and_groups_are_read_in_blocks(rng):
    series = ar_noise(rng, 1100, 6) + STEP

    class Reader:
        shape, most = series.shape, 0

        def __getitem__(self, rows):
            self.most = max(self.most, len(rows))
            return series[rows]

    reader = Reader()
    threaded = fit_published_hewma(reader, BASELINE, order=1, workers=Workers(2))
    assert reader.most < 550
    assert_same(threaded, fit_published_hewma(series, BASELINE, order=1))
    individual_fits = [
        fit_published_ewma(series[:, 0], BASELINE, order=1, workers=Workers(n)) for n in (1, 2)
    ]
    assert_same(*individual_fits)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(rng, scale):
    series = ar_noise(rng, 5, 6) + rng.normal(0, 2, (5, 6, 1)) * STEP
    plain, scaled = (fit_published_hewma(series * factor, BASELINE) for factor in (1, scale))
    np.testing.assert_allclose(scaled.t, plain.t, rtol=1e-4)
    np.testing.assert_allclose(scaled.between_variance, plain.between_variance * scale**2, 1e-4)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("after", "smoothing"), [(1, 0.2), (30, 0.01), (30, 1.0)])
def test_the_shortest_baseline_and_odd_series_give_results(rng, model, after, smoothing):
    baseline = 10 + model["order"]
    time = np.arange(baseline + after)
    shapes = np.array([time, (-1) ** time, np.sin(time), time == 3, time**2, time * 0])
    series = shapes[:, None] * np.array([[1], [1e4]]) + 1e-5 * rng.random((6, 2, len(time)))
    assert hewma_obstacle(2, len(time), baseline, None, model["order"]) is None
    individual = fit_published_ewma(series[:, 0], baseline, smoothing=smoothing, **model)
    group = fit_published_hewma(series, baseline, smoothing=smoothing, **model)
    for p in (individual.p[individual.tested], group.p):
        assert len(p) > 3
        assert np.all((p > 0) & (p <= 1))


def test_obstacles(rng):
    many = rng.standard_normal((VOLUMES, 82))
    assert ewma_obstacle(VOLUMES, BASELINE, TREND, 2) is None
    assert "needs 12" in ewma_obstacle(VOLUMES, 11, None, 2)
    assert "follows" in ewma_obstacle(VOLUMES, VOLUMES, None, 2)
    assert "take 83" in hewma_obstacle(2, VOLUMES, BASELINE, [TREND, many], 2)
    assert "at least 2" in hewma_obstacle(1, VOLUMES, BASELINE, None, 2)
    assert "1 sets" in hewma_obstacle(2, VOLUMES, BASELINE, [TREND], 2)
    with pytest.raises(ValueError, match="needs 12"):
        fit_published_ewma(ar_noise(rng, 2), 11)
    with pytest.raises(ValueError, match="at least 2"):
        fit_published_hewma(ar_noise(rng, 2, 1), BASELINE)


def test_holm():
    np.testing.assert_allclose(holm(np.array([0.04, 0.01, 0.9, 0.012])), [0.08, 0.04, 0.9, 0.04])
