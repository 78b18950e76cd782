"""--within: two conditions in the same people."""

import re

import numpy as np
import pytest

from tests.levels.test_fir import add
from tests.levels.test_pfm import with_events
from tests.studies import MOTION, REPORT, SPACE, Study

PEOPLE = [f"{number:02}" for number in range(1, 13)]
DRUG_SESSION = dict(zip(PEOPLE, "112" * 4, strict=True))
PATIENT = np.arange(12) % 2
WITHIN = ("--within", "treatment", "drug", "placebo")
HEWMA = ("--methods", "hewma", "--permutations", 1000, "--nprocs", 1)


@pytest.fixture(scope="module")
def crossover(tmp_path_factory):
    """Regions: the drug acts; it acts in patients; both sessions respond alike; nothing.

    Everyone has a large response of their own in both sessions. sub-13 has no placebo session.
    """
    study, rng = Study(tmp_path_factory.mktemp("crossover")), np.random.default_rng(0)
    for person, patient in zip(PEOPLE, PATIENT, strict=True):
        person_effect = 40 * rng.standard_normal((4, 1))
        for session in "12":
            values = 1000 + 10 * rng.standard_normal((4, 100))
            values[:, 50:75] += person_effect
            values[2, 50:75] += 100
            if session == DRUG_SESSION[person]:
                values[:2, 50:75] += [[20], [40 * patient]]
            study.regions(person, values, f"ses-{session}_task-a")
    study.regions("13", 1000 + 10 * rng.standard_normal((4, 100)), "ses-1_task-a")
    study.store_series("--baseline", 80)
    return study


@pytest.fixture
def tables(crossover):
    """The crossover, with a sessions.tsv for each participant."""
    (crossover.root / "sessions.tsv").unlink(missing_ok=True)
    for person, drug in {**DRUG_SESSION, "13": "1"}.items():
        rows = [f"ses-{x}\t{'drug' if x == drug else 'placebo'}" for x in "12"]
        path = crossover.root / f"sub-{person}" / f"sub-{person}_sessions.tsv"
        path.write_text("\n".join(["session_id\ttreatment", *rows]))
    write_groups(crossover)
    return crossover


def write_groups(study):
    names = [f"sub-{person}" for person in PEOPLE]
    groups = np.where(PATIENT, "patient", "control")
    study.table("participants.tsv", {"participant_id": names, "group": groups})


def test_a_crossover_gives_the_mean_the_difference_and_the_interaction(tables, capsys):
    tables.analyse("group", *WITHIN, *HEWMA, "--group-column", "group")
    assert "lacking a condition: sub-13 (no placebo)" in capsys.readouterr().err
    mean = tables.read("task-a_desc-hewma_stats.tsv")
    assert mean["p"][2] < 0.01
    name = "task-a_contrast-drugVsPlacebo_desc-hewma_stats"
    paired, sidecar = tables.read(f"{name}.tsv"), tables.read(f"{name}.json")
    assert paired["p"][0] < 0.01 < paired["p"][2:].min()
    assert (paired["onset"][0], paired["effect"][0]) == (100, pytest.approx(2, abs=0.3))
    assert sidecar["Contrast"] == "treatment: drug less placebo"
    assert (sidecar["LeftOut"], len(sidecar["Participants"])) == (["sub-13"], 12)
    assert "sub-03_ses-2" in sidecar["Within"]["Sources"]["drug"][2]
    both = tables.read("task-a_contrast-drugVsPlaceboPatientVsControl_desc-hewma_stats.tsv")
    assert both["p"][1] < 0.01 < both["p"][[0, 2, 3]].min()
    assert both["effect"][1] == pytest.approx(4, abs=0.6)


