"""Each design and each group method gives the command line's numbers."""

import shutil
from dataclasses import replace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from bidsapp import api
from tests.api.comparing import PEOPLE, QUICK, assert_same, first_session, flags, write
from tests.studies import AFFINE, Study

BASELINE = {"baseline": 66}
FITS = {"fir_window": (0, 12), "bayes_sample": 0}
SMOOTH = {"multipath_smoothness": (0.005, 5, 1), "multipath_clusters": 1}
BETWEEN = {"group_column": "diagnosis", "covariates": ["anxiety"]}
PAIRED = {"within": ("treatment", "drug", "placebo")}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory, runs):
    """The study after the participant level."""
    study = Study(tmp_path_factory.mktemp("crossover"))
    write(study, runs)
    methods = {"methods": ["pfm", "fir", "bayes"], "nprocs": 1}
    study.analyse("participant", *flags(FITS | methods))
    return study


@pytest.fixture(scope="module")
def stored(tmp_path_factory, runs):
    """The series of the first sessions."""
    study = Study(tmp_path_factory.mktemp("first sessions"))
    write(study, first_session(runs))
    study.store_series(*flags(BASELINE))
    return study


def by_command(study, method, options):
    shutil.rmtree(study.results / "group", ignore_errors=True)
    study.analyse("group", "--methods", method, *flags(QUICK | options))
    return api.load(study.results).group(method)


@pytest.mark.parametrize(
    ("method", "design"),
    [
        ("hewma", BETWEEN),
        ("hewma", PAIRED | {"group_column": "diagnosis"}),
        ("hewma", {"within": ("session", 2, 1)}),
        ("episodes", PAIRED | {"align": "injection", "crop": (-60, 90)}),
        ("multipath", {"align": "injection", "group_column": "diagnosis"} | SMOOTH),
        ("pfm", {"group_column": "diagnosis"}),
        ("fir", BETWEEN),
        ("fir", PAIRED),
        ("bayes", {"group_column": "diagnosis"}),
    ],
    ids=lambda x: x if isinstance(x, str) else "-".join(x),
)
def test_a_design_gives_the_command_lines_results(fitted, runs, method, design):
    is_paired = "within" in design
    theirs = by_command(fitted, method, design | ({} if is_paired else {"session_label": 1}))
    options = design | QUICK
    options |= {name: value for name, value in FITS.items() if name.startswith(method)}
    people = PEOPLE[::-1]  # rows go by their labels
    ours = api.analyse(
        method, runs if is_paired else first_session(runs), participants=people, **options
    )
    assert_same(ours, theirs)
    assert ours.findings == theirs.findings != []
    assert len(ours.contrasts) >= len(design.keys() & {"within", "group_column", "covariates"})
    assert list(ours.contrasts.values())[-1].plot().axes


@pytest.mark.parametrize("method", ["hewma", "episodes", "multipath"])
def test_a_plain_group_is_fitted_in_memory_to_the_same_results(stored, runs, method, tmp_path):
    options = SMOOTH if method == "multipath" else {}
    theirs = by_command(stored, method, options)
    people = [replace(run, events=None) for run in first_session(runs)[::-1]]
    ours = api.analyse(method, people, **BASELINE, **QUICK, **options, work_dir=tmp_path)
    assert not any(tmp_path.glob("*/outputs/*"))
    assert_same(ours, theirs)
    assert ours.findings == theirs.findings
    assert any(tmp_path.glob("*/outputs/group"))


def test_runs_are_combined_as_on_the_command_line(study, runs):
    twice = [replace(run, session=1, run=run.session, conditions=None) for run in runs]
    write(study, twice)
    study.store_series("--baseline", 66)
    theirs = by_command(study, "hewma", {"combine_runs": True})
    unnumbered = [replace(run, run=None) for run in twice]
    assert_same(api.hewma(unnumbered, combine_runs=True, **BASELINE, **QUICK), theirs)


def test_a_comparison_of_images(study, noise):
    people, options = [], {"group_column": "diagnosis"}
    for index, person in enumerate(PEOPLE["participant_id"]):
        values = noise(3, 3, 2, 80).astype("f4")
        values[:2, :2, :, 45:65] += 30 + 30 * (index % 2)
        study.bold(person.removeprefix("sub-"), values, "space-MNI305")
        people.append(
            api.Run(nib.Nifti1Image(values, AFFINE), 2, participant=person, space="MNI305")
        )
    study.table("participants.tsv", PEOPLE)
    study.store_series(*flags(BASELINE))
    ours = api.hewma(people, participants=PEOPLE, **options, **BASELINE, **QUICK)
    assert_same(ours, by_command(study, "hewma", options))
    assert ours.contrasts["patientVsControl"].to_nilearn("t").get_fdata()[0, 0, 0] < -3


