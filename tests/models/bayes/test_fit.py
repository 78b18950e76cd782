from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp.models.bayes import fit_bayes
from bidsapp.models.bayes.population import pool
from bidsapp.models.bayes.questions import Linear, Response, answer
from bidsapp.runtime.parallel import Workers
from tests.models.bayes.draws import design, many_from_prior, model_for


def simulated(rng, count, volumes=120, conditions=2, **form):
    run = design(rng, volumes, conditions)
    model = model_for(run, **form)
    return model, *many_from_prior(run, model, count, rng)


def test_many_conditions_are_searched_not_listed(rng):
    model, run, truth = simulated(rng, 30, 600, 12)
    fit, effects = fit_bayes([run], model, sample=0), truth[:, -13:-1]
    assert np.mean(fit.answers.probability[effects > 2] > 0.9) > 0.9
    assert np.mean(fit.answers.probability[effects == 0] > 0.9) < 0.02


def test_a_failed_series_is_marked_and_spoils_nothing(rng):
    model, run, _ = simulated(rng, 6)
    whole = fit_bayes([run], model, ess=50)
    run.series[2, 7] = np.nan
    fit = fit_bayes([run], model, ess=50)
    assert np.flatnonzero(fit.failed).tolist() == [2]
    assert np.isnan(fit.answers.probability[2]).all()
    assert np.isfinite(fit.totals).all()
    assert_allclose(np.delete(fit.responding, 2), np.delete(whole.responding, 2))


def test_threads_and_resuming_change_nothing(rng):
    model, run, _ = simulated(rng, 300)
    kept = {}
    first = fit_bayes([run], model, sample=10, ess=50, checkpoints=kept)
    assert len(kept) == 4
    del kept[max(kept)], kept[min(kept)]
    for other in (
        fit_bayes([run], model, sample=10, ess=50, checkpoints=kept),
        fit_bayes([run], model, sample=10, ess=50, workers=Workers(2)),
    ):
        assert_array_equal(other.answers.effect, first.answers.effect)
        assert_array_equal(other.totals, first.totals)


def test_regions_sum_their_series(rng):
    model, run, _ = simulated(rng, 40)
    regions = np.array([np.arange(40) < 10, np.arange(40) % 2 == 0])
    fit = fit_bayes([run], model, regions=regions, sample=5, ess=50)
    for draws, each in ((fit.totals, fit.answers.effect), (fit.extents, fit.answers.probability)):
        gap = draws.mean(axis=1) - regions @ each
        assert (np.abs(gap) < 4 * draws.std(axis=1) / np.sqrt(1000)).all()


def test_a_weight_on_the_draws_is_a_mass_at_zero(rng):
    draws = rng.normal(1, 2, (3, 1000, 2))
    questions = [Response(0), Linear(np.array([1.0, -1]), 0.5)]
    for zeros in (0, 1000, 9000, 39000):
        padded = answer(questions, np.concatenate([draws, np.zeros((3, zeros, 2))], axis=1))
        weighted = answer(questions, draws, 1000 / (1000 + zeros))
        for name, value in vars(weighted).items():
            assert_allclose(value, getattr(padded, name), atol=0.05 if name in "low high" else 1e-9)


def test_the_population_keeps_the_conditioning_identity(rng):
    truth = rng.normal(2, 1, (1, 20000))
    seen = truth + rng.standard_normal(truth.shape)
    found = pool((seen + 2) / 2, np.full(seen.shape, 0.5**0.5), np.ones(seen.shape))
    assert_allclose([found.effect, found.sd], [[2], [1]], atol=0.03)
    alone = pool(*np.array([[[1.0, np.nan]]] * 3))
    assert np.isnan(alone.effect)


def test_runs_share_their_effects(rng):
    model, run, truth = simulated(rng, 60)
    clear = truth[:, -3] > 1.5
    single_run_sd = fit_bayes([run], model, sample=0).answers.sd[clear, 0]
    two = fit_bayes([run, replace(run, series=run.series + 50)], model, sample=0).answers.sd
    assert np.median(two[clear, 0] / single_run_sd) == pytest.approx(0.5**0.5, abs=0.12)
