import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp.models.ewma import fit_ewma, obstacle
from bidsapp.runtime.parallel import Workers
from tests.models.changes import BASELINE, VOLUMES, epoch, trend
from tests.reference.noise import ar_noise

NOISE = (0.4, 0.1)


@pytest.fixture(scope="module")
def run():
    """Series of which the first 100 respond, and their fit."""
    series = ar_noise(np.random.default_rng(0), (1200, VOLUMES), NOISE)
    series[:100] += 4 * epoch(100, 150)
    return series, fit_ewma(series, BASELINE, nuisance=trend())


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


def test_swings_can_be_taken_as_signal(rng):
    series = rng.standard_normal((300, 215)) + np.repeat([0, 1.2, -1.2, 0], [60, 50, 50, 55])
    found = [
        np.mean(fit_ewma(series, 60, discount_swings=discount).p < 0.05)
        for discount in (True, False)
    ]
    assert found[1] > 0.9 > found[0]
