from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from bidsapp.models.bayes import Priors
from bidsapp.models.bayes.background import marginal_log_likelihood, set_drift_knots
from bidsapp.models.bayes.blocks import Setup, search_block
from bidsapp.models.bayes.gradient import log_posteriors
from bidsapp.models.bayes.likelihood import make_problem, residual_misfit, update
from bidsapp.models.bayes.parameters import GAMMA, PRECISION, prior_table
from bidsapp.models.bayes.parts import fitted_parts
from tests.models.bayes.draws import design, from_prior, model_for
from tests.reference import bayes as twin

FORMS = [
    {"order": 0},
    {},
    {"order": 3, "shape": 8, "subadditive": True, "negative": True},
    {"adaptive": True},
]


def two_runs(rng):
    return [design(rng, 70, 2, period=20, confounds=2), design(rng, 55, 2, 1.0, 9.0)]


@pytest.mark.parametrize("form", FORMS)
def test_the_likelihood_is_the_dense_one(rng, form):
    runs = two_runs(rng)
    model = model_for(runs[0], **form)
    problem, series, gaps = make_problem(runs, model), rng.standard_normal(125), []
    for _ in range(6):
        values = from_prior(runs[0], model, rng)[1][:-1]
        values[-2:] = rng.uniform(-1, 3, 2)
        knots = np.sort(rng.uniform(0.1, 0.9, rng.integers(4))) if model.adaptive else None
        for run in range(2 * model.adaptive):
            set_drift_knots(problem.background, run, knots)
        update(problem, values)
        misfit = residual_misfit(problem, series, values)
        ours = marginal_log_likelihood(problem.background, values[PRECISION], misfit)
        gaps.append(ours - twin.log_likelihood(runs, model, series, values, knots))
    assert np.ptp(gaps) < 1e-3


@pytest.mark.parametrize("form", FORMS[:3])
def test_analytic_gradients_match_numerical_ones(rng, form):
    runs = two_runs(rng)
    model = model_for(runs[0], **form)
    priors = prior_table(model, np.ones(1))[0]
    priors[-2:] = (GAMMA, 2, 1.5), (GAMMA, 2, -1 if model.negative else 1)
    size, series = len(priors), rng.standard_normal(125)
    steps = 1e-5 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    heights, gradients = log_posteriors(
        make_problem(runs, model),
        np.tile(series, (len(steps), 1)),
        np.tile(priors, (len(steps), 1, 1)),
        0.7 * rng.standard_normal(size) + steps,
    )
    assert_allclose(gradients[0], (heights[1 : size + 1] - heights[size + 1 :]) / 2e-5, atol=1e-5)


def test_the_mode_and_its_errors_are_those_of_the_literal_posterior(rng):
    run = design(rng, 150, 2)
    model = model_for(run, Priors(noise=1.0))
    series = twin.profile(run, 2.0, (2, 5, 1, 8), np.array([3.0, 2.0])) + rng.standard_normal(150)
    posterior = twin.Posterior([run], model, series, 1.0)
    found = minimize(lambda x: -posterior.log_density(x), posterior.start, method="BFGS")
    modes = search_block(Setup([run], model), series[None])
    theirs = posterior.values(found.x, True)
    assert_allclose(modes.values[0, :4], theirs[:4], rtol=0.01)
    assert_allclose(modes.values[0, -2:], theirs[-2:], rtol=0.01)
    errors = theirs[-2:] * np.sqrt(np.diag(found.hess_inv))[-2:]
    assert_allclose(modes.errors[0, -2:], errors, rtol=0.15)


def test_bic_is_the_gain_in_likelihood_less_schwarzs_penalty(rng):
    run = design(rng, 150, 1)
    model = model_for(run, Priors(noise=1.0))
    series = twin.profile(run, 2.0, (2, 5, 1, 8), np.array([1.5])) + rng.standard_normal(150)
    posterior, heights = twin.Posterior([run], model, series, 1.0), []
    for active in (False, True):
        mode = minimize(
            lambda x, submodel=active: -posterior.log_density(x, submodel), posterior.start
        ).x
        heights.append(twin.log_likelihood([run], model, series, posterior.values(mode, active)))
    ours = search_block(Setup([run], model, bic=True), series[None]).evidence[0]
    assert ours == pytest.approx(heights[1] - heights[0] - 5 / 2 * np.log(150), abs=0.2)


def test_a_fit_splits_into_its_parts(rng):
    run = design(rng, 200, 2, confounds=1)
    model = model_for(run)
    truth = {
        "response": twin.profile(run, 2.0, (1, 6, 1, 9), np.array([3.0, 1.5])),
        "drift": 100 + 2 * np.linspace(-1, 1, 200) ** 2,
        "confounds": run.confounds[:, 0] - run.confounds.mean(),
    }
    run = replace(run, series=sum(truth.values()) + 0.2 * rng.standard_normal((1, 200)))
    parts = fitted_parts([run], model, 0, search_block(Setup([run], model), run.series).values[0])
    for name, true_part in truth.items():
        assert np.sqrt(np.mean((parts[name] - true_part) ** 2)) < 0.2
