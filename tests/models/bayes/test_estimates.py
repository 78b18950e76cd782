from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import block_diag

from bidsapp.analyses.bayes.queries import parse_hypothesis
from bidsapp.models.bayes import Gamma, Model, Priors
from bidsapp.models.bayes.estimates import estimate_contrasts, region_means
from bidsapp.models.bayes.population import Members, combine, pool_estimates
from bidsapp.models.bayes.questions import Linear, gaps
from bidsapp.models.noise.autoregressive import colour
from tests.models.bayes.draws import EVERYTHING, design
from tests.reference import bayes as twin
from tests.reference.bayes_estimates import weights

SHAPE = 1, 7, 1, 10
SUMS = np.array([[1.0, 0], [0, 1], [1, -1]])
CONTRASTS = list(map(Linear, SUMS))


def session(rng, count, partial=(0.4, 0.1)):
    runs = [design(rng, volumes, 2, confounds=k) for volumes, k in ((120, 3), (90, 0))]
    white = (rng.standard_normal((count, run.series.shape[1])) for run in runs)
    noise = (100 + colour(innovations, np.array(partial)) for innovations in white)
    return [replace(run, series=run_noise) for run, run_noise in zip(runs, noise, strict=True)]


@pytest.mark.parametrize(
    ("form", "shape"),
    [
        ({}, SHAPE),
        (EVERYTHING, (*SHAPE, 0, 0, 1 / 3, 0)),
        ({"priors": Priors(attack=Gamma(4, 1), curvature=1)}, (1, 4, 1, 10)),
    ],
)
def test_estimates_match_their_twin(rng, form, shape):
    runs, model = session(rng, 5), Model(2, 2.0, **form)
    found = estimate_contrasts(runs, model, [*CONTRASTS, Linear(SUMS[0], -0.5)]).effect
    expected = np.hstack([run.series for run in runs]) @ weights(runs, model, shape).T @ SUMS.T
    assert_allclose(found, np.column_stack([expected, expected[:, 0] - 0.5]), atol=1e-5)


def test_a_response_is_recovered_whatever_its_sign_and_the_noise(rng):
    runs, model, effects = session(rng, 3), Model(2, 2.0), np.array([0.3, -2])
    added = [replace(x, series=x.series + twin.profile(x, 2.0, SHAPE, effects)) for x in runs]
    before, after = (estimate_contrasts(inputs, model, CONTRASTS) for inputs in (runs, added))
    assert_allclose(after.effect - before.effect, np.tile(SUMS @ effects, (3, 1)), atol=1e-9)
    assert_allclose(after.se, before.se)


@pytest.mark.parametrize("partial", [(0.0, 0.0), (0.4, 0.1), (0.7, -0.2)])
def test_standard_errors_allow_for_autocorrelation(rng, partial):
    runs, model = session(rng, 1000, partial), Model(2, 2.0)
    parts = [twin.noise_covariance(partial, run.series.shape[1]) for run in runs]
    rows = SUMS @ weights(runs, model, SHAPE)
    truth = np.diag(rows @ block_diag(*parts) @ rows.T) / parts[0][0, 0]
    ratios = estimate_contrasts(runs, model, CONTRASTS).se ** 2 / truth
    assert_allclose(ratios.mean(axis=0), 1, atol=0.1)  # 5% of an SE


def test_conditions_that_coincide_have_only_their_sum(rng):
    run = session(rng, 2)[0]
    onsets, durations = np.tile(run.onsets, 2), np.tile(run.durations, 2)
    kinds = np.repeat([0, 1], len(run.onsets))
    twice = replace(run, onsets=onsets, durations=durations, conditions=kinds)
    found = estimate_contrasts([twice], Model(2, 2.0), [*CONTRASTS, Linear(np.ones(2))])
    once = replace(run, conditions=0 * run.conditions)
    alone = estimate_contrasts([once], Model(1, 2.0), [Linear(np.ones(1))])
    assert np.isnan([found.effect[:, :3], found.se[:, :3]]).all()
    assert_allclose([found.effect[:, 3:], found.se[:, 3:]], [alone.effect, alone.se])


def test_a_series_outside_a_region_does_not_spoil_it(rng):
    runs = session(rng, 3)
    runs[0].series[2] = np.nan
    members = sparse.csr_array(np.ones((1, 3))).multiply(np.array([True, True, False]))
    assert_allclose(region_means(runs, members)[0].series[0], runs[0].series[:2].mean(axis=0))


def test_a_hypothesis_has_a_gap_for_each_pair_that_it_orders():
    found = gaps(parse_hypothesis("max(a, b) > c + 1 and a < 2", ["a", "b", "c"]), 3)
    rows = [[*gap.weights, gap.constant] for gap in found]
    assert rows == [[1, 0, -1, -1], [0, 1, -1, -1], [-1, 0, 0, 2]]


def test_the_spread_between_people_leaves_out_their_errors(rng):
    se = rng.uniform(0.5, 2, (1, 40000))
    seen = rng.normal(2, 1, se.shape) + se * rng.standard_normal(se.shape)
    found = pool_estimates(seen, se, np.ones(se.shape))
    assert_allclose([found.effect, found.sd], [[2], [1]], atol=0.04)


def test_sessions_combine_by_person_and_one_absence_is_enough():
    values, ones = np.array([[5.0, 1, 3, 7, np.nan]]), np.ones((1, 5))
    sessions = Members(values, ones, values / 10, values[None], 2 * ones)
    found = combine(sessions, np.array([0, 0, 0, 1, 1]), np.array([1, -0.5, -0.5, 1, 0]))
    assert_array_equal(found.estimates, [[[3, np.nan]]])
    assert_allclose([found.probability[0, 0], found.se[0, 0]], [0.35, 6**0.5])
    assert found.present.tolist() == [[True, False]]
