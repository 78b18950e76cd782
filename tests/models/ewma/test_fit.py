import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp.models.ewma import fit_ewma, obstacle
from bidsapp.parallel import Workers
from tests.models.changes import BASELINE, VOLUMES, epoch, three_errors, trend, trend_and_motion
from tests.reference import ewma as dense
from tests.reference.noise import NOISES, ar_noise, correlation_matrix

NOISE = (0.4, 0.1)


@pytest.fixture(scope="module")
def run():
    """Series of which the first 100 respond, and their fit."""
    series = ar_noise(np.random.default_rng(0), (1200, VOLUMES), NOISE)
    series[:100] += 4 * epoch(100, 150)
    return series, fit_ewma(series, BASELINE, nuisance=trend())


@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize("confounded", [False, True])
def test_null_series_are_rejected_at_the_nominal_rate(rng, name, confounded):
    count = 10_000
    series = 100 + ar_noise(rng, (count, VOLUMES), NOISES[name]) * rng.lognormal(size=(count, 1))
    nuisance = trend_and_motion(rng) if confounded else trend()
    fit = fit_ewma(series.astype(np.float32), BASELINE, nuisance=nuisance)
    # The errors of these series, of the bootstrap, and of the sample that shows the noise.
    assert abs(np.mean(fit.p < 0.05) - 0.05) < three_errors(0.05, count, 20_000, 4096)
    assert np.mean(fit.p < 0.001) < 0.001 + three_errors(0.001, count, 20_000, 4096)
    assert fit.dispersion == pytest.approx(1, abs=0.1)
    assert_allclose(fit.noise_coefficients, NOISES[name] or (0, 0), atol=0.05)


def test_power_is_near_that_of_a_test_that_knows_the_autocorrelation(rng):
    count, sigma = 4000, correlation_matrix(NOISE, VOLUMES)
    series, null = (ar_noise(rng, (size, VOLUMES), NOISE) for size in (count, 20_000))
    series += 1.5 * epoch(BASELINE, 110)
    rows = dense.chart_map(np.ones((VOLUMES, 1)), BASELINE, 0.2)[BASELINE:]
    rows /= np.sqrt(np.diag(rows @ sigma @ rows.T))[:, None]
    whitener = np.linalg.inv(np.linalg.cholesky(sigma[:BASELINE, :BASELINE]))
    errors = dense.residual_matrix(whitener.sum(axis=1, keepdims=True)) @ whitener

    def peak(x):
        return np.abs(x @ rows.T).max(axis=1) / np.linalg.norm(x[:, :BASELINE] @ errors.T, axis=1)

    best = np.mean(peak(series) > np.quantile(peak(null), 0.95))
    power = np.mean(fit_ewma(series, BASELINE, discount_swings=False).p < 0.05)
    # Learning the autocorrelation has a price, which may be a twentieth of the power.
    assert best > 0.5 and power > 0.95 * best - three_errors(best, count)
    # Keeping the level on real data may cost a fifth.
    assert np.mean(fit_ewma(series, BASELINE).p < 0.05) > 0.8 * power


@pytest.mark.parametrize(("onset", "end"), [(70, 110), (160, 200), (120, VOLUMES), (180, VOLUMES)])
def test_a_trend_distorts_neither_sign_nor_timing(rng, onset, end):
    series = ar_noise(rng, (1000, VOLUMES), NOISE) + rng.normal(0, 5, (1000, 1)) * trend().T
    sign = rng.choice([-1, 1], 200)
    series[:200] += 5 * sign[:, None] * epoch(onset, end)
    fit = fit_ewma(series, BASELINE, nuisance=trend())
    found = np.flatnonzero(fit.significant[:200])
    assert len(found) > 160
    assert np.mean(np.sign(fit.t[found]) == sign[found]) > 0.95
    assert np.median(fit.effect[found] * sign[found]) == pytest.approx(5, rel=0.05)
    assert (np.median(fit.onset[found]), np.median(fit.duration[found])) == (onset, end - onset)
    share = dense.retained_share(dense.with_constant(trend()), onset, end)
    assert np.median(fit.retained[found]) == pytest.approx(share)


@pytest.mark.parametrize("name", NOISES)
def test_onset_intervals_cover_the_onset(rng, name):
    series = ar_noise(rng, (2000, VOLUMES), NOISES[name]) + 2.5 * epoch(100, 150)
    fit = fit_ewma(series, BASELINE, nuisance=trend())
    low, high = fit.onset_low[fit.significant], fit.onset_high[fit.significant]
    assert len(low) > 200
    assert np.mean((low <= 100) & (high >= 100)) > 0.95 - three_errors(0.95, len(low))
    assert np.median(high - low) < 10


