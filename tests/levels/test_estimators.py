"""The choices of change-point estimator, through the command line."""

import numpy as np
import pytest

from bidsapp.simulate.phantoms import PHANTOMS
from bidsapp.simulate.scenarios import DESCRIPTIONS, SCENARIOS
from tests.studies import Study


@pytest.fixture(scope="module")
def group(tmp_path_factory):
    """Slabs of 4 voxels: a rise; a rise that settles halfway; a later fall; and two of noise."""
    study, rng = Study(tmp_path_factory.mktemp("group")), np.random.default_rng(0)
    for person in range(10):
        values, onset = 1000 + 10 * rng.standard_normal((5, 2, 2, 120)), 48 + person % 5
        values[:2, ..., onset : onset + 25] += 60
        values[1, ..., onset + 25 :] += 30
        values[2, ..., onset + 30 : onset + 45] -= 60
        study.bold(f"{person:02}", values)
    study.store("--detrend", "none")
    return study


def slabs(study, stat, method="multipath"):
    values = study.read(f"task*_stat-{stat}_desc-{method}_statmap.nii.gz")
    return np.median(values.reshape(5, 4, *values.shape[3:]), axis=1)


def analyse(study, *options):
    study.analyse("group", "--baseline", 80, *options)


@pytest.mark.parametrize("estimator", ["mple", "mle", "smoothed"])
def test_each_estimator_finds_the_timing(group, estimator):
    analyse(group, "--multipath-estimator", estimator, "--multipath-clusters", 3)
    np.testing.assert_allclose(slabs(group, "onset")[[0, 2]], [100, 160], atol=1)
    np.testing.assert_allclose(slabs(group, "onsetsd")[[0, 2]], 2 * 2**0.5, atol=1)
    assert group.read("task*multipath_dseg.json").get("CrossValidated", False) == (
        estimator == "mple"
    )
    late = group.read("*multipath_dseg.nii.gz")[2, 0, 0]
    onsets = group.read("*distributions.tsv").query(f"region == {late} and distribution == 'onset'")
    assert onsets["time"] @ onsets["probability"] == pytest.approx(160, abs=1)
    active = group.read("*multipath_timeseries.tsv").set_index("time")[f"cluster{late:.0f}"]
    np.testing.assert_allclose(active[[140, 176, 220]], [0, 1, 0], atol=0.05)


def test_three_states_find_the_new_level(group):
    analyse(group, "--multipath-states", 3, "--multipath-smoothness", 0.01, 20, 1)
    np.testing.assert_allclose(slabs(group, "after")[:3], [0, 3, 0], atol=0.3)
    np.testing.assert_allclose(slabs(group, "duration")[:3], [50, 50, 30], atol=2)
    assert group.read("task*multipath_dseg.json")["Smoothness"] == {"h": 0.01, "k": 20, "lambda": 1}


def test_duration_limits_hold_and_impossible_ones_are_refused(group):
    analyse(group, "--multipath-duration", 36, 44, "--multipath-starts", 6)
    durations = group.read("*distributions.tsv").query("distribution == 'duration'")
    assert set(durations["time"][durations["probability"] > 0]) == {36, 38, 40, 42, 44}
    options = "--methods", "multipath", "--multipath-duration", 900, 1000
    assert group.run("group", *options) == 65


def test_screens(group):
    mask = np.zeros((5, 2, 2))
    mask[2:4] = 1
    for screen, fitted in ((group.image("mask.nii", mask), [0, 0, 1, 1, 0]), ("none", [1] * 5)):
        analyse(group, "--multipath-screen", screen)
        assert np.isfinite(slabs(group, "onset")).tolist() == fitted
    assert group.run("group", "--multipath-screen", "absent.nii") == 66


def test_a_new_screen_leaves_no_old_fit(group):
    analyse(group)
    analyse(group, "--methods", "hewma", "--alpha", 0.01)
    assert not list(group.results.glob("group/*multipath*"))


def test_classes_states_and_weights(group):
    analyse(group, "--methods", "hewma", "--classes", 1)
    assert group.read("*hewma_dseg.tsv")["name"].tolist() == ["increase1", "decrease1"]
    assert np.median(group.read("*hewma_dseg.nii.gz"), axis=(1, 2)).tolist() == [1, 1, 2, 0, 0]
    assert slabs(group, "episodes", "hewma").tolist() == [1, 1, 1, 0, 0]
    np.testing.assert_allclose(
        slabs(group, "state", "hewma")[2, [60, 88, 110]], [0, 1, 0], atol=0.01
    )
    weights = group.read("*hewma_weights.tsv").groupby("region")["weight"].sum()
    np.testing.assert_allclose(weights[["all", "1", "2"]], 1, rtol=1e-5)


@pytest.mark.parametrize("noise_model", ["ar2", "arma11"])
def test_published_inference_at_both_levels(study, noise, noise_model):
    for person in range(8):
        values = noise(2, 150)
        values[0, 80:120] += 60
        study.regions(f"{person}", values)
    options = "--inference", "paper", "--noise-model", noise_model, "--detrend", "none"
    study.analyse("participant", "--baseline", 120, "--methods", "ewma", *options)
    study.analyse("group")
    for name in ("sub-3*ewma_stats", "task*hewma_stats"):
        found = study.read(f"{name}.tsv").iloc[0]
        assert 140 <= found["onset"] <= 160
        assert found["duration"] == 2 * found["outofcontrol"] >= 76
        assert "only to reproduce" in study.read(f"{name}.json")["Warnings"][-1]
    assert found["onset"] <= found["onsetsigns"] <= 162


def test_every_scenario_is_described():
    assert set(DESCRIPTIONS) == {*SCENARIOS, *PHANTOMS, "crossover"}