def test_a_paired_aligned_design_finds_the_drug(runs):
    sessionless = [replace(run, session=None) for run in runs]
    result = api.hewma(sessionless, align="injection", **PAIRED, **QUICK)
    drug = result.contrasts["drugVsPlacebo"]
    assert drug.details["Contrast"] == "treatment: drug less placebo"
    assert drug.table().loc["insula", ["onset", "duration"]].tolist() == [10, 50]
    assert drug.table().loc["insula", "effect"] == pytest.approx(2.5, abs=0.4)
    assert "injection" in result.findings[0] and result.times[0] < 0


def test_unlabelled_runs_take_the_tables_rows_in_order(runs):
    labelled = [replace(run, events=None) for run in first_session(runs)]
    bare = [api.Run(run.data, 2) for run in labelled]
    options = BETWEEN | BASELINE | QUICK
    ours = api.hewma(bare, participants=PEOPLE.drop(columns="participant_id"), **options)
    indexed = PEOPLE.set_index("participant_id")[::-1]
    assert_same(ours, api.hewma(labelled, participants=indexed, **options))


def test_a_categorical_covariate_is_not_a_slope(runs):
    people = PEOPLE.assign(site=pd.Categorical([1, 1, 2, 2] * 2))
    result = api.hewma(first_session(runs), participants=people, covariates="site", **QUICK)
    assert not any("Covariate" in part.details for part in result.contrasts.values())


def test_unlabelled_people_are_numbered_and_still_drawn(runs):
    bare = [api.Run(run.data.to_numpy().T, 2) for run in runs[:10]]
    result = api.multipath(bare, **BASELINE, **QUICK, **SMOOTH)
    assert set(result.tables["participants"]["participant_id"]) == set(map(str, range(1, 11)))
    assert all(result.plot(name).axes for name in ("timelines", "carpet"))


def test_uneven_events_and_spans_are_warned_of(runs):
    people = first_session(runs)
    people[2] = replace(people[2], data=people[2].data[:-5])
    said = " ".join(api.hewma(people, **QUICK).warnings)
    assert "first 'injection' is anywhere from 70 to 98 s" in said
    assert "only the common 0 to 190 s is used; run 3 ends first" in said


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        ({}, {}, r"differ in session \(1, 2\).*within="),
        ({"session": None, "conditions": None}, {}, "differ in run.*combine_runs=True"),
        ({"session": None, "run": 1, "conditions": None}, {}, "run 2: it is sub-01_task-a_run-1"),
        ({"session": 1}, PAIRED, "run 2: its conditions are not those"),
        ({"conditions": None}, PAIRED, "no run has conditions"),
        ({"participant": None}, PAIRED, "name no participant"),
        ({"task": "a_b"}, PAIRED, "run 1: its task is 'a_b'"),
        ({}, {"within": ("treatment", "drug", "sham")}, "^sessions.tsv: .* 'sham'"),
        ({}, PAIRED | BETWEEN, "participants: groups and covariates need"),
        ({}, PAIRED | {"participants": PEOPLE, "group_column": "sex"}, "no column 'sex'"),
        ({}, PAIRED | {"align": "bolus"}, "^the events of run 1: there is no event 'bolus'"),
    ],
)
def test_a_faulty_design_is_told(runs, change, options, said):
    with pytest.raises(api.UserError, match=said):
        api.hewma([replace(run, **change) for run in runs[:6]], **options, **BASELINE, **QUICK)


def test_a_design_needs_a_group_and_rows_that_fit_it(runs):
    bare = [api.Run(np.ones((1, 50)), 2)] * 3
    with pytest.raises(api.UserError, match="group_column: it is for a group"):
        api.fir(runs[0], group_column="diagnosis", participants=PEOPLE)
    with pytest.raises(api.UserError, match="it has 8 rows, and there are 3 runs"):
        api.hewma(bare, participants=PEOPLE[["anxiety"]], covariates="anxiety")
    with pytest.raises(api.UserError, match="the runs name no participant"):
        api.hewma(bare, participants=PEOPLE, covariates="anxiety")
    with pytest.raises(api.UserError, match="run 2: it names no participant"):
        api.hewma([runs[0], bare[0]])
