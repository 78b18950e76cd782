"""The estimators, limits, starts and third state that a `Model` chooses."""

from dataclasses import fields
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp.models.multipath import ESTIMATORS, Model, Smoothness, fit_multipath, obstacle, voxel
from bidsapp.models.multipath.epochs import epoch_grid
from tests.models.multipath import studies
from tests.models.multipath.studies import rounded_normal, simulate

MODELS = pytest.mark.parametrize(("estimator", "states"), list(product(ESTIMATORS, (2, 3))))


@pytest.mark.parametrize("after", [0, 1, -2, 6])
def test_three_states_find_the_new_level(rng, after):
    timing = [rounded_normal(rng, mean, 3, (6, 12), 20) for mean in (30, 30)]
    drift = studies.trend(12, 90)
    group = simulate(rng, *timing, 3.0, (0.4, 0.1), volumes=90, nuisance=drift)
    series = studies.with_new_level(group, after)
    fit = fit_multipath(series, 20, nuisance=drift, model=Model(states=3))
    # With a trend, the SEs of one person's levels are about 0.7 and 1.2; there are 72 people.
    assert_allclose(fit.effect.mean(), 3, atol=3 * 0.7 / 72**0.5)
    assert_allclose(fit.after.mean(), after, atol=3 * 1.2 / 72**0.5)
    assert_allclose(fit.onset, group.onsets.mean(axis=1), atol=1)
    assert_allclose(fit.duration, group.durations.mean(axis=1), atol=2)


def test_a_third_state_that_is_never_reached_has_no_level(rng):
    series = simulate(rng, np.full((1, 6), 35), 99, 5.0, volumes=40).series
    fit = fit_multipath(series, 35, model=Model(states=3))
    assert np.isnan(fit.after[0])
    assert_allclose(fit.effect, 5, atol=3 / np.sqrt(6 * 5 * 35 / 40))


@pytest.mark.filterwarnings("error")
@MODELS
def test_no_overflow_at_snr_50(rng, estimator, states):
    timing = [rounded_normal(rng, mean, 4, (2, 8), 20) for mean in (35, 25)]
    group, after = simulate(rng, *timing, 50.0, (0.6, 0.2), volumes=90), 20 * (states - 2)
    model = Model(estimator, states=states)
    fit = fit_multipath(studies.with_new_level(group, after), 20, model=model)
    assert_allclose(fit.participant_onset, group.onsets, atol=1e-3)
    assert_allclose(fit.participant_duration, group.durations, atol=1e-3)
    assert_allclose([fit.effect, fit.after], [[50] * 2, [after] * 2], atol=1)


@pytest.mark.filterwarnings("error")
@MODELS
def test_pure_noise_is_fitted(rng, estimator, states):
    series = rng.standard_normal((6, 8, 60))
    fit = fit_multipath(series, 15, model=Model(estimator, states=states, starts=6))
    for name in {field.name for field in fields(fit)} - {"after", "unbiased"}:
        assert np.isfinite(getattr(fit, name)).all(), name
    assert_allclose(fit.onset_distribution.sum(axis=1), 1)
    assert fit.after.any() == (states == 3)
    assert np.isfinite(fit.unbiased[fit.reliability > 0]).all()


@pytest.mark.parametrize(("shortest", "longest"), [(2, 4), (10, 20), (12, 12)])
def test_durations_keep_to_their_limits(rng, shortest, longest):
    series = simulate(rng, np.full((2, 8), 30), [[3], [40]], 8.0, volumes=90).series
    fit = fit_multipath(series, 20, model=Model(shortest=shortest, longest=longest))
    assert_allclose(fit.duration_distribution[:, shortest : longest + 1].sum(axis=1), 1, 1e-5)
    assert_allclose(fit.duration[0], max(shortest, 3), atol=2)
    assert fit.duration.max() < longest + 1e-3


def test_a_coarse_grid_keeps_to_the_longest_duration():
    assert_array_equal(epoch_grid(1200, 100, 5, 12).durations, [5, 8, 11])


def test_further_starts_find_what_the_first_miss(rng, monkeypatch):
    """The fixed starts are cut down to the best decrease, and the stronger epoch is an increase."""
    series = simulate(rng, np.full((1, 8), 30), 15, 8.0, volumes=120).series
    series[..., 80:95] -= 4
    points = voxel.starting_points
    monkeypatch.setattr(voxel, "starting_points", lambda *arguments: points(*arguments)[1:2])
    few, many = (fit_multipath(series, 20, model=Model(starts=starts)) for starts in (4, 10))
    assert few.effect[0] < 0
    assert_allclose([many.onset[0], many.duration[0]], [30, 15], atol=0.1)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Model(shortest=1), "order 2 needs 2"),
        (Model(shortest=41), "fewer than 41 volumes"),
        (Model(longest=4), "below the shortest, 5"),
        (Model(longest=0), "longest duration, 0"),
        (Model(states=4), "not 4"),
        (Model(starts=3), "at least 4 starts"),
        (Model("em"), "'em'"),
        (Model(smoothness=Smoothness(strength=0)), "strength of 0"),
        (Model(smoothness=Smoothness(decay=np.nan)), "decay of nan"),
    ],
)
def test_impossible_models_are_named(model, message):
    assert message in obstacle(3, 60, 20, 2, model)
    with pytest.raises(ValueError, match=message):
        fit_multipath(np.zeros((1, 3, 60)), 20, model=model)


@pytest.mark.filterwarnings("error")
@MODELS
def test_the_narrowest_limits_are_fitted(rng, estimator, states):
    limits = (1, 1), (1, 99), (8, None), (7, 7)
    for people, regressors, (shortest, longest) in product((1, 3), (0, 10), limits):
        model = Model(estimator, shortest=shortest, longest=longest, states=states, starts=5)
        nuisance = list(rng.standard_normal((people, 12, regressors)))
        series = rng.standard_normal((1, people, 12))
        fit = fit_multipath(series, 4, nuisance=nuisance, order=1, model=model)
        assert 4 - 1e-6 < fit.onset[0] < 12


@pytest.mark.filterwarnings("error")
def test_the_most_extreme_penalties_are_fitted(rng):
    series = simulate(rng, np.full((1, 4), 100), 40, 10.0).series
    for settings in product((1e-5, 1e3), (1, np.inf), (1e-4, 1e3)):
        fit = fit_multipath(series, 60, model=Model(smoothness=Smoothness(*settings)))
        assert_allclose(fit.onset, 100, atol=0.1)
