"""The choice of the penalty."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bidsapp.models.multipath import Model, Smoothness, choose_smoothness, fit_multipath
from bidsapp.models.multipath.crossvalidation import refits, surest_gain
from bidsapp.models.multipath.fit import prepare
from bidsapp.models.multipath.folds import leave_each_out
from bidsapp.runtime.parallel import Workers
from tests.models.multipath import studies
from tests.models.multipath.studies import rounded_normal, simulate
from tests.reference.multipath import left_out_log_likelihood


def two_modes(rng, voxels, snr=2.0):
    onsets = rounded_normal(rng, np.repeat([25, 50], 8), 2, (voxels, 16), 15)
    durations = rounded_normal(rng, 20, 3, onsets.shape, 5)
    return simulate(rng, onsets, durations, snr, volumes=90, people=18)


@pytest.mark.parametrize("snr", [1, 3])
def test_the_shortcut_ranks_penalties_as_literal_refits_do(rng, snr):
    series = two_modes(rng, 3, snr).series
    fitter = prepare(series.shape, 15, None, 2, Model())
    candidates = [Smoothness(strength=strength) for strength in (3, 0.3, 0.03, 0.003, 0.0003)]
    scores = np.zeros((3, len(candidates)))
    for values in series:
        for j, (problem, estimate) in enumerate(refits(fitter.fit(values, None)[0], candidates)):
            scores[:, j] += (
                estimate.expectation.log_likelihood,
                leave_each_out(estimate, fitter.grid, candidates[j]).log_likelihood.sum(),
                left_out_log_likelihood(problem, estimate.population),
            )
    # The parameters that the shortcut holds fixed add much the same to every candidate's score.
    in_sample, shortcut, literal = scores - scores.mean(axis=1, keepdims=True)
    assert np.abs(shortcut - literal).max() < np.abs(in_sample - literal).max() / 4
    assert shortcut.argmax() == literal.argmax() != in_sample.argmax()


def test_two_modes_get_a_penalty_that_keeps_them_apart(rng):
    series, stiff = two_modes(rng, 4).series, Smoothness(strength=30)
    found = choose_smoothness(series, 15, model=Model(smoothness=stiff))
    assert found.candidates[0] == stiff
    assert found.scores[found.candidates.index(found.smoothness)] > found.scores[0]
    gaps = [
        fit_multipath(series, 15, model=Model(smoothness=smoothness))
        .onset_distribution[:, 33:43]
        .sum()
        for smoothness in (stiff, found.smoothness)
    ]
    assert gaps[1] < gaps[0] / 3


def test_a_gain_must_be_clear_of_its_error():
    reference_scores, lucky, steady = [5, 1, 3, 2], [15, 0, 2, 1], [5.5, 1.4, 3.6, 2.5]
    assert surest_gain(np.array([reference_scores, lucky])) == 0
    assert surest_gain(np.array([reference_scores, lucky, steady])) == 2


def test_threads_and_empty_voxels_change_nothing(rng):
    series = two_modes(rng, 3).series
    alone = choose_smoothness(series[:2], 15)
    series[2, 1:] = np.nan
    assert choose_smoothness(series, 15, workers=Workers(2)) == alone


@pytest.mark.parametrize(
    ("shape", "estimator"), [((0, 4, 40), "mple"), ((2, 1, 40), "mple"), ((2, 4, 40), "mle")]
)
def test_with_nothing_to_choose_the_model_keeps_its_own(rng, shape, estimator):
    model = Model(estimator, Smoothness(strength=7))
    found = choose_smoothness(rng.standard_normal(shape), 10, model=model)
    assert (found.smoothness, found.candidates, found.scores) == (model.smoothness, (), ())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", [Model(), Model(states=3), Model(shortest=30, longest=30)])
@pytest.mark.parametrize("snr", [0, 50])
def test_scores_are_finite_for_noise_and_for_outliers(rng, model, snr):
    series = simulate(rng, np.array([[10, 11, 30]]), 8, snr, volumes=40, people=4).series
    for people in (2, 4):
        found = choose_smoothness(series[:, :people], 10, model=model)
        assert len(found.scores) > 1
        assert np.isfinite(found.scores).all()


def test_co2_with_the_chosen_penalty(data):
    series = studies.co2(data, 40)[:1]
    fit = fit_multipath(series, 5, model=Model(smoothness=choose_smoothness(series, 5).smoothness))
    assert 18 <= studies.CO2_REPETITION * fit.onset[0] <= 40
    assert_allclose(studies.CO2_REPETITION * fit.duration[0], 57.5, atol=12.5)
