"""The comparison of a response's measures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d

from bidsapp.models.episodes.comparison import COMPARED, MeasureModel, PooledConditions
from bidsapp.models.episodes.comparison.regression import Regression
from bidsapp.models.episodes.comparison.runs import Runs
from bidsapp.models.episodes.comparison.steps import Steps
from bidsapp.models.episodes.reading import MEASURES, read_episodes
from bidsapp.models.episodes.shapes import HEIGHT, curve_of, episode_derivatives, new_episode
from bidsapp.models.inference.contrast import Contrast
from bidsapp.models.nuisance import nuisance_basis
from tests.models.changes import VOLUMES, three_errors, trend_and_motion
from tests.models.episodes.compared import (
    DRIFT,
    compare,
    group,
    measured,
    responses,
    sides_of,
    true_measures,
)

PEOPLE = 28
IN_FEW, EVEN = np.arange(PEOPLE) < 8, np.ones((1, PEOPLE))
GROUPS = Contrast(1.0 * IN_FEW, EVEN.T)


def compared(rng, count, name, contrast=GROUPS, noise=EVEN, **more):
    measures = measured(group(rng, count, name, noise, **more), contrast)
    return measures, compare(measures, contrast, rng, 1000)


def test_steps_match_their_equation_run_by_run(rng):
    bases = np.array([nuisance_basis(trend_and_motion(rng), VOLUMES) for _ in range(4)])
    values = group(rng, 1, "gradual", np.ones((1, 4)))[0]
    expected = np.array([[[new_episode(rise, 40, 8, 20, height)] for rise, height in
                          ((85, 2), (90, 1), (85, 3), (90, 2))]])  # fmt: skip
    noise, prior = np.array([[1.0, 2, 3, 4]]), np.array([9, 1, 0.5, 9, 1, 0.5, 4])
    steps = Steps.of(Runs.of(values, bases[None].astype("f4")), noise, expected, prior, 3)
    pooled = 1 / np.sum(1 / noise)
    for person, basis in enumerate(bases):
        episode, derivatives = expected[0, person, 0].copy(), np.empty((7, VOLUMES), "f4")
        residuals = values[0, person] - curve_of(episode[None], VOLUMES)
        episode[HEIGHT] = 2
        episode_derivatives(episode, derivatives)
        smooth = gaussian_filter1d(derivatives.astype(float), 3, truncate=6)
        smooth = smooth @ (np.eye(VOLUMES) - basis @ basis.T)
        ridge = np.diag(pooled / prior**2)
        inverse = np.linalg.inv(smooth @ derivatives.T + ridge)
        assert_allclose(steps.change[0, person], inverse @ smooth @ residuals, 0.01, 0.01)
        middle = noise[0, person] * smooth @ smooth.T + pooled * ridge
        assert_allclose(steps.covariance[0, person], inverse @ middle @ inverse.T, 0.01, 0.01)


def test_the_middle_of_the_top_and_its_slope():
    curve, peak = responses("gradual"), MEASURES.index("peak")
    (row,), (slopes,) = read_episodes(curve, 0.5)
    assert row[peak] == pytest.approx(true_measures("gradual", plateau=False)[1], abs=0.3)
    change = responses("gradual", stretch=1.005) - curve
    moved = read_episodes(curve + change, 0.5)[0][0, peak] - row[peak]
    assert slopes[peak] @ change == pytest.approx(moved, rel=0.1)


def test_the_spread_between_people_is_found(rng):
    noise = np.tile(np.where(IN_FEW, 9.0, 1), (2000, 1))
    values = 5 * IN_FEW + np.sqrt(noise + 4) * rng.standard_normal(noise.shape)
    fit = Regression.of(values, noise, np.column_stack([IN_FEW, np.ones(PEOPLE)]))
    spread = 1 / fit.weights[:, 0] - 9
    assert spread.mean() == pytest.approx(4, abs=3 * spread.std() / len(spread) ** 0.5)


def test_a_later_lasting_step_is_not_shorter(rng):
    measures, found = compared(rng, 100, "lasting", lag=10 * IN_FEW)
    assert measures.unfinished.mean() > 0.95 - three_errors(0.95, 100)
    assert np.isnan(found["duration"][0, measures.unfinished]).all()
    assert np.nanmedian(found["onset"][0]) == pytest.approx(10, abs=0.5)


def test_times_need_a_response_on_both_sides(rng):
    measures, found = compared(rng, 100, "abrupt", height=2.0 * ~IN_FEW)
    assert measures.responds.mean() <= 0.005 + three_errors(0.005, 100)
    assert np.isnan(found["onset"][0, ~measures.responds]).all()
    height = found["height"][0]
    assert height.mean() == pytest.approx(-2, abs=3 * height.std() / 10)


def test_the_first_main_episode_is_compared(rng):
    series = group(rng, 5, "abrupt", EVEN / 4, lag=60 + 5 * IN_FEW)
    measures = measured(series + responses("abrupt", 0.7, stretch=0.5).astype("f4"), GROUPS)
    assert measures.episode.tolist() == [1] * 5
    assert_allclose(compare(measures, GROUPS, rng, 100)["onset"][0], 5, atol=2.5)


def test_pooled_conditions_say_nothing_of_their_difference(rng):
    first, second = rng.standard_normal((2, 50, PEOPLE, VOLUMES)) * np.c_[[3, 1]][..., None, None]
    pooled = PooledConditions(first, second)[np.arange(50)]
    # The plain mean's correlation with it is 0.8.
    assert abs(np.corrcoef(pooled.ravel(), (first - second).ravel())[0, 1]) < 0.05


def test_people_without_a_series_are_left_out(rng):
    series = group(rng, 4, "abrupt", EVEN, lag=10 * IN_FEW)
    series[0, 0, 3], series[0, 0, 20] = np.nan, 7
    series[1, 0, IN_FEW], series[2, 0, 2:] = np.nan, np.nan
    curves = np.tile(responses("abrupt", 2).astype("f4"), (4, 1)) * np.c_[[1, 1, 1, 0]].astype("f4")
    model = MeasureModel.of([[DRIFT] * PEOPLE], GROUPS, sides_of(GROUPS))
    measures = model.measures(series, curves, np.zeros(4, dtype=bool))
    assert np.flatnonzero(measures.weights[0, COMPARED.index("onset")] == 0).tolist() == [3, 20]
    found = compare(measures, GROUPS, rng, 100)
    assert np.isnan(found["height"][0]).tolist() == [False, True, True, True]
    assert found["onset"][0, 0] == pytest.approx(10, abs=4)
