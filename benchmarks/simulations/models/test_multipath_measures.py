import numpy as np
import pytest

from tests.models.changes import three_errors
from tests.models.multipath.designs import Population, differences
from tests.models.multipath.test_measures import GROUPS, QUIET, SECOND, assert_mean

COUNT = 100
MOST = 0.05 + three_errors(0.05, COUNT)


def compared(rng, population, count=COUNT):
    return differences(population.fit(rng, count), GROUPS, rng)


@pytest.mark.parametrize("width", [0, 4])
def test_lasting_steps_at_different_times_have_no_durations_to_compare(rng, width):
    late = Population(QUIET, onset=45 + 10 * SECOND, duration=999, share=1, width=width)
    found = compared(rng, late, 40)
    assert np.mean(found["duration"].p <= 0.05) <= 0.05 + three_errors(0.05, 40)
    assert np.mean(np.isnan(found["duration"].estimate)) >= 0.8
    assert_mean(found["onset"].estimate, 10, bias=1)


def test_durations_on_both_sides_of_the_horizon_do_not_differ_with_the_onset(rng):
    fit = Population(QUIET, onset=45 + 10 * SECOND, duration=53, share=1).fit(rng, COUNT)
    assert np.median(fit.horizon) == pytest.approx(53, abs=2)
    p = differences(fit, GROUPS, rng)["duration"].p
    assert np.isfinite(p).mean() > 0.8
    assert np.mean(p <= 0.05) <= MOST


@pytest.mark.parametrize("share", [1, 0.75])
def test_a_noisier_group_does_not_differ(rng, share):
    found = compared(rng, Population(QUIET + SECOND, height=2, share=share))
    for coefficient in found.values():
        assert np.mean(coefficient.p <= 0.05) <= MOST
    assert_mean(found["responders"].estimate, 0, bias=0.02)


def test_a_weak_responses_difference_is_not_shrunk_nor_taken_for_another(rng):
    found = compared(rng, Population(QUIET, height=1.5, duration=35 + 6 * SECOND, share=1))
    assert_mean(found["duration"].estimate, 6, bias=0.6)
    assert_mean(found["onset"].estimate, 0, bias=0.1)


def test_a_difference_in_the_share_who_respond_is_estimated(rng):
    found = compared(rng, Population(QUIET + SECOND, share=0.9 - 0.6 * SECOND))["responders"]
    assert_mean(found.estimate, -0.6, bias=0.03)
    assert np.mean((found.low > -0.6) | (found.high < -0.6)) <= MOST
    assert np.mean(found.p <= 0.05) > 0.5


def test_intervals_hold_the_mean_onset_and_the_share(rng):
    """The second onset is just after the baseline, where the fit's own prior is cut off."""
    for onset in (45, 36):
        fit = Population(QUIET + SECOND, onset=onset).fit(rng, COUNT)
        for (low, high), truth in (
            (fit.onset_interval.T, onset),
            (fit.responders_interval.T, 0.75),
        ):
            assert np.mean((low > truth) | (high < truth)) <= MOST
        assert np.median(np.diff(fit.onset_interval)) < 4.5  # 3.0 if onsets were seen exactly
