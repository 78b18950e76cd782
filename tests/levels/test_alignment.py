"""--align: a clock that starts at an event."""

import re

import nibabel as nib
import numpy as np
import pytest

from bidsapp.models.hrf import SPM
from tests.studies import Study, find_one, grayordinates

PEOPLE = [f"{number:02}" for number in range(1, 11)]
INJECTED = np.round(np.linspace(80, 171, 10), 1)
TIMES = 2.0 * np.arange(150)
QUICK = ("--permutations", 500, "--nprocs", 1)


def inject(study, person, onset, run="task-a", name="injection"):
    events = {"onset": [0, onset], "duration": [onset, 1], "trial_type": ["rest", name]}
    study.table(f"sub-{person}_{run}_events.tsv", events)


def response(onset):
    """It passes half its height 21 s after the injection, and 60 s later."""
    return np.interp(TIMES - onset, [19, 23, 79, 83], [0, 1, 1, 0])


@pytest.fixture(scope="module")
def injected(tmp_path_factory):
    """The first two regions respond. The others do not."""
    study, rng = Study(tmp_path_factory.mktemp("injected")), np.random.default_rng(0)
    for person, onset in zip(PEOPLE, INJECTED, strict=True):
        values = 1000 + 10 * rng.standard_normal((4, 150))
        values[:2] += 40 * response(onset)
        study.regions(person, values)
        inject(study, person, onset)
    study.store_series()
    return study


def test_times_count_from_the_event(injected, capsys):
    injected.analyse("group", "--align", "Injection", *QUICK)
    assert "Give --align" not in capsys.readouterr().err
    for method in ("hewma", "episodes", "multipath"):
        stats = injected.read(f"task-a_desc-{method}_stats.tsv")
        np.testing.assert_allclose(stats["onset"][:2], 21, atol=1.5)
        np.testing.assert_allclose(stats["duration"][:2], 60, atol=3)
    sidecar = injected.read("task-a_desc-hewma_stats.json")
    assert sidecar["AlignedOn"] == "Injection"
    assert list(sidecar["AlignedOnsets"].values()) == pytest.approx(INJECTED)
    assert (sidecar["AnalysedTimes"], sidecar["BaselineEnd"]) == ([-80, 126], 0)


def test_uneven_onsets_are_pointed_out_and_aligned_results_replaced(injected, capsys):
    injected.analyse("group", "--align", "injection", "--methods", "episodes", *QUICK)
    injected.analyse("group", "--methods", "hewma", *QUICK)
    assert "from 80 to 171 s" in capsys.readouterr().err
    sidecar = injected.read("task-a_desc-hewma_stats.json")
    assert sidecar["UnevenOnsets"] == {"TrialType": "injection", "Earliest": 80, "Latest": 171}
    assert "Give --align injection" in sidecar["Warnings"][0]
    assert "AlignedOn" not in sidecar
    assert not list(injected.results.glob("group/*desc-episodes*"))


@pytest.mark.parametrize(
    ("options", "span"), [(("--baseline", 50), [-50, 126]), (("--crop", -61, 100), [-60, 98])]
)
def test_the_groups_own_times_count_from_the_event(injected, options, span):
    injected.analyse("group", "--align", "injection", "--methods", "hewma", *options, *QUICK)
    sidecar = injected.read("task-a_desc-hewma_stats.json")
    assert (sidecar["AnalysedTimes"], sidecar["BaselineEnd"]) == (span, 0)
    assert injected.read("task-a_desc-hewma_stats.tsv")["onset"][0] == pytest.approx(21, abs=1.5)


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("--align bolus", 65, r"known_events.tsv: .*'bolus' \(its trial types: injection, rest\)"),
        ("--align bolus --dry-run", 65, "no event 'bolus'"),
        ("--align rest --dry-run", 65, "its first rest is at 0 s, but the run is analysed from 0"),
        ("--align injection --crop 0 200", 64, "they must enclose it"),
        ("--align injection --crop -60 90 --baseline 60", 64, "Give one or the other"),
        ("--align injection --baseline 2", 65, "--baseline: it leaves fewer than 3 volumes"),
        ("--align injection --methods fir", 64, "already count time from each event"),
        ("--crop -60 90", 64, "Only a group with --align"),
    ],
)
def test_mistakes_are_named_before_any_work(injected, capsys, options, code, message):
    before = injected.files()
    assert injected.run("group", *options.split()) == code
    assert re.search(message, capsys.readouterr().err)
    assert injected.files() == before


