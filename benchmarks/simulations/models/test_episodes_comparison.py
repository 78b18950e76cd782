import numpy as np
import pytest

from bidsapp.models.inference.contrast import Contrast
from tests.models.changes import three_errors, trend_and_motion
from tests.models.episodes.compared import (
    compare,
    group,
    measured,
    true_measures,
)
from tests.models.episodes.test_comparison import EVEN, GROUPS, IN_FEW, PEOPLE, compared

SKEWED = Contrast(-np.log((np.arange(PEOPLE) + 0.5) / PEOPLE), EVEN.T)


@pytest.mark.parametrize(
    ("name", "contrast", "noise"),
    [
        ("abrupt", GROUPS, EVEN + 2 * IN_FEW),
        ("gradual", SKEWED, EVEN + 2 * IN_FEW),
        ("gradual", None, EVEN * np.c_[[3, 1]]),
    ],
    ids=["groups", "covariate", "paired"],
)
def test_a_noisier_side_is_no_difference(rng, name, contrast, noise):
    for measure, (*_, p) in compared(rng, 400, name, contrast, noise)[1].items():
        p = p[np.isfinite(p)]
        assert len(p) > 200
        assert np.mean(p <= 0.05) == pytest.approx(0.05, abs=three_errors(0.05, len(p))), measure


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("abrupt", {"lag": 10}),
        ("abrupt", {"height": 2}),
        ("gradual", {"lag": 10}),
        ("two-signed", {"lag": 5}),
    ],
)
def test_intervals_cover_what_differs_and_what_does_not(rng, name, change):
    defaults = {key: 2 * (key == "height") for key in change}
    parameters = {key: defaults[key] + more * IN_FEW for key, more in change.items()}
    truth = true_measures(name, **{key: x[0] for key, x in parameters.items()}, plateau=True)
    truth -= true_measures(name, plateau=True)
    found = compared(rng, 100, name, **parameters)[1]
    for true, (_, low, high, p) in zip(truth, found.values(), strict=True):
        assert np.mean((low <= true) & (true <= high)) > 0.95 - three_errors(0.95, len(p))
    assert np.mean(found["height" if "height" in change else "onset"][3] <= 0.05) > 0.8


def test_an_end_far_from_the_pooled_one_is_found(rng):
    estimate = compared(rng, 40, "abrupt", stretch=1 + IN_FEW)[1]["duration"][0]
    assert np.mean(np.abs(estimate - 40) < 8) > 0.95 - three_errors(0.95, 40)


def test_a_side_with_more_confounds_is_no_lower(rng):
    nuisance = [[trend_and_motion(rng, confounds=18 if few else 0) for few in IN_FEW]]
    measures = measured(group(rng, 100, "abrupt", EVEN), GROUPS, nuisance)
    height = compare(measures, GROUPS, rng, 100)["height"][0]
    assert abs(height.mean()) < 3 * height.std() / 10