def test_fir_compares_curves_in_pairs(study, noise, rng, capsys):
    """Sounds evoke more after training, above all in patients. sub-01 saw nothing afterwards."""
    for person, patient in zip(PEOPLE, PATIENT, strict=True):
        person_height = 3 + rng.standard_normal()
        for session, height in (("pre", person_height), ("post", person_height + 4 * patient + 2)):
            kinds = ("audio",) if (person, session) == ("01", "post") else ("audio", "visual")
            add(study, noise, rng, person, f"ses-{session}_task-a", kinds, height)
    write_groups(study)
    study.analyse("participant", "--methods", "fir", "--fir-window", 0, 12)
    options = ("--methods", "fir", "--group-column", "group", "--permutations", 1000)
    study.analyse("group", "--within", "session", "ses-post", "PRE", *options)
    name = "task-a_contrast-audio{}_desc-fir_stats.tsv".format
    mean, paired, both = (
        study.read(name(label)) for label in ("", "PostVsPRE", "PostVsPREPatientVsControl")
    )
    assert paired["p"][0] < 0.01 < paired["p"][3]
    assert both["p"][0] < 0.01 < both["p"][3]
    assert (paired["peak"][0], both["peak"][0]) == pytest.approx((3.7, 3.7), abs=0.5)
    assert mean["peak"][0] == pytest.approx(4.6, abs=0.8)
    curves = "task-a_contrast-audioPostVsPRE_stat-{}_desc-fir_timeseries.tsv".format
    t = study.read(curves("effect")) / np.sqrt(study.read(curves("variance")))
    assert paired["ttime"].tolist() == (2 * t.abs().idxmax()).tolist()
    visual = study.read("task-a_contrast-visualPostVsPRE_desc-fir_stats.json")
    assert (visual["LeftOut"], len(visual["Participants"])) == (["sub-01"], 11)
    assert study.run("group", "--within", "run", 1, 2, "--methods", "fir") == 64
    assert "fir fits a session's runs together" in capsys.readouterr().err


def planned(study, capsys, *options):
    """The level of each participant's session, by a dry run."""
    capsys.readouterr()
    study.analyse("group", "--dry-run", *options)
    found = re.findall(r"func/sub-(\d+)_ses-(\d).*, (\S+)", capsys.readouterr().out)
    return {(person, session): level for person, session, level in found}


ASSIGNED = {
    (person, session): "drug" if session == drug else "placebo"
    for person, drug in DRUG_SESSION.items()
    for session in "12"
}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("participant_id\tsession_id\ttreatment", "sub-{0}\tses-{2}\t{3}"),
        ("\ufeffParticipant ID;Session ID;Treatment\r", "{1};0{2}; {4} \r"),
        ("participant_id,session_id,treatment,notes", "SUB-{0},{2}.0,{3},n/a"),
    ],
)
def test_one_table_may_serve_everyone_as_a_spreadsheet_saves_it(tables, capsys, header, row):
    for path in tables.root.glob("sub-*/*_sessions.tsv"):
        path.write_text("session_id\tacq_time\nses-1\tn/a\nses-2\tn/a\n")
    rows = [
        row.format(x, int(x), ses, level, level.upper()) for (x, ses), level in ASSIGNED.items()
    ]
    (tables.root / "sessions.tsv").write_text("\n".join([header, *rows]), encoding="utf-8")
    assert planned(tables, capsys, *WITHIN) == ASSIGNED


def test_a_dose_matches_as_a_number(tables, capsys):
    doses = {"drug": ["2.5", "2.50", "2,5", "2.5E+00"], "placebo": ["0", "0.00", "0,0", "0E+00"]}
    for number, person in enumerate(PEOPLE):
        rows = [f"ses-{x}\t{doses[ASSIGNED[person, x]][number % 4]}" for x in "12"]
        path = tables.root / f"sub-{person}" / f"sub-{person}_sessions.tsv"
        path.write_text("\n".join(["session_id\tdose", *rows]))
    found = planned(tables, capsys, "--within", "dose", 2.5, 0)
    assert found == {key: "2.5" if level == "drug" else "0" for key, level in ASSIGNED.items()}


