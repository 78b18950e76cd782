"""A filter selects the same runs among the inputs and among their results."""

import re

import numpy as np
import pytest

from tests.studies import Study

RUNS = {
    "first": "task-a_run-01_seg-Gordon_stat-mean",
    "second": "task-a_run-02_seg-Gordon_stat-mean",
    "atlas": "task-b_acq-fast_feature-corr_atlas-Tian",
    "denoised": "task-c_part-mag_res-02_desc-denoised",
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    study, rng = Study(tmp_path_factory.mktemp("selection")), np.random.default_rng(0)
    for person in "12":
        for run in RUNS.values():
            study.regions(person, 1000 + rng.standard_normal((2, 40)), run)
    study.store()
    return study


def listed(study, level, filters, capsys):
    """The task and run of all that a dry run shows."""
    capsys.readouterr()
    path = study.json("filter.json", {"bold": filters, "t1w": {"session": "other"}})
    study.analyse(level, "--dry-run", "--bids-filter-file", path)
    return set(re.findall(r"task-[a-z](?:_run-\d+)?", capsys.readouterr().out))


@pytest.mark.parametrize("level", ["participant", "group"])
@pytest.mark.parametrize(
    ("filters", "runs"),
    [
        ({"run": 1}, "first"),
        ({"run": ["1", None], "sub": ["sub-1", "2"]}, "first atlas denoised"),
        ({"run": "*", "session": None}, "first second"),
        ({"seg": "Tian"}, "atlas"),
        ({"atlas": "Gordon"}, "first second"),
        ({"segmentation": None}, "denoised"),
        ({"acq": "fast", "acquisition": "fast", "feature": "corr"}, "atlas"),
        ({"stat": "mean"}, "first second"),
        ({"desc": "denoised"}, "denoised"),
        ({"desc": None, "echo": None, "task": []}, "first second atlas"),
        ({"res": 2, "part": ["mag", None]}, "denoised"),
        ({"datatype": "func", "suffix": "bold", "extension": "tsv", "task": "b"}, "atlas"),
        ({"suffix": "timeseries", "task": "[bc]", "regex_search": True}, "atlas denoised"),
    ],
)
def test_a_filter_selects_the_same_runs_at_both_levels(stored, capsys, level, filters, runs):
    expected = {re.match(r"task-.(_run-\d+)?", RUNS[run])[0] for run in runs.split()}
    assert listed(stored, level, filters, capsys) == expected


def test_a_filter_on_what_results_have_lost_deselects_none(stored, capsys):
    assert len(listed(stored, "group", {"desc": "scaled", "echo": "*"}, capsys)) == len(RUNS)


@pytest.mark.parametrize("level", ["participant", "group"])
@pytest.mark.parametrize(
    ("filters", "code", "said"),
    [
        ({"sesion": "1"}, 64, "'sesion' is not a recognized entity"),
        ({"run": [[1]]}, 64, "the filter on run has the value [1]"),
        ({"task": "(", "regex_search": True}, 64, "no regular expression"),
        ({"acq": "slow"}, 18, "matches these filters"),
    ],
)
def test_a_bad_filter_is_named(stored, capsys, level, filters, code, said):
    assert stored.run(level, "--bids-filter-file", stored.json("bad.json", filters)) == code
    shown = capsys.readouterr().err
    assert said in shown
    assert "bad.json" in shown


def test_echoes_that_were_combined_are_selected_as_their_inputs_were(study, noise):
    for person in "12":
        for echo in (1, 2):
            study.bold(person, noise(3, 3, 3, 50), f"task-a_echo-{echo}", EchoTime=0.015 * echo)
    for echoes, name in (([1, 2], "task-a"), (2, "task-a_echo-2")):
        chosen = "--bids-filter-file", study.json("filter.json", {"echo": echoes})
        study.store(*chosen)
        study.analyse("group", "--methods", "hewma", "--baseline", 50, *chosen)
        made = list(study.results.glob("group/*"))
        assert {re.split("_stat|_desc", path.name)[0] for path in made} == {name}
        for path in made:
            path.unlink()


def test_a_sessions_fit_is_selected_by_its_runs(study, noise, capsys):
    for person in "123":
        for run in "12":
            study.regions(person, noise(2, 60), f"task-a_dir-AP_run-{run}")
    study.table("task-a_events.tsv", {"onset": [20, 46, 70, 92], "trial_type": "go"})
    chosen = "--bids-filter-file", study.json("filter.json", {"run": 2, "direction": "AP"})
    study.analyse("participant", "--methods", "fir", *chosen)
    study.analyse("participant", "--methods", "fir", "--participant-label", 3)
    study.analyse("group", "--methods", "fir", *chosen)
    keys = study.read("task-a_contrast-go_desc-fir_stats.json")
    assert keys["Participants"] == ["sub-1", "sub-2", "sub-3"]
    partial = re.findall(r"(sub-\d)\S+ also rests on runs", capsys.readouterr().err)
    assert partial == ["sub-3"]
