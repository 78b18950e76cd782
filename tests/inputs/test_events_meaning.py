"""Names, units and sidecars of events tables, as the command line takes them."""

import json

import numpy as np
import pytest

from bidsapp.inputs.dictionaries import column_sidecars
from tests.studies import REPORT, read_one

ONSETS = [20, 44, 62, 90, 112, 130]
KINDS = ["go", "stop", "go", "go", "stop", "go"]
FIR = "--methods", "fir", "--fir-window", 0, 8
EVENTS = "sub-01_task-a_events.tsv"


@pytest.fixture
def person(study, noise):
    study.regions("01", noise(2, 90))
    return study


def events(study, name=EVENTS, **columns):
    return study.table(name, {"onset": ONSETS, "duration": 2, "trial_type": KINDS} | columns)


def counts(study):
    return study.read("sub-01_task-a_desc-fir_design.json")["EventCounts"]


def known(study):
    return study.read("*desc-known_events.tsv")


def test_names_that_look_like_values_stay_text_up_to_the_groups_report(study, noise):
    names = ["null", "None", "NA", "nan", "true", "01", "1e3", "1.0"]
    onsets = 40 + 19 * np.arange(16)
    for label in "123":
        study.regions(label, noise(8, 190), names=names)
    events(study, "task-a_events.tsv", onset=onsets, trial_type=names + names[::-1])
    study.analyse("participant", *FIR, "--contrast", "1e3 - null")
    study.analyse("group", "--methods", "fir", REPORT)
    contrasts = study.read("sub-1_task-a_desc-fir_design.json")["Contrasts"]
    assert set(contrasts) == {*names, "1e3 - null"}
    for label in contrasts.values():
        lines = (study.results / f"group/task-a_contrast-{label}_desc-fir_stats.tsv").read_text()
        assert [line.split("\t")[0] for line in lines.splitlines()[1:]] == names
    page = (study.results / "group.html").read_text()
    assert all(f">{name}" in page for name in names)


@pytest.mark.parametrize("other", ["No Go", "no  go", "NOGO", "no go."])
def test_spellings_in_one_table_are_one_condition(person, capsys, other):
    events(person, trial_type=["no go", "stop", other, "no go", "stop", "no go"])
    person.analyse("participant", *FIR)
    assert counts(person) == {"no go": 4, "stop": 2}
    assert "is taken as 'no go'" in capsys.readouterr().err


def test_spellings_of_a_sessions_runs_are_one_condition(study, noise, capsys):
    for run, name in enumerate(["Go", "go", "go"], 1):
        study.regions("01", noise(2, 90), f"task-a_run-{run}")
        events(study, f"sub-01_task-a_run-{run}_events.tsv", trial_type=name)
    study.analyse("participant", *FIR)
    assert counts(study) == {"go": 18}
    assert "'Go' of some runs is taken as 'go'" in capsys.readouterr().err


def test_a_typographic_space_is_a_space(person):
    events(person, trial_type=["no go", "no\N{NO-BREAK SPACE}go"] * 3)
    person.analyse("participant", *FIR)
    assert counts(person) == {"no go": 6}


@pytest.mark.parametrize("options", [FIR, ("--methods", "bayes", "--bayes-sample", 0)])
def test_spellings_of_a_groups_participants_are_one_condition(study, noise, capsys, options):
    for label, name in zip("1234", ["Go", "go", "GO", "go"], strict=True):
        study.regions(label, noise(2, 90))
        events(study, f"sub-{label}_task-a_events.tsv", trial_type=name)
    study.analyse("participant", *options)
    study.analyse("group", *options[:2], REPORT)
    assert len(read_one(study.results / "group", "*contrast*_stats.json")["Participants"]) == 4
    assert read_one(study.results / "group", "*contrast-go_*_stats.tsv")["p"].notna().all()
    said = capsys.readouterr().err
    assert "'GO' of some participants is taken as 'go'" in said
    assert "Left out" not in said


