"""What group `bayes` tests: people's unshrunk estimates, whatever their noise."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.levels.test_bayes import BAYES, ORDER, add, signal, stats, write_events
from tests.report.pages import figures, text_of
from tests.studies import REPORT, files, read

MODES = *BAYES, "--bayes-sample", 0
GROUP = "--methods", "bayes"
PEOPLE = [f"{number:02}" for number in range(24)]


def write_groups(study, people):
    levels = np.resize(["control", "patient"], len(people))
    study.table("participants.tsv", {"participant_id": people, "group": levels})


def test_pairs_and_their_groups_differ_as_the_sessions_estimates_do(study, noise):
    people, sizes = PEOPLE[:6], {"drug": 1.5, "placebo": 1}
    for person in people:
        for session, size in sizes.items():
            add(study, noise, person, f"ses-{session}_task-a", size)
    add(study, noise, "99", "ses-drug_task-a")
    write_groups(study, [*people, "99"])
    study.analyse("participant", *MODES, *ORDER)
    study.analyse("group", *GROUP, "--within", "ses", *sizes, "--group-column", "group", REPORT)
    drug, placebo = (
        np.array([stats(study, "hard", f"sub-{x}_ses-{ses}_task-a")["estimate"] for x in people])
        for ses in sizes
    )
    gains = drug - placebo
    for label, expected in {
        "hardDrug": drug.mean(axis=0),
        "hardDrugVsPlacebo": gains.mean(axis=0),
        "hardDrugVsPlaceboPatientVsControl": gains[1::2].mean(axis=0) - gains[::2].mean(axis=0),
    }.items():
        assert_allclose(stats(study, label, "task-a")["effect"], expected, atol=1e-4)
    assert study.read("task-a_contrast-hardDrugVsPlacebo_*.json")["LeftOut"] == ["sub-99"]
    assert "bayes_comparisons" in figures(study.results, "group")


def without_estimates(results):
    """Make participant results as they were before they held estimates."""
    for path in list(results.glob("sub-*/func/*desc-bayes*")):
        if "stat-estimate" in path.name or "stat-se_" in path.name:
            path.unlink()
        elif path.suffix == ".json":
            path.write_text(json.dumps({x: y for x, y in read(path).items() if x != "Gaps"}))
        elif path.suffix == ".tsv":
            table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
            table = table.drop(columns=["estimate", "se"], errors="ignore")
            table.to_csv(path, sep="\t", index=False)


@pytest.mark.parametrize("kind", ["regions", "bold"])
def test_older_results_get_their_estimates_from_the_stored_series(study, noise, tmp_path, kind):
    for person in PEOPLE[:6]:
        for run in (1, 2):
            values = noise(4, 200) + signal(0, 1, 2, 3)
            shaped = values if kind == "regions" else values.reshape(2, 2, 1, 200)
            getattr(study, kind)(person, shaped, f"task-a_run-{run}")
    write_events(study)
    write_groups(study, PEOPLE[:6])
    priors = study.json("priors.json", {"attack": 5, "knots": 2, "silent": ["control"]})
    asked = "--hypothesis", "hard > easy > rest", "--contrast", "hard - control"
    study.analyse("participant", *MODES, *asked, "--bayes-priors", priors, "--crop", 10, 380)
    new, old = study.results, shutil.copytree(study.results, tmp_path / "old")
    without_estimates(old)
    priors.unlink()
    for study.results in (new, old):
        study.analyse("group", *GROUP, "--group-column", "group")
    assert files(old / "group").keys() == files(new / "group").keys()
    for path in (new / "group").glob("*[vz]"):
        current, other = (read(root / "group" / path.name) for root in (new, old))
        if path.suffix == ".tsv":
            pd.testing.assert_frame_equal(current, other, atol=1e-4)
        else:
            assert_allclose(current, other, atol=1e-4)
    assert (
        study.read("task-a_desc-bayes_regions.tsv")
        .query("group == 'patientVsControl'")["p"]
        .notna()
        .all()
    )


def test_older_results_without_their_events_are_described_and_not_tested(study, noise):
    for person in PEOPLE[:4]:
        add(study, noise, person)
    write_groups(study, PEOPLE[:4])
    events = shutil.copy(study.path("task-a_events.tsv"), study.root.parent / "mine.tsv")
    options = *MODES, "--events", events
    study.analyse("participant", *options)
    without_estimates(study.results)
    study.analyse("group", *GROUP, "--group-column", "group", REPORT)
    mean, difference = (stats(study, x, "task-a") for x in ("hard", "hardPatientVsControl"))
    assert mean["effect"][0] == mean["posteriormean"][0] == pytest.approx(6, abs=0.5)
    assert difference["effect"].notna().all()
    assert pd.concat([mean, difference])[["p", "q", "effectlow"]].isna().all(axis=None)
    (warning,) = study.read("task-a_desc-bayes_regions.json")["Warnings"]
    assert "sub-00, sub-01, sub-02, sub-03 lack stat-estimate" in warning
    assert "Run the participant level again" in warning
    assert "not tested" in text_of(study.results, "group")

    study.analyse("participant", *options)
    study.analyse("group", *GROUP, "--group-column", "group")
    assert stats(study, "hardPatientVsControl", "task-a")["p"].notna().all()


def test_conditions_that_always_coincide_are_not_tested(study, noise):
    for person in PEOPLE[:4]:
        add(study, noise, person)
    events = read(study.path("task-a_events.tsv"))
    twins = events.query("trial_type == 'hard'").assign(trial_type="loud")
    study.table("task-a_events.tsv", pd.concat([events, twins]))
    study.analyse("participant", *MODES, "--hypothesis", "hard > easy > 0")
    study.analyse("group", *GROUP)
    assert "'hard', 'loud' apart" in str(study.read("sub-00*bayes_regions.json")["Warnings"])
    assert "'hard' is not tested" in str(study.read("task-a_desc-bayes_regions.json")["Warnings"])
    assert stats(study, "hard", "task-a")["p"].isna().all()
    assert stats(study, "easy", "task-a")["effectlow"][1] > 2
