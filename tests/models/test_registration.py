import numpy as np
import pytest
from numpy.testing import assert_allclose

from bidsapp.models.episodes import GroupModel
from bidsapp.models.registration import fit_registration
from tests.models.changes import BASELINE, VOLUMES, trend, trend_and_motion
from tests.models.shapes import response, true_episodes
from tests.reference.noise import ar_noise

PEOPLE, TIME = 16, np.arange(VOLUMES)


def register(series, baseline=BASELINE, nuisance=None):
    series = series.astype("f4")
    nuisance = nuisance or [trend(series.shape[2])] * series.shape[1]
    return fit_registration(series, GroupModel.of(series, baseline, nuisance, curved_drift=True))


def noise(rng, count=1):
    return ar_noise(rng, (count, PEOPLE, VOLUMES), (0.4, 0.1))


def moved(name, lags):
    return response(name)[np.clip(TIME - lags[:, None], 0, VOLUMES - 1)]


@pytest.mark.parametrize("name", ["drug curve", "three blocks", "up then down"])
def test_a_late_person_comes_out_late_in_every_episode(rng, name):
    lags, truth = np.append(18, rng.integers(-2, 3, PEOPLE - 1)), true_episodes(name)
    nuisance = [trend_and_motion(rng, confounds=2) for _ in range(PEOPLE)]
    people = register(noise(rng) + 10 * moved(name, lags), nuisance=nuisance).people
    assert_allclose(people.onset, truth[:, 1, None] + lags, atol=2)
    assert_allclose(np.median(people.duration, axis=1), truth[:, 2], rtol=0.1)
    assert_allclose(people.height.mean(axis=1), 10 * truth[:, 3], rtol=0.1)


def test_each_episode_has_its_own_time_and_may_be_missed(rng):
    curves = np.tile(response("three blocks"), (PEOPLE, 1))
    curves[0, 155:], curves[1, 110:155], curves[2] = curves[0, 149:-6], 0, 0
    series = noise(rng) + 8 * curves
    series[0, 3] = np.nan
    fit = register(series)
    assert_allclose(
        fit.people.onset[:, 0] - true_episodes("three blocks")[:, 1], [0, 0, 6], atol=1.5
    )
    assert_allclose(fit.people.probability[:, :3].T, [[1, 1, 1], [1, 0, 1], [0, 0, 0]], atol=0.1)
    assert np.isnan(fit.people.onset[:, 3]).all()
    assert_allclose(fit.first.active[0, [40, 85, 130]], [0, 14 / 15, 0], atol=0.02)


def test_sharp_epochs_are_left_to_the_papers_model(rng):
    onsets, durations = np.rint(rng.normal([[[[90]]], [[[40]]]], 5, (2, 20, PEOPLE, 1)))
    fit = register(noise(rng, 20) + 2 * ((onsets <= TIME) & (onsets + durations > TIME)))
    assert fit.shaped.mean() <= 0.2