def test_only_significant_series_are_timed(run):
    fit = run[1]
    assert_array_equal(fit.significant, fit.q <= 0.05)
    assert fit.significant[:100].mean() > 0.9
    for values in (fit.onset, fit.onset_low, fit.onset_high, fit.duration, fit.retained):
        assert_array_equal(np.isfinite(values), fit.significant)


@pytest.mark.parametrize("scale", [1e-6, -1, 1e6])
def test_scale_sign_offset_and_drift_change_nothing_else(rng, run, scale):
    series, fit = run
    scales = scale * rng.lognormal(size=len(series))
    other = fit_ewma(scales[:, None] * (series + 1e3 + 9 * trend().T), BASELINE, nuisance=trend())
    assert_allclose(other.p, fit.p, rtol=1e-2)
    assert_allclose(other.t, np.sign(scale) * fit.t, rtol=1e-3)
    assert_allclose(other.effect, scales * fit.effect, rtol=1e-3)
    # A step's onset is a volume. A gradual one is found by a search, which rounding moves a little.
    assert_array_equal(np.where(fit.onset % 1, fit.onset, other.onset), fit.onset)
    assert_array_equal(other.significant, fit.significant)
    assert not np.any(np.abs(other.onset - fit.onset) > (fit.onset_high - fit.onset_low) / 8)


def test_threads_change_nothing(run):
    series, fit = run
    threaded = fit_ewma(series, BASELINE, nuisance=trend(), workers=Workers(3))
    for name, value in vars(fit).items():
        assert_array_equal(getattr(threaded, name), value)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_series_without_noise_are_left_out(run, dtype):
    series, fit = run
    flat = [0, 0.1, 12345.678, np.nan] * np.ones((VOLUMES, 1))
    noiseless = np.vstack([flat.T, 100 + trend().T, 100 + epoch(100, 150)])
    padded = fit_ewma(np.vstack([noiseless, series]).astype(dtype), BASELINE, nuisance=trend())
    assert_array_equal(np.flatnonzero(~padded.tested), np.arange(6))
    assert np.isnan(padded.p[:6]).all() and np.isnan(padded.q[:6]).all()
    assert not np.any([padded.significant[:6], padded.t[:6], padded.effect[:6]])
    assert_allclose(padded.q[6:], fit.q, rtol=1e-2)
    with pytest.raises(ValueError, match="no series varies"):
        fit_ewma(noiseless.astype(dtype), BASELINE, nuisance=trend())


@pytest.mark.parametrize("order", [0, 1, 4])
def test_one_series_is_enough(rng, order):
    series = ar_noise(rng, (1, 120)) - 12 * epoch(80, 100, 120)
    fit = fit_ewma(series, BASELINE, order=order)
    assert (fit.onset[0], fit.duration[0], np.sign(fit.t[0])) == (80, 20, -1)
    assert len(fit.noise_coefficients) == order


@pytest.mark.parametrize(
    ("volumes", "baseline", "regressors", "words"),
    [(100, 19, 0, "needs 20"), (62, 60, 0, "follow the baseline"), (100, 20, 8, "take 11 of")],
)
def test_obstacles_are_explained(rng, volumes, baseline, regressors, words):
    nuisance = rng.standard_normal((volumes, regressors))
    assert words in obstacle(volumes, baseline, nuisance)
    with pytest.raises(ValueError, match=words):
        fit_ewma(rng.standard_normal((2, volumes)), baseline, nuisance=nuisance)


def test_the_least_run_without_an_obstacle_is_fitted(rng):
    series, nuisance = rng.standard_normal((50, 23)), rng.standard_normal((23, 7))
    fit = fit_ewma(series, 20, nuisance=nuisance)
    assert np.all((fit.p > 0) & (fit.p <= 1)) and np.isfinite(fit.effect).all()


def test_noise_that_grows_after_the_baseline_is_no_response(rng):
    series = rng.standard_normal((1000, 215))
    series[:500, 60:] *= 1.6
    series[500:, 170:200] *= 4
    rejected = (fit_ewma(series, 60).p < 0.05).reshape(2, -1).mean(axis=1)
    assert rejected.max() < 0.08 + three_errors(0.08, 500)


def test_swings_can_be_taken_as_signal(rng):
    series = rng.standard_normal((300, 215)) + np.repeat([0, 1.2, -1.2, 0], [60, 50, 50, 55])
    found = [np.mean(fit_ewma(series, 60, discount_swings=own).p < 0.05) for own in (True, False)]
    assert found[1] > 0.9 > found[0]