def test_a_session_with_no_value_leaves_its_participant_out(tables, capsys):
    path = tables.root / "sub-02" / "sub-02_sessions.tsv"
    path.write_text("session_id\ttreatment\nses-1\tdrug\nses-2\tn/a\n")
    assert planned(tables, capsys, *WITHIN) == {x: y for x, y in ASSIGNED.items() if x[0] != "02"}
    path.write_text("session_id\ttreatment\nses-1\tdrug\n1\tplacebo\n")
    assert tables.run("group", *WITHIN) == 65
    assert "sub-02_sessions.tsv: ses-1 is on lines 2 and 3" in capsys.readouterr().err


def test_a_crossover_is_never_guessed(tables, capsys):
    tables.analyse("group", "--dry-run")
    output = capsys.readouterr()
    assert re.findall("(?m)^group.*", output.out) == ["group_ses-1_task-a", "group_ses-2_task-a"]
    assert "--within treatment drug placebo" in output.err
    for path in tables.root.glob("sub-*/*_sessions.tsv"):
        path.write_text("session_id\ttime\nses-1\tbefore\nses-2\tafter\n")
    tables.analyse("group", "--dry-run")
    assert "--within" not in capsys.readouterr().err


@pytest.mark.parametrize("dry", [(), ("--dry-run",)])
@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("treatment drug saline", 65, "sessions.tsv: .*'saline'. Give --within two of: drug, pla"),
        ("ses 1 3", 65, "ses '3'. Give --within two of: 1, 2"),
        ("acq a b", 65, "acq 'a'. Give another factor"),
        ("dose 1 2", 65, "sessions.tsv: there is no column 'dose'. Its columns are session_id, t"),
        ("ses ses-01 1", 64, "are the same level"),
        ("treatment Drug drug", 64, "are the same level"),
        ("ses 1 2 --participant-label 01 13", 65, "1 participant has both 1 and 2"),
        ("ses 1 2 --group-column age", 65, "participants.tsv: there is no column 'age'"),
    ],
)
def test_mistakes_are_named_before_any_work(tables, capsys, options, code, message, dry):
    before = tables.files()
    assert tables.run("group", "--within", *options.split(), *dry) == code
    assert re.search(message, capsys.readouterr().err)
    assert tables.files() == before


def test_a_column_needs_its_table(tables, capsys):
    for path in tables.root.glob("sub-*/*_sessions.tsv"):
        path.unlink()
    assert tables.run("group", *WITHIN) == 66
    assert "sub-01_sessions.tsv: 'treatment' is not ses, task" in capsys.readouterr().err


def test_results_follow_the_order_of_the_levels_and_the_table(tables, capsys):
    def effect(label):
        return tables.read(f"task-a_contrast-{label}_desc-hewma_stats.tsv")["effect"][0]

    tables.analyse("group", *WITHIN, *HEWMA)
    first = effect("drugVsPlacebo")
    tables.analyse("group", *WITHIN, *HEWMA)
    assert "Up to date" in capsys.readouterr().err
    for path in tables.root.glob("sub-*/*_sessions.tsv"):
        swapped = {"drug": "placebo", "placebo": "drug"}
        path.write_text(re.sub("drug|placebo", lambda x, y=swapped: y[x[0]], path.read_text()))
    tables.analyse("group", *WITHIN, *HEWMA)
    assert effect("drugVsPlacebo") == pytest.approx(-first, rel=1e-3)
    tables.analyse("group", "--within", "treatment", "placebo", "drug", *HEWMA)
    assert effect("placeboVsDrug") == pytest.approx(first, rel=1e-3)
    assert not list(tables.results.rglob("*drugVsPlacebo*"))


