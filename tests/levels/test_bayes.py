import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bidsapp.models.bayes import BayesRun
from tests.outputs.test_dataset import validator_errors
from tests.reference.bayes import profile
from tests.studies import SPACE

BAYES = "--methods", "bayes", "--baseline", 10
QUICK = *BAYES, "--bayes-ess", 50
LEVELS = ["control", "easy", "medium", "hard"]
ORDER = "--bayes-order", *LEVELS[1:], "--bayes-control", "control"
ONSETS, KINDS = 14.0 + 32 * np.arange(12), np.resize([0, 2, 1, 3, 3, 0, 1, 2], 12)


def signal(*effects, start=0.0):
    run = BayesRun(np.empty((0, 200)), ONSETS - start, np.full(12, 16.0), KINDS)
    return 10 * profile(run, 2.0, (2, 5, 1, 8), np.array(effects, dtype=float))


def write_events(study, names=LEVELS):
    task = pd.DataFrame({"onset": ONSETS, "duration": 16, "trial_type": np.array(names)[KINDS]})
    study.table(
        "task-a_events.tsv", pd.concat([task, task.assign(onset=ONSETS + 16, trial_type="rest")])
    )


def add(study, noise, person="01", run="task-a", size=1.0, **sidecar):
    """Regions: r0 is graded, r1 responds to easy alone, and r2 to nothing."""
    start = sidecar.get("StartTime", 0)
    values = noise(3, 200)
    values[0] += size * signal(0, 2, 4, 6, start=start)
    values[1] += signal(0, 3, 0, 0, start=start)
    study.regions(person, values, run, **sidecar)
    write_events(study)


def stats(study, label, source="sub-01_task-a"):
    return study.read(f"{source}_contrast-{label}_desc-bayes_stats.tsv")


def test_conditions_contrasts_and_hypotheses(study, noise):
    add(study, noise, run="task-a_run-1")
    add(study, noise, run="task-a_run-2", StartTime=5.0)
    asked = "--hypothesis", "hard >= medium >= easy > control", "easy > 0 and hard = rest"
    study.analyse("participant", *QUICK, *asked, *ORDER, "--contrast", "hard - easy")
    for label, truth in {"hard": [6, 0], "hardVsEasy": [4, -3], "slope": [2, -1.5]}.items():
        found = stats(study, label)[:2]
        assert (abs(found["effect"] - truth) < 4 * found["sd"] + 0.01).all()
        assert (found["sd"] < 0.5).all()
    for label, holds in {
        "easy": [1, 1, 0],
        "hardGeMediumGeEasyGtControl": [1, 0, 0],
        "monotonic": [1, 0, 0],
        "easyGt0AndHardEqRest": [0, 1, 0],
    }.items():
        assert_allclose(stats(study, label)["probability"], holds, atol=0.3)
    whole = study.read("sub-01_task-a_desc-bayes_stats.tsv")
    assert abs(whole["lagon"][0] + whole["attack"][0] / 2 - 4.5) < 0.5
    assert np.isnan(whole.loc[2, ["attack", "ess", "rhat"]].astype(float)).all()
    assert (whole["ess"][:2] >= 50).all()
    assert_allclose(whole["noise"], 1, atol=0.15)
    steps = study.read("*_differences.tsv").groupby("region").mean()
    assert_allclose(steps.loc[["r0", "r1"]], [[2, 2], [-3, 0]], atol=0.8)
    fits = study.read("*_fits.tsv").query("region == 'r0'")
    assert (fits["observed"] - fits["drift"] - fits["response"]).std() < 1.15