def test_levels_keep_capitals_apart_and_show_a_slip(person, capsys):
    events(person, trial_type=["A", "a", "A", "a", "A", "b"])
    person.json("events.json", {"trial_type": {"Levels": {"A": "capital", "a": "small"}}})
    person.analyse("participant", *FIR)
    assert counts(person) == {"A": 3, "a": 2, "b": 1}
    assert "has 'b', which the Levels of its sidecar do not list" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("columns", "units"),
    [
        ({"onset": np.multiply(ONSETS, 1000), "duration": 2000}, "ms"),
        ({"onset": np.divide(ONSETS, 60), "duration": 1 / 30}, "Minutes"),
        ({"onset": np.divide(ONSETS, 2), "duration": 1}, "scans"),
        ({"onset": ONSETS, "duration": 2}, "time in seconds from the first volume"),
        ({"Onset (ms)": np.multiply(ONSETS, 1000), "duration_s": 2}, None),
        ({"onset": [f"{x} s" for x in ONSETS], "duration": "2000ms"}, None),
        ({"onset": [f"{x // 60}:{x % 60:02}" for x in ONSETS], "duration": "0:00:02,0"}, None),
    ],
)
def test_times_become_seconds(person, columns, units):
    person.table(EVENTS, columns | {"TrialType": KINDS})
    if units:
        person.json("task-a_events.json", {name: {"Units": units} for name in columns})
    person.analyse("participant", *FIR)
    assert known(person).to_dict("list") == {
        "onset": ONSETS,
        "duration": [2] * 6,
        "trial_type": KINDS,
    }


@pytest.mark.parametrize(
    ("onsets", "units", "said"),
    [
        (ONSETS, "samples", "the Units 'samples'"),
        (ONSETS, "10 ms", "the Units '10 ms'"),
        ([*ONSETS[:5], "130000 ms"], None, "'20' in column 'onset', row 1 (line 2) lacks a unit"),
        ([*ONSETS[:5], "13o"], None, "'13o' in column 'onset', row 6"),
        ([f"14:3{x}:10" for x in range(6)], None, "times of day"),
        ([f"0{x}:20:00" for x in range(6)], None, "times of day"),
    ],
)
def test_times_of_unclear_meaning_are_refused(person, capsys, onsets, units, said):
    events(person, onset=onsets)
    person.json("task-a_events.json", {"onset": {"Units": units}})
    assert person.run("participant", *FIR) == 65
    assert said in capsys.readouterr().err


def test_volumes_need_a_repetition_time_near_the_table(person, tmp_path, capsys):
    table = events(person).rename(tmp_path / "my_onsets.tsv")
    table.with_suffix(".json").write_text(json.dumps({"onset": {"Units": "volumes"}}))
    assert person.run("participant", *FIR, "--events", table) == 65
    assert "counts volumes" in capsys.readouterr().err


def test_the_nearest_sidecar_of_the_run_wins(person, tmp_path):
    table = events(person)
    general = person.json("events.json", {"onset": {"Units": "ms"}, "duration": {"Units": "min"}})
    nearest = person.json("sub-01_task-a_events.json", {"onset": {"Units": "s"}})
    for other in (person.path("task-b_events.json"), tmp_path / "events.json"):
        other.write_text("{")
    assert column_sidecars(table) == [general, nearest]
    person.analyse("participant", *FIR)
    assert known(person)["onset"].tolist() == ONSETS
    assert set(known(person)["duration"]) == {120}


def test_a_duplicate_row_counts_once(person, capsys):
    path = events(person)
    path.write_text(path.read_text() + "44\t2\tstop\n44\t2\tgo\n")
    person.analyse("participant", *FIR)
    assert counts(person) == {"go": 5, "stop": 2}
    assert "1 duplicate rows, the first on line 8" in capsys.readouterr().err


def test_an_event_is_aligned_on_however_each_participant_spells_it(study, noise, capsys):
    for label, onset, name in zip(
        "123", (60, 70, 80), ("Drug in", "drug in", "drugin"), strict=True
    ):
        study.regions(label, noise(2, 90))
        events(study, f"sub-{label}_task-a_events.tsv", onset=[onset], trial_type=name)
    study.store()
    study.analyse("group", "--dry-run")
    assert "first 'Drug in' is anywhere from 60 to 80 s" in capsys.readouterr().err
    study.analyse("group", "--methods", "hewma", "--align", "DRUG IN")
    assert list(study.read("*hewma_stats.json")["AlignedOnsets"].values()) == [60, 70, 80]


def test_a_new_sidecar_outdates_what_rests_on_the_events(person):
    events(person, onset=np.divide(ONSETS, 2))
    for units, first in (("s", 10), ("volumes", 20)):
        person.json("task-a_events.json", {"onset": {"Units": units}})
        person.analyse("participant", *FIR)
        assert known(person)["onset"][0] == person.read("*scaled*.json")["BaselineEnd"] == first