def test_every_run_needs_the_event(study, noise, capsys):
    for person in PEOPLE[:3]:
        study.regions(person, noise(2, 150))
    inject(study, "01", 100)
    inject(study, "02", 120, name="saline")
    study.store_series()
    assert study.run("group", "--align", "injection") == 66
    assert re.search("sub-03.*--align needs events", capsys.readouterr().err)
    assert study.run("group", "--align", "injection", "--participant-label", "01", "02") == 65
    assert re.search("sub-02.*no event 'injection'", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("schedules", "named"),
    [
        ([{"a": [60, 90], "b": [70, 80]}, {"b": [60, 90], "a": [70, 80]}], None),
        ([{"dose": [100]}, {"dose": [101.5]}], None),
        ([{"rating": [60, 200], "dose": [100]}, {"rating": [60, 200], "dose": [130]}], "dose"),
        ([{"heat": [60, 120]}, {"heat": [90, 150]}], "heat"),
    ],
)
def test_only_an_event_worth_aligning_on_is_named(study, noise, capsys, schedules, named):
    for person, schedule in zip(PEOPLE, schedules, strict=False):
        study.regions(person, noise(2, 150))
        rows = [(onset, 1, name) for name, onsets in schedule.items() for onset in onsets]
        columns = zip(("onset", "duration", "trial_type"), zip(*rows, strict=True), strict=True)
        study.table(f"sub-{person}_task-a_events.tsv", dict(columns))
    study.store_series()
    study.analyse("group", "--dry-run")
    assert re.findall(r"Give --align (\w+)", capsys.readouterr().err) == [named] * bool(named)


def test_pairs_are_aligned_between_volumes_despite_censoring_and_their_own_options(study, rng):
    """Volumes are at odd seconds, and each run has a huge spike after its injection."""
    for person, first in zip(PEOPLE[:7], INJECTED, strict=False):
        for task, onset in (("drug", first), ("placebo", first + 30.7)):
            values = 1000 + rng.standard_normal((2, 2, 1, 150))
            values[0] += 40 * response(onset - 1) * (task == "drug")
            spike = np.arange(150) == int(onset / 2) + 5
            study.bold(person, values + 3000 * spike, f"task-{task}", StartTime=1)
            study.confounds(person, {"framewise_displacement": 2.0 * spike}, f"task-{task}")
            inject(study, person, onset, f"task-{task}")
        person_options = (
            "--participant-label",
            person,
            "--baseline",
            first - 15,
            "--crop",
            10,
            290,
        )
        censor = ("--confounds", "none", "--fd-threshold", 1)
        study.store_series(*person_options, *censor)
    design = ("--align", "injection", "--within", "task", "drug", "placebo")
    study.analyse("group", *design, "--methods", "hewma", "--ewma-lambda", 1, *QUICK)
    name = "contrast-drugVsPlacebo_stat-{}_desc-hewma_statmap.nii.gz".format
    np.testing.assert_allclose(study.read(name("onset"))[0], 21, atol=1.1)
    np.testing.assert_allclose(study.read(name("effect"))[0], 4, atol=0.2)
    image = nib.load(find_one(study.results, name("chart")))
    assert image.header["toffset"] == -68
    times = -68 + 2 * np.arange(image.shape[3])
    expected = 4 * np.interp(times, [19, 23, 79, 83], [0, 1, 1, 0])
    chart = image.get_fdata()[0, 0, 0]
    assert np.abs(chart - expected)[times < 18].max() < 0.3
    assert np.corrcoef(chart, expected)[0, 1] > 0.99


def test_pfm_events_coincide_on_the_aligned_clock(study, noise):
    for person, onset in zip(PEOPLE, INJECTED, strict=True):
        values = noise(3, 150)
        values[0] += 120 * SPM.at(TIMES - onset - 50) / SPM.at(np.array(5.0))
        study.regions(person, values)
        inject(study, person, onset)
    study.analyse("participant", "--methods", "pfm")
    study.analyse("group", "--methods", "pfm", "--align", "injection", *QUICK)
    events = study.read("task-a_desc-pfm_events.tsv")
    assert events["size"].tolist() == [10]
    assert events["peak"][0] == pytest.approx(50, abs=2)


def test_a_surface_keeps_the_aligned_clock_in_its_header(study, rng):
    axis = grayordinates(vertices=4)
    for person in range(8):
        values, injected = 1000 + 10 * rng.standard_normal((len(axis), 100)), 30 + 2 * person
        values[:4, injected + 10 : injected + 30] += 60
        study.cifti(f"{person:02}", values, axis)
        inject(study, f"{person:02}", 2 * injected)
    study.store_series()
    study.analyse("group", "--methods", "hewma", "--align", "injection")
    np.testing.assert_allclose(study.read("group/*stat-onset_desc-hewma*.nii")[:4], 20, atol=0.5)
    chart = nib.load(find_one(study.results, "*stat-chart_desc-hewma*.nii"))
    assert chart.header.get_axis(0).start == -60
