"""The whole fit, on simulated and real groups."""

from dataclasses import fields
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp.models.multipath import Start, fit_multipath, obstacle, voxel
from tests.models.multipath import studies
from tests.models.multipath.studies import rounded_normal, simulate


def small_group(rng, effect=3.0, voxels=3, responders=8, **options):
    timing = [rounded_normal(rng, mean, 3, (voxels, responders), 20) for mean in (35, 25)]
    return simulate(rng, *timing, effect, volumes=90, **options)


def assert_same(left, right, rows=slice(None), **tolerance):
    for field in fields(left):
        ours, theirs = getattr(left, field.name)[rows], getattr(right, field.name)
        assert_allclose(ours, theirs, **{"rtol": 0, **tolerance}, err_msg=field.name)


@pytest.mark.parametrize("snr", [50, 1e5])
def test_strong_responses_are_recovered_exactly(rng, snr):
    onsets, durations = np.array([[30, 31, 31, 32, 30, 33, 78]]), np.array([[20] * 6 + [40]])
    amplitudes = snr * np.array([[1, 0.5, 1.5, 1, 0.8, 1.2, 1]])
    group = simulate(rng, onsets, durations, amplitudes, (0.6, 0.2), volumes=90, people=10)
    fit = fit_multipath(group.series, 20)
    time = np.arange(90)
    inside = (time >= onsets.T) & (time < (onsets + durations).T)
    assert_allclose(fit.participant_onset[:, :7], onsets, atol=1e-3)
    assert_allclose(fit.participant_duration[:, :7], group.durations, atol=1e-3)
    assert_allclose(fit.participant_probability[0], [1] * 7 + [0] * 3, atol=1e-3)
    assert_allclose(fit.active[0], inside.sum(axis=0) / 10, atol=1e-3)
    found = [fit.onset, fit.onset_sd, fit.duration, fit.duration_sd, fit.unfinished, fit.responders]
    expected = [onsets.mean(), onsets.std(), 132 / 7, group.durations.std(), 1 / 7, 0.7]
    assert_allclose(np.ravel(found), expected, atol=1e-2)
    assert_allclose(fit.effect, snr, rtol=0.02)


def test_distributions_sum_to_one_over_what_is_possible(rng):
    fit = fit_multipath(small_group(rng, 1.0).series, 20)
    assert_allclose(fit.onset_distribution[:, 20:86].sum(axis=1), 1)
    assert_allclose(fit.duration_distribution[:, 5:71].sum(axis=1), 1, rtol=1e-5)
    assert not fit.active[:, :20].any()


def test_a_voxel_does_not_depend_on_its_block(rng):
    series = small_group(rng, 1.0).series
    assert_same(fit_multipath(series, 20), fit_multipath(series[2:], 20), slice(2, None))


def test_units_sign_and_collinear_nuisance_change_nothing_else(rng):
    series, drift = small_group(rng).series, studies.trend(8, 90)
    fit = fit_multipath(series, 20, nuisance=drift)
    repeated = [np.hstack([ramp, 2 * ramp + 1, 0 * ramp]) for ramp in drift]
    scaled = fit_multipath(-(2.0**40) * series, 20, nuisance=repeated)
    scaled.effect[:] /= -(2.0**40)
    assert_same(fit, scaled, atol=1e-2)


def test_people_without_usable_data_are_left_out(rng):
    series = small_group(rng).series
    alone = fit_multipath(series[:1, 3:], 20)
    series[0, 0], series[0, 1], series[0, 2, 50], series[1] = np.nan, 100, np.inf, np.nan
    fit = fit_multipath(series, 20)
    assert_array_equal(fit.onset[0], alone.onset)
    assert_array_equal(fit.participant_onset[0], [np.nan] * 3 + [*alone.participant_onset[0]])
    assert np.isnan(fit.onset[1])
    assert np.isnan(fit.active[1]).all()
    assert_array_equal(fit.converged, [True, False, True])


def test_start_is_tried_but_does_not_overrule_the_data(rng):
    group = small_group(rng)
    wrong = Start(np.array([70, np.nan, 500]), np.array([10, np.nan, 0]), np.array([-1, 0, 1]))
    fit = fit_multipath(group.series, 20, start=wrong)
    assert_allclose(fit.onset, group.onsets.mean(axis=1), atol=1)


def test_start_becomes_a_starting_point_of_its_own_voxel(rng, monkeypatch):
    """With the fit's own starting points taken away, EM stays at the epoch that it was given."""
    series = simulate(rng, np.full((2, 8), 30), 15, 4.0, volumes=120).series
    series[..., 80:95] -= 4
    points = voxel.starting_points
    monkeypatch.setattr(voxel, "starting_points", lambda *arguments: points(*arguments)[2:3])
    start = Start(np.array([30, 80]), np.array([15, 15]), np.array([1, -1]))
    fit = fit_multipath(series, 20, start=start)
    assert_allclose(fit.onset, start.onset, atol=1)
    assert_array_equal(np.sign(fit.effect), start.sign)


