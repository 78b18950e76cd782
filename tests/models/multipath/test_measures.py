"""Unbiased values of people, the comparisons made of them, and intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import binom, norm

from bidsapp.models.episodes import GroupModel
from bidsapp.models.episodes.design import Cosines
from bidsapp.models.inference.contrast import Contrast
from bidsapp.models.multipath.differences import winsorised
from bidsapp.models.multipath.epochs import epoch_grid
from bidsapp.models.multipath.responders import (
    Heights,
    refitted,
    share_interval,
    unbiased_responses,
)
from bidsapp.models.nuisance import nuisance_basis
from bidsapp.models.registration import fit_registration
from bidsapp.models.registration.episodes import Edges
from bidsapp.models.registration.evidence import Evidence, shifted
from bidsapp.models.registration.measures import weigh_edges
from tests.models.changes import three_errors, trend, trend_and_motion
from tests.models.multipath.designs import Population, differences
from tests.models.multipath.studies import co2

SECOND = np.arange(24) % 2
GROUPS, QUIET = Contrast(1.0 * SECOND, np.ones((24, 1))), np.ones((1, 24))


def assert_mean(estimates, truth, bias):
    """Within three standard errors and this `bias`."""
    assert abs(estimates.mean() - truth) <= bias + 3 * estimates.std() / len(estimates) ** 0.5


def test_a_response_that_ends_differs_from_one_that_lasts(rng):
    fit = Population(QUIET, duration=35 + 999 * SECOND, share=1).fit(rng, 20)
    found = differences(fit, GROUPS, rng)["duration"]
    assert np.all(found.p <= 0.05)
    assert_mean(found.estimate - (fit.horizon - 35), 0, bias=1)


def test_a_stray_time_is_drawn_in_but_a_small_group_is_not():
    inliers = np.append(np.linspace(-2, 2, 24), np.nan)
    values = np.array([inliers, inliers + 50 * (np.arange(25) < 4), inliers * np.nan])
    values[0, 0] = -50
    held = winsorised(values, 1.0 * np.isfinite(values))
    assert -5 < held[0, 0] < -4
    assert_allclose(held.ravel()[1:], values.ravel()[1:])


@pytest.mark.parametrize("information", [1, 9])
def test_a_response_averages_one_and_its_absence_none_whatever_the_noise(information):
    deviates, share = norm.ppf((np.arange(2000) + 0.5) / 2000), 0.7
    sd = np.sqrt(information), np.sqrt(information + 0.1 * information**2)
    score = np.append(sd[0] * deviates, information + sd[1] * deviates)
    without, given = norm.pdf(score, 0, sd[0]), norm.pdf(score, information, sd[1])
    probability = share * given / (share * given + (1 - share) * without)
    heights = Heights(score, np.full(4000, float(information)), 1, 0.1)
    values = unbiased_responses(heights, probability, share)[0]
    assert_allclose(values.reshape(2, -1).mean(axis=1), [0, 1], atol=0.02)


def test_heights_that_a_fit_fixed_are_estimated(rng):
    responded, information = rng.random(2000) < 0.6, np.full(2000, 16.0)
    score = rng.normal(information * responded * rng.normal(1.2, 0.2, 2000), 4)
    assumed = Heights(score, information, 1, 0.4**2)
    heights, _, share = refitted(assumed, expit(assumed.log_ratio(score, 1)), 0.5)
    assert (heights.effect, heights.spread**0.5) == pytest.approx((1.2, 0.2), abs=0.05)
    assert share == pytest.approx(0.6, abs=three_errors(0.6, 2000))


@pytest.mark.parametrize("responders", [14, 20])
def test_clear_responses_give_the_binomial_likelihood_interval(responders):
    responded, shares = 1.0 * (np.arange(20) < responders), np.linspace(0, 1, 1001)
    heights = Heights(400 * responded, np.full(20, 400.0), 1, 0.01)
    likelihood = binom.logpmf(responders, 20, shares)
    kept = shares[likelihood >= likelihood.max() - 1.92]
    assert_allclose(share_interval(heights, responded, 0.7), kept[[0, -1]], atol=0.003)


def test_the_evidence_for_moved_edges_is_that_of_each_whole_curve(rng):
    time, grid = np.arange(60), epoch_grid(60, 10, 1)
    edges = Edges(20, 15, norm.cdf(time, 20, 3), norm.cdf(time, 35, 5))
    bases = np.array([nuisance_basis(trend_and_motion(rng, 60, 2), 60).T for _ in range(3)])
    series = rng.normal(size=(3, 60))
    evidence = Evidence.of(Cosines.of(60), series, bases, series)
    falls = shifted(edges.fall, grid.stop - 35) * (grid.stop < 60)[:, None]
    score, information = evidence.weigh(shifted(edges.rise, grid.first - 20) - falls)
    found = weigh_edges(evidence, edges, grid)
    assert_allclose(found.score, score, atol=1e-3)
    assert_allclose(found.information, information, atol=1e-3)


def test_later_blocks_of_co2_do_not_pass_for_a_lasting_first_one(data):
    series = co2(data, 120)
    fit = fit_registration(series, GroupModel.of(series, 5, [trend(120)] * 50, None, True)).first
    durations = np.nansum(fit.unbiased[:, 1] * fit.reliability[:, 1], axis=1)
    assert_allclose(durations / fit.reliability[:, 1].sum(axis=1), fit.duration, rtol=0.2)
