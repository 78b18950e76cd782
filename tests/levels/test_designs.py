"""--within: two conditions in the same people."""

import numpy as np
import pytest

from tests.levels.test_fir import add
from tests.studies import Study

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
        own = 40 * rng.standard_normal((4, 1))
        for session in "12":
            values = 1000 + 10 * rng.standard_normal((4, 100))
            values[:, 50:75] += own
            values[2, 50:75] += 100
            if session == DRUG_SESSION[person]:
                values[:2, 50:75] += [[20], [40 * patient]]
            study.regions(person, values, f"ses-{session}_task-a")
    study.regions("13", 1000 + 10 * rng.standard_normal((4, 100)), "ses-1_task-a")
    study.store()
    return study


@pytest.fixture
def tables(crossover):
    """The crossover, with a sessions.tsv for each participant."""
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
    tables.analyse("group", *WITHIN, *HEWMA, "--baseline", 80, "--group-column", "group")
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
        own = 3 + rng.standard_normal()
        for session, height in (("pre", own), ("post", own + 4 * patient + 2)):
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
