import numpy as np
import pytest

from tests.studies import MOTION, Study

PEOPLE = [f"{number:02}" for number in range(1, 22)]
PATIENT = np.arange(21) % 2
SCORE = np.arange(21) // 2


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Regions: patients respond more; onset follows the score; everyone is alike; no response."""
    study, rng = Study(tmp_path_factory.mktemp("cohort")), np.random.default_rng(0)
    for person, patient, score in zip(PEOPLE, PATIENT, SCORE, strict=True):
        values = 1000 + 10 * rng.standard_normal((4, 110))
        values[0, 50:80] += 30 + 30 * patient
        values[1, 45 + score : 75 + score] += 50
        values[2, 50:80] += 50
        study.regions(person, values)
    study.store_series("--baseline", 30)
    return study


def participants(study, **columns):
    default_columns = {
        "participant_id": [f"sub-{person}" for person in PEOPLE],
        "group": np.where(PATIENT, "patient", "control"),
        "anxiety score": SCORE,
    }
    return study.table("participants.tsv", default_columns | columns)


def test_groups_differ_in_size_and_onset_follows_a_covariate(cohort, capsys):
    participants(cohort, **{"anxiety score": [*SCORE[:-1], np.nan]})
    cohort.analyse("group", "--group-column", "group", "--covariates", "anxiety score")
    assert "no value in participants.tsv: sub-21" in capsys.readouterr().err
    name = "task-a_contrast-patientVsControl_desc-hewma_stats"
    groups, sidecar = cohort.read(f"{name}.tsv"), cohort.read(f"{name}.json")
    assert (sidecar["Contrast"], sidecar["LeftOut"]) == ("group: patient less control", ["sub-21"])
    assert groups["p"][0] < 0.001 < groups["p"][2:].min()
    assert (groups["onset"][0], groups["effect"][0]) == (100, pytest.approx(3, abs=0.4))
    slopes = cohort.read("task-a_contrast-anxietyScore_desc-multipath_stats.tsv")
    assert slopes["onsetq"][1] < 0.01 < slopes["durationp"][1]
    np.testing.assert_allclose(slopes["onset"][:3], [0, 2, 0], atol=0.2)
    assert len(cohort.read("task-a_desc-hewma_stats.json")["Participants"]) == 21


def test_levels_give_pairs_with_distinct_valid_names(cohort):
    site = np.array(["=a/b", "a b", "Zürich"])[np.arange(21) % 3]
    participants(cohort, site=site)
    cohort.analyse("group", "--group-column", "SITE", "--covariates", "group", "--methods", "hewma")
    found = {path.name.split("_")[1] for path in cohort.results.glob("group/*contrast-*")}
    labels = "aBVsAB", "ZurichVsAB", "ZurichVsAB2", "groupPatientVsControl"
    assert found == {f"contrast-{label}" for label in labels}
    assert cohort.read("*contrast-aBVsAB_*stats.json")["Contrast"] == "site: a b less =a/b"


def test_a_table_saved_by_a_spreadsheet_gives_the_same_results(cohort):
    options = "--group-column", "group", "--covariates", "age", "--methods", "hewma"
    participants(cohort, age=SCORE + 20.5)
    cohort.analyse("group", *options)
    expected = cohort.read("*contrast-age_desc-hewma_stats.tsv")
    rows = [
        f"{n + 1}; {['control', 'Patient', 'CONTROL', 'Patient'][n % 4]};{20 + n // 2},5"
        for n in range(21)
    ]
    text = "\r\n".join(["Our cohort", "Participant_ID;Group;Age", *reversed(rows), ";;"])
    cohort.path("participants.tsv").write_bytes(text.encode("utf-16"))
    cohort.analyse("group", *options)
    assert cohort.read("*contrast-Age_desc-hewma_stats.tsv").equals(expected)


@pytest.mark.parametrize(
    ("columns", "options", "said"),
    [
        ({}, "--group-column sex", "no column 'sex'. Its columns are participant_id, group"),
        ({"x": ["a"] * 20 + ["b"]}, "--group-column x", "'b' of column 'x' has only one"),
        ({"x": ["a"] * 21}, "--group-column x", "is constant"),
        ({"x": [7] * 21}, "--covariates x", "is constant"),
        ({"x": PATIENT}, "--group-column group --covariates x", "collinear"),
        ({"x": [*range(20), "2o"]}, "--covariates x", "'2o' in column 'x', row 21"),
        ({"x": [1, 2, 3] + [np.nan] * 18}, "--covariates x", "3 participants have values"),
        ({"participant_id": ["01"] * 21}, "--group-column group", "sub-01 is on lines 2 and 3"),
    ],
)
def test_a_bad_column_is_refused_before_any_work(cohort, capsys, columns, options, said):
    participants(cohort, **columns)
    before = cohort.files()
    assert cohort.run("group", *options.split()) == 65
    shown = capsys.readouterr().err
    assert said in shown
    assert "(1 of 1)" not in shown
    assert cohort.files() == before


def test_a_missing_table_is_named(cohort, capsys):
    cohort.path("participants.tsv").unlink(missing_ok=True)
    assert cohort.run("group", "--covariates", "age") == 66
    assert "participants.tsv" in capsys.readouterr().err


def test_a_participants_runs_are_averaged_despite_their_own_motion(study, noise, rng):
    for number, person in enumerate(PEOPLE[:8]):
        for run in range(1 + number % 3):
            motion = rng.standard_normal((6, 110)).cumsum(axis=1)
            values = noise(2, 110) + 10 * rng.standard_normal((2, 6)) @ (motion - motion[:, :1]) / 3
            values[0, 50:80] += 40
            study.regions(person, values, f"task-a_run-{run + 1}")
            study.confounds(person, dict(zip(MOTION, motion, strict=True)), f"task-a_run-{run + 1}")
    study.store()
    study.analyse("group", "--combine-runs")
    sidecar, found = (study.read(f"task-a_desc-hewma_stats.{kind}") for kind in ("json", "tsv"))
    assert (len(sidecar["Participants"]), len(sidecar["Sources"])) == (8, 15)
    assert (found["onset"][0], found["duration"][0]) == (100, 60)
    assert found["effect"][0] == pytest.approx(4, rel=0.1)
    assert not list(study.results.glob("group/*run-*"))


@pytest.mark.parametrize(("few", "warned"), [(4, True), (5, False)])
def test_a_very_small_group_is_warned_of(cohort, capsys, few, warned):
    participants(cohort, group=np.where(np.arange(21) < few, "patient", "control"))
    cohort.analyse("group", "--group-column", "group", "--dry-run")
    assert (f"'patient' of column 'group' has only {few}" in capsys.readouterr().err) == warned
