from dataclasses import asdict

import numpy as np
import pytest

from bidsapp.models.neighbours import Reach, grid_adjacency
from bidsapp.models.pfm import GLOVER, Hrf, fit_sparse
from bidsapp.runtime.parallel import Workers
from tests.models.pfm import runs
from tests.reference.noise import NOISES

NOISE, VOLUMES = NOISES["AR(0.4, 0.1)"], 200


def noise(rng, count, volumes=VOLUMES, coefficients=NOISE):
    return runs.as_bold(runs.region_noise(rng, count, volumes, coefficients))


@pytest.mark.parametrize("penalty", ["alpha", "bic", "aic", "stability"])
@pytest.mark.parametrize("step", [2.0, 0.5])
def test_events_are_found_with_their_time_sign_and_size(rng, penalty, step):
    volumes = round(300 / step)
    series, onsets = noise(rng, 60, volumes), (round(10 / step), round(200 / step))
    for onset, size in zip(onsets, (6, -6), strict=True):
        series[:20] += size * runs.response(volumes, onset, 1, step)
    fit = fit_sparse(series, step, nuisance=runs.paper_drift(volumes), penalty=penalty)
    assert [event.sign for event in fit.events] == [1, -1]
    for event, onset in zip(fit.events, onsets, strict=True):
        assert abs(event.onset - onset) * step <= 1
        near = slice(onset - round(3 / step), onset + round(3 / step) + 1)
        assert fit.activity[:20, near].sum(axis=1).mean() == pytest.approx(6 * event.sign, rel=0.15)
        assert event.size == np.sum(event.sign * fit.thresholded[:, event.peak] > 0) >= 10


def test_the_block_model_gives_a_block_its_length_and_level(rng):
    series, activity = noise(rng, 40), np.zeros(VOLUMES)
    activity[50:63] = activity[140:147] = 2
    series[:20] += np.convolve(activity, runs.canonical_hrf(2.0))[:VOLUMES]
    fit = fit_sparse(series, 2.0, blocks=True)
    found = [(event.onset, event.onset + event.duration) for event in fit.events]
    np.testing.assert_allclose(found, [(50, 63), (140, 147)], atol=1)
    assert fit.activity[:20, activity > 0].mean() == pytest.approx(2, rel=0.15)


def test_a_small_cluster_keeps_its_activity_but_is_no_event(rng):
    mask, series = np.ones((6, 6, 3), dtype=bool), noise(rng, 108)
    large, small = runs.patch(mask, 0, 12), runs.patch(mask, 107, 3)
    series[large] += 8 * runs.response(VOLUMES, 50)
    series[small] += 8 * runs.response(VOLUMES, 120)
    fit = fit_sparse(series, 2.0, adjacency=grid_adjacency(mask, Reach.FACES))
    assert [(event.onset, event.size) for event in fit.events] == [(50, 12)]
    assert (fit.t[small, 120] > 5).all()


@pytest.mark.parametrize("hrf", [GLOVER, Hrf.through(np.array([0, 3, 12.0]), np.array([0, -1, 0]))])
def test_the_hrf_that_made_a_series_without_noise_undoes_it(hrf):
    activity = 3.0 * np.isin(np.arange(VOLUMES), (30, 110))
    series = runs.as_bold(np.convolve(activity, hrf.sampled(1.3))[None, :VOLUMES])
    np.testing.assert_allclose(fit_sparse(series, 1.3, hrf=hrf).activity[0], activity, atol=0.02)


def test_results_depend_on_neither_threads_nor_units_and_constant_series_get_nothing(rng):
    series = noise(rng, 700, 100) - 100
    series[:100] += 5 * runs.response(100, 40)
    series[5] = 7
    fit = fit_sparse(series, 2.0)
    np.testing.assert_equal(asdict(fit_sparse(series, 2.0, workers=Workers(3))), asdict(fit))
    rescaled = fit_sparse(-(2.0**-30) * series, 2.0)
    np.testing.assert_allclose(rescaled.activity * -(2.0**30), fit.activity, atol=1e-4)
    assert fit.events
    assert not fit.activity[5].any()


@pytest.mark.parametrize(
    ("volumes", "step", "options", "message"),
    [
        (60, 0.5, {}, "shorter than the haemodynamic response"),
        (100, 12.0, {}, "misses the peak"),
        (32, 2.0, {"nuisance": runs.paper_drift(32)}, "leave 25 of the run's 32"),
        (100, 2.0, {"penalty": "cv"}, "one of"),
    ],
)
def test_refusals(rng, volumes, step, options, message):
    with pytest.raises(ValueError, match=message):
        fit_sparse(noise(rng, 2, volumes), step, **options)
