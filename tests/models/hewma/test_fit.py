from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp.models.hewma import fit_hewma, obstacle
from bidsapp.models.hewma.noise import baseline_suffices
from bidsapp.runtime.parallel import Workers
from tests.models.changes import BASELINE, VOLUMES, epoch, trend, trend_and_motion
from tests.reference.noise import ar_noise

NOISE, PEOPLE = (0.4, 0.1), 20
TRENDS = [trend()] * PEOPLE


def group(rng, count, people=PEOPLE, volumes=VOLUMES, noise=NOISE):
    return ar_noise(rng, (count, people, volumes), noise)


def detrended(series, **options):
    return fit_hewma(series, BASELINE, nuisance=TRENDS[: series.shape[1]], **options)


@pytest.fixture(scope="module")
def study():
    """Series of which the first 30 respond, in more than one block, and their fit."""
    series = group(np.random.default_rng(0), 160)
    series[:30] += epoch(100, 150)
    return series, detrended(series)


def test_only_significant_series_are_timed(study):
    fit = study[1]
    assert_array_equal(fit.significant, fit.q <= 0.05)
    assert fit.significant[:30].all() and np.all(fit.familywise_p >= fit.p)
    for values in (fit.onset, fit.onset_low, fit.onset_high, fit.duration, fit.retained):
        assert_array_equal(np.isfinite(values), fit.significant)


@pytest.mark.parametrize("scale", [1e-6, -1, 1e6])
def test_scale_sign_offset_and_drift_change_nothing_else(rng, study, scale):
    series, fit = study
    offset, slope = rng.normal(1e3, 100, (2, PEOPLE, 1))
    other = detrended(scale * (series + offset + slope * trend().T))
    assert_allclose(other.p, fit.p, rtol=0.02)
    assert_allclose(other.t, np.sign(scale) * fit.t, rtol=1e-3)
    assert_allclose(other.effect / scale, fit.effect, rtol=1e-3)
    assert_allclose(other.between_variance / scale**2, fit.between_variance, atol=1e-3)
    assert_array_equal([other.onset, other.onset_low], [fit.onset, fit.onset_low])


def test_threads_change_nothing(study):
    series, fit = study
    threaded = detrended(series, workers=Workers(3))
    for name, value in vars(fit).items():
        assert_array_equal(getattr(threaded, name), value)


@pytest.mark.parametrize("filler", [np.nan, 0, 100.1])
def test_a_person_who_is_absent_or_constant_is_left_out(study, filler):
    series = (100 + study[0][:60, :10]).astype(np.float32)
    fit = detrended(series[:, 1:])
    series[:, 0] = filler
    padded = detrended(series)
    assert_allclose(padded.p, fit.p, atol=1.01 / fit.flips)
    for name in ("t", "effect", "chart", "between_variance", "onset", "retained"):
        assert_allclose(getattr(padded, name), getattr(fit, name), atol=1e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_constant_series_show_nothing_and_disturb_no_other(study, dtype):
    series, fit = study
    flat = np.multiply.outer([0, 0.1, 100.1, 12345.678], np.ones((PEOPLE, VOLUMES)))
    padded = detrended(np.vstack([flat, flat + trend().T, series]).astype(dtype))
    assert_array_equal([padded.p[:8], padded.familywise_p[:8]], 1)
    assert not np.any([padded.t[:8], padded.effect[:8], padded.significant[:8]])
    assert_allclose(padded.effect[8:], fit.effect, rtol=1e-3)
    assert_allclose(padded.familywise_p[8:], fit.familywise_p, rtol=0.02)
    assert_array_equal(detrended(flat.astype(dtype)).p, 1)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("nuisance", [None, TRENDS[:8]], ids=["no drift", "drift"])
def test_a_response_without_noise_is_recovered(rng, dtype, nuisance):
    size = rng.lognormal(size=(50, 1, 1))
    series = (rng.uniform(0, 100, (50, 8, 1)) + size * epoch(100, 150)).astype(dtype)
    fit = fit_hewma(series, BASELINE, nuisance=nuisance)
    assert_array_equal([fit.onset, fit.onset_low, fit.onset_high, 2 * fit.duration], 100)
    assert_allclose(fit.effect, size.ravel(), rtol=1e-3)


def test_volumes_censored_later_cost_the_baseline_nothing(rng, monkeypatch):
    asked = Mock(wraps=baseline_suffices)
    monkeypatch.setattr("bidsapp.models.hewma.noise.baseline_suffices", asked)
    nuisance = np.hstack([trend_and_motion(rng), np.eye(VOLUMES)[:, 100:190:3]])
    fit_hewma(group(rng, 2, 3), BASELINE, nuisance=[nuisance] * 3)
    assert [basis.shape for basis in asked.call_args.args[0]] == [(BASELINE, 8)] * 3


@pytest.mark.parametrize("people", [2, 3])
def test_a_tiny_group_gets_an_effect_but_no_discovery(rng, people):
    fit = detrended(group(rng, 20, people) + 30 * epoch(100, 150))
    assert fit.flips == 2 ** (people - 1)
    assert_array_equal(fit.p, 1 / fit.flips)
    assert not fit.significant.any()
    assert_allclose(fit.effect, 30, rtol=0.05)


@pytest.mark.parametrize(
    ("people", "volumes", "baseline", "words"),
    [(1, 50, 20, "2 participants"), (5, 50, 4, "needs 5"), (5, 50, 48, "follow the baseline")],
)
def test_obstacles_are_explained(rng, people, volumes, baseline, words):
    assert words in obstacle(people, volumes, baseline)
    with pytest.raises(ValueError, match=words):
        fit_hewma(group(rng, 2, people, volumes), baseline)


def test_the_least_group_without_an_obstacle_is_fitted(rng):
    fit = fit_hewma(group(rng, 1, 2, 8), 5)
    assert fit.p[0] in (0.5, 1) and np.isfinite(fit.chart).all()


def test_a_series_that_one_person_covers_is_refused(rng):
    series = group(rng, 2, 3)
    series[1, 1:, 7] = np.nan
    with pytest.raises(ValueError, match="at least 2 people"):
        detrended(series)


def test_nuisance_is_needed_for_each_person_and_may_be_an_array(rng):
    series = group(rng, 5, 4)
    stacked = fit_hewma(series, BASELINE, nuisance=np.array(TRENDS[:4]))
    assert_array_equal(stacked.t, detrended(series).t)
    with pytest.raises(ValueError, match="3 sets of nuisance regressors for 4 people"):
        fit_hewma(series, BASELINE, nuisance=TRENDS[:3])
