from itertools import product

import numpy as np
import pytest
from sklearn.metrics import silhouette_score

from bidsapp.models.classes import silhouette, timing_classes
from bidsapp.models.states import _chain_step, fit_states, mixture_em, runs_of
from tests.models.changes import epoch
from tests.reference.noise import ar_noise
from tests.reference.states import appendix_a


def test_the_mixture_is_appendix_a(rng):
    values = rng.standard_normal((5, 215)) * (1 + epoch(80, 140)) + 4 * epoch(80, 140)
    start = np.tile(0.05 + 0.9 * epoch(70, 120), (5, 1))
    expected = [appendix_a(*pair) for pair in zip(values, start, strict=True)]
    mixture_em(values, start, 0, False)
    np.testing.assert_allclose(start, expected, atol=0.01)


def test_the_chain_matches_a_sum_over_all_paths(rng):
    density, resting, enter, stay = rng.random((2, 9)), 2, 0.2, 0.7
    moves = np.array([[1 - enter, enter], [1 - stay, stay]])
    paths = np.array([(0,) * resting + tail for tail in product((0, 1), repeat=9 - resting)])
    before, after = paths[:, resting - 1 : -1], paths[:, resting:]
    weight = density[paths, np.arange(9)].prod(axis=1) * moves[before, after].prod(axis=1)
    active = np.zeros(9)
    fit, new_enter, new_stay = _chain_step(density, active, resting, enter, stay)
    assert fit == pytest.approx(np.log(weight.sum()))
    np.testing.assert_allclose(active, weight @ paths / weight.sum(), atol=1e-12)
    for found, origin in ((new_enter, before == 0), (new_stay, before == 1)):
        assert found == pytest.approx(weight @ (origin * after).sum(1) / (weight @ origin.sum(1)))


def test_episodes_are_counted_from_a_guess_at_one(rng):
    series = ar_noise(rng, (100, 215), (0.4, 0.1)) - 4 * (epoch(70, 110) + epoch(150, 175))
    guess = np.tile(epoch(70, 110) > 0, (100, 1))
    chain, published = (fit_states(series, 60, guess, persistent=flag) for flag in (True, False))
    assert (np.median(chain.episodes), np.median(chain.longest)) == (2, pytest.approx(40, abs=1))
    assert np.median(published.episodes) > 2
    for states in (chain, published):
        assert (
            states.probability[:, 155:170].mean()
            > 0.6
            > 0.3
            > states.probability[:, 120:145].mean()
        )


def test_a_series_without_noise_has_its_states():
    states = fit_states(epoch(70, 110)[None], 60, epoch(75, 100)[None] > 0)
    np.testing.assert_allclose(states.probability[0], epoch(70, 110), atol=1e-6)


def test_runs():
    counts, longest = runs_of(np.array([[1, 1, 0, 1, 1, 1], [0] * 6, [0, 1, 0, 1, 0, 1]], bool))
    assert (counts.tolist(), longest.tolist()) == ([2, 0, 3], [3, 0, 1])


def test_classes_keep_directions_apart_and_follow_onset(rng):
    centres = np.repeat([[200, 20], [100, 80], [100, 20], [100, 80]], 50, axis=0)
    timing, sign = centres + rng.normal(0, 3, (200, 2)), np.repeat([1, 1, 1, -1], 50)
    timing[100:150, 0] -= 10
    assert timing_classes(timing, sign).tolist() == np.repeat([3, 2, 1, 4], 50).tolist()
    assert timing_classes(timing, sign, 2).max() == 4
    assert timing_classes(np.ones((3, 2)), np.ones(3), 5).tolist() == [1, 1, 1]


def test_the_silhouette_is_scikit_learns(rng):
    points, labels = rng.standard_normal((40, 2)), np.r_[3, np.arange(39) % 3]
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    assert silhouette(distances, labels) == pytest.approx(silhouette_score(points, labels))