@pytest.mark.parametrize("snr", [10, 50])
def test_a_few_strong_responders_among_quiet_people(rng, snr):
    group = small_group(rng, snr, voxels=10, responders=3, people=10, noise=(0.6, 0.2))
    fit = fit_multipath(group.series, 20)
    assert_allclose(fit.participant_onset[:, :3], group.onsets, atol=0.1)
    assert_allclose(fit.responders, 0.3, atol=0.01)


def test_an_outlier_does_not_hide_the_others(rng):
    """One person's huge epoch is the best common one, though all the others agree on another."""
    onsets, amplitudes = np.array([[170] + [70] * 11]), np.array([[30] + [3] * 11])
    series = simulate(rng, onsets, 20, amplitudes).series
    fit = fit_multipath(series, 60)
    assert_allclose(fit.participant_onset[0, 1:], 70, atol=1)
    assert fit.participant_probability[0, 1:].min() > 0.9


def test_censored_volumes_do_not_count(rng):
    group = small_group(rng)
    group.series[..., 70:77] += 40
    fit = fit_multipath(group.series, 20, nuisance=[np.eye(90)[:, 70:77]] * 8)
    assert_allclose(fit.onset, group.onsets.mean(axis=1), atol=1)


@pytest.mark.parametrize(
    ("people", "volumes", "order"), [(1, 60, 2), (4, 10, 2), (4, 11, 0), (4, 40, 8)]
)
def test_the_smallest_problems(rng, people, volumes, order):
    group = simulate(rng, np.full((1, people), 5), 20, 30.0, volumes=volumes)
    fit = fit_multipath(group.series, 5, order=order)
    assert_allclose([fit.onset, fit.duration], [[5], [min(20, volumes - 5)]], atol=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("regressors", [0, 3, 12])
def test_only_an_obstacle_stops_a_fit(rng, regressors):
    fitted = 0
    for people, volumes, baseline, order in product((0, 1, 3), (6, 7, 14), (0, 1, 2, 9), (0, 3, 7)):
        series = rng.standard_normal((2, people, volumes))
        nuisance = list(rng.standard_normal((people, volumes, regressors)))
        if reason := obstacle(people, volumes, baseline, order):
            with pytest.raises(ValueError, match=reason):
                fit_multipath(series, baseline, nuisance=nuisance, order=order)
            continue
        onset = fit_multipath(series, baseline, nuisance=nuisance, order=order).onset
        if regressors + 1 < volumes:
            assert ((onset > baseline - 1e-6) & (onset < volumes)).all()
        else:
            assert np.isnan(onset).all()
        fitted += 1
    assert fitted


def test_a_long_run_is_fitted_on_a_coarser_grid(rng):
    onsets = rounded_normal(rng, 400, 30, (1, 10), 100)
    fit = fit_multipath(simulate(rng, onsets, 300, 2.0, (0.4, 0.1), volumes=1200).series, 100)
    assert_allclose([fit.onset, fit.duration], [[onsets.mean()], [300]], atol=3)


def test_an_empty_block():
    assert fit_multipath(np.empty((0, 4, 50), np.float32), 10).active.shape == (0, 50)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": 86}, "baseline of 86"),
        ({"baseline": 0}, "baseline of 0"),
        ({"baseline": 20, "order": -1}, "order -1"),
        ({"baseline": 20, "nuisance": studies.trend(7, 90)}, "7 people"),
        ({"baseline": 20, "nuisance": studies.trend(8, 80)}, "80 rows"),
    ],
)
def test_bad_arguments_are_named(rng, options, message):
    with pytest.raises(ValueError, match=message):
        fit_multipath(small_group(rng).series, **options)


def test_co2_first_block(data):
    series = studies.co2(data, 40)[:1]
    fit = fit_multipath(series, 5)
    assert 18 <= studies.CO2_REPETITION * fit.onset[0] <= 40
    assert 45 <= studies.CO2_REPETITION * fit.duration[0] <= 70
    assert fit.responders[0] > 0.9
    assert 0.5 < fit.effect[0] / (series.mean(axis=1).max() - 100) < 1


def test_co2_whole_run_begins_with_the_first_block(data):
    fit = fit_multipath(studies.co2(data, 120), 5, nuisance=studies.trend(50, 120))
    assert 18 <= studies.CO2_REPETITION * fit.onset[0] <= 40
    assert (fit.effect > 0).all()