def test_tasks_pair_across_sessions_with_their_runs_masks_and_confounds(study, noise, rng):
    """Motion has large effects. sub-01 lacks one voxel on placebo, and sub-02 a second run."""
    for person in PEOPLE[:8]:
        for session, task in zip("12", rng.permutation(["drug", "placebo"]), strict=True):
            for run in "1" if (person, task) == ("02", "drug") else "12":
                values, motion = noise(2, 2, 1, 90), rng.standard_normal((6, 90))
                values += 200 * motion[0]
                values[0, :, :, 45:70] += 30 * (task == "drug")
                values[0, 0] *= (person, task) != ("01", "placebo")
                name = f"ses-{session}_task-{task}_run-{run}"
                study.bold(person, values, f"{name}_{SPACE}")
                study.confounds(person, dict(zip(MOTION, motion, strict=True)), name)
    study.store_series("--baseline", 80)
    within = ("--within", "task", "drug", "placebo", *HEWMA)
    study.analyse("group", *within)
    name = f"{SPACE}_contrast-drugVsPlacebo_stat-effect_desc-hewma_statmap"
    assert [study.read(f"run-{x}_{name}.json")["LeftOut"] for x in "12"] == [[], ["sub-02"]]
    study.analyse("group", *within, "--combine-runs")
    np.testing.assert_allclose(study.read(f"{name}.nii.gz")[0], 3, atol=0.5)
    assert study.read(f"{SPACE}_stat-count_desc-coverage*.gz").ravel().tolist() == [7, 8, 8, 8]


def test_pfm_compares_rates(study, noise, capsys):
    """r0 has one event in run 1 and three in run 2; r1 has two in patients."""
    for person, patient in zip(PEOPLE, PATIENT, strict=True):
        for run, onsets in ((1, [60]), (2, [50, 80, 110])):
            values = noise(3, 170)
            values[0] = with_events(values[0], *onsets, size=200)
            values[1] = with_events(values[1], *[125, 150] * patient, size=200)
            study.regions(person, values, f"task-a_run-0{run}")
    write_groups(study)
    study.analyse("participant", "--methods", "pfm", "--baseline", 80)
    study.analyse("group", "--methods", "pfm", "--within", "run", 2, 1)
    assert "differ in noise" not in capsys.readouterr().err
    name = "task-a_contrast-2Vs1_desc-pfm_stats"
    paired, sidecar = study.read(f"{name}.tsv"), study.read(f"{name}.json")
    minutes = (np.ptp(sidecar["TestedTimes"]) + 2) / 60
    assert paired["rate"][0] * minutes == pytest.approx(2, abs=0.2)
    assert paired["rateq"][0] < 0.01 < paired["rateq"][1]
    assert sidecar["OverallRate"]["Estimate"] * minutes == pytest.approx(2, abs=0.3)

    study.analyse("group", "--methods", "pfm", "--group-column", "group")
    name = "task-a_run-01_contrast-patientVsControl_desc-pfm_stats"
    groups, sidecar = study.read(f"{name}.tsv"), study.read(f"{name}.json")
    assert groups["rate"][:2].to_numpy() * minutes == pytest.approx([0, 2], abs=0.35)
    assert groups["ratep"][1] < 0.01
    assert not sidecar["AdjustedForNoise"]


def test_events_that_noise_hides_are_no_difference_in_rate(study, noise):
    for person, patient in zip(PEOPLE, PATIENT, strict=True):
        values = 1000 + (noise(3, 170) - 1000) * (1 + 5 * patient)
        values[0] = with_events(values[0], 50, 80, 110, 140, size=100)
        study.regions(person, values)
    write_groups(study)
    study.analyse("participant", "--methods", "pfm", "--baseline", 80)
    study.analyse("group", "--methods", "pfm", "--group-column", "group", REPORT)
    assert "None of the regions could be tested" in (study.results / "group.html").read_text()
    found = study.read("*pfm_participants.tsv")["positive"].groupby(np.array(PATIENT)).mean()
    assert found.iloc[0] > found.iloc[1] + 2
    name = "task-a_contrast-patientVsControl_desc-pfm_stats"
    sidecar = study.read(f"{name}.json")
    assert study.read(f"{name}.tsv")["ratep"].isna().all()
    assert np.exp(sidecar["LogNoise"]["Estimate"]) == pytest.approx(6, rel=0.15)
    assert "differ in noise" in sidecar["Warnings"][0]