def test_images_regions_and_every_form_of_the_model(study, noise):
    values = noise(4, 3, 1, 200)
    values[0] += signal(0, 3, 3, 3)
    values[1] += signal(0, 0, 3, 3)
    values[2] += signal(0, 0, 0, 3)
    study.bold("01", values)
    write_events(study)
    atlas = study.image("rois.nii.gz", np.broadcast_to([[[5]], [[5]], [[5]], [[9]]], (4, 3, 1)))
    study.table("rois.tsv", {"index": [5, 9], "name": ["=front", "NA"]})
    priors = study.json("priors.json", {"skew": 0, "silent": ["control"]})
    form = "--bayes-shape", 8, "--bayes-knots", "adaptive", "--bayes-overlap", "subadditive"
    form += "--bayes-negative", "--bayes-varying", "--bayes-priors", priors
    study.analyse("participant", *QUICK, *form, *ORDER, "--bayes-regions", atlas)
    extent = study.read("*_extent.tsv").set_index(["region", "contrast"])
    assert_allclose(extent.loc["=front", "effect"][LEVELS[1:]], [3, 6, 9], atol=1.5)
    assert extent.loc[("=front", "monotonic"), "probability"] > 0.9
    assert extent.loc[("NA", "hard"), "effect"] < 0.5
    regions = study.read("*_regions.tsv").set_index(["region", "contrast"])
    assert regions.loc[("=front", "hard"), "integrated"] == pytest.approx(3 * 9 * 0.027, rel=0.2)
    assert study.read("*Asym_stat-skewsd_*.gz")[0].max() == 0
    assert np.isfinite(study.read("*Asym_stat-knots_*.gz")[:3]).all()
    assert not list(study.results.rglob("*contrast-control*"))
    assert validator_errors(study.results) == []


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        (["--hypothesis", "hard > simple"], 64, "no condition 'simple'"),
        (["--hypothesis", "hard >> easy"], 64, "lacks a term"),
        (["--bayes-order", "easy"], 64, "two conditions or more"),
        (["--bayes-control", "none"], 64, "no condition 'none'"),
        (["--bayes-priors", {"attack": {"mean": -1, "sd": 1}}], 65, "attack is"),
        (["--bayes-priors", {"silent": ["cue"]}], 64, "no condition 'cue'"),
        (["--bayes-regions", "nowhere.nii"], 66, "no such file"),
    ],
)
def test_mistakes_come_before_any_work(study, noise, capsys, options, code, cause):
    add(study, noise)
    options = [
        study.json("p.json", option) if isinstance(option, dict) else option for option in options
    ]
    assert study.run("participant", *BAYES, *options) == code
    assert cause in capsys.readouterr().err
    assert not study.results.exists()


def test_series_in_other_units_and_those_left_to_their_modes_are_told(study, noise):
    values = 1e4 * (noise(3, 200) - 1000 + signal(0, 3, 3, 3))
    study.regions("01", values)
    write_events(study)
    study.analyse("participant", *QUICK, "--bayes-sample", 1)
    warnings = " ".join(study.read("*_regions.json")["Warnings"])
    assert "not in percent" in warnings
    assert "2 more regions may respond" in warnings
    assert_allclose(stats(study, "hard")["effect"], 3e5, rtol=0.35)


def test_a_work_folder_answers_new_questions_without_a_new_fit(study, noise, tmp_path, capsys):
    add(study, noise)
    options = *QUICK, "-w", tmp_path / "work"
    study.analyse("participant", *options)
    study.analyse("participant", *options, "--hypothesis", "hard > easy")
    assert capsys.readouterr().err.count("Resuming from") == 1
    assert stats(study, "hardGtEasy")["probability"][0] == 1
    study.analyse("participant", *options, "--bayes-negative")
    assert "Resuming" not in capsys.readouterr().err


def test_regions_drawn_for_each_person_need_no_common_grid(study, noise):
    for person, width in (("01", 2), ("02", 3)):
        study.bold(person, noise(width, 1, 1, 200) + signal(0, 0, 0, 3), f"task-a_{SPACE}")
        (study.root / person).mkdir()
        study.image(f"{person}/broca.nii", np.ones((width, 1, 1)))
    write_events(study)
    pattern = study.root / "{sub}/broca.nii"
    study.analyse("participant", *BAYES, "--bayes-sample", 0, "--bayes-regions", pattern)
    study.analyse("group", "--methods", "bayes")
    regions = study.read("task*_regions.tsv").set_index(["region", "contrast"])
    assert regions.loc[("broca", "hard"), "effect"] == pytest.approx(3, abs=0.7)
    assert "no maps" in json.dumps(study.read("task*_regions.json")["Warnings"])
