"""`multipath`'s comparisons and intervals, from the command line."""

import numpy as np
import pytest

from tests.studies import REPORT, SPACE

PEOPLE = [f"{number:02}" for number in range(1, 17)]
PATIENT = np.arange(16) % 2
OPTIONS = ("--methods", "multipath", "--permutations", 1000, "--nprocs", 1)
WITHIN = ("--within", "ses", "drug", "placebo")


def write_groups(study):
    names = [f"sub-{person}" for person in PEOPLE]
    groups = np.where(PATIENT, "patient", "control")
    study.table("participants.tsv", {"participant_id": names, "group": groups})


def test_timing_is_compared_in_pairs(study, rng):
    """Regions: on the drug it is earlier; longer in patients; there at all; earlier and lasting."""
    for person, patient in zip(PEOPLE, PATIENT, strict=True):
        onset = rng.integers(40, 56)
        for drug, session in enumerate(("placebo", "drug")):
            values = 1000 + 10 * rng.standard_normal((4, 120))
            values[0, onset - 3 * drug :][:30] += 40
            values[1, onset:][: 25 + 10 * drug * patient] += 40
            values[2, onset:][:30] += 40 * drug
            values[3, onset - 5 * drug :] += 40
            study.regions(person, values, f"ses-{session}_task-a")
    write_groups(study)
    study.store()
    study.analyse("group", REPORT, *WITHIN, *OPTIONS, "--baseline", 60, "--group-column", "group")
    name = "task-a_contrast-drugVsPlacebo{}_desc-multipath_{}.tsv".format
    paired, both = (study.read(name(label, "stats")) for label in ("", "PatientVsControl"))
    np.testing.assert_allclose(paired["onset"], [-6, 0, np.nan, -10], atol=1)
    np.testing.assert_allclose(paired["duration"], [0, 10, np.nan, np.nan], atol=1.5)
    np.testing.assert_allclose(paired["responders"], [0, 0, 1, 0], atol=0.1)
    assert list(paired["onsetq"] < 0.01) == [True, False, False, True]
    assert list(paired["respondersq"] < 0.01) == [False, False, True, False]
    assert paired["onsetlow"][0] < paired["onset"][0] < paired["onsethigh"][0] < -4
    assert both["duration"][1] == pytest.approx(20, abs=2)
    assert both["durationq"][1] < 0.01
    people = study.read(name("", "participants"))
    share = people.groupby(["region", "side"], sort=False)["probability"].mean()
    np.testing.assert_allclose(share, [1, 1, 1, 1, 1, 0, 1, 1], atol=0.05)
    assert list(share.index.get_level_values("side")[:2]) == ["drug", "placebo"]
    page = (study.results / "group.html").read_text()
    assert "the onset was earlier in session drug than placebo, by 6 s" in page
    assert "could not be shown" not in page


def test_a_difference_alone_does_not_pass_the_screen(study, rng):
    """Regions: patients rise as controls fall; everyone rises."""
    for person, patient in zip(PEOPLE, PATIENT, strict=True):
        values = 1000 + 10 * rng.standard_normal((2, 110))
        values[:, 50:80] += [[80 * patient - 40], [40]]
        study.regions(person, values)
    write_groups(study)
    study.store()
    study.analyse("group", *OPTIONS, "--baseline", 60, "--group-column", "group")
    name = "task-a_contrast-patientVsControl_desc-{}_stats.tsv".format
    assert study.read(name("hewma"))["tthresh"][0] > 0
    assert list(study.read(name("multipath"))["respondersp"].notna()) == [False, True]
    found = study.read("task-a_desc-multipath_stats.tsv").iloc[1]
    assert 98 < found["onsetlow"] <= found["onset"] <= found["onsethigh"] < 102
    assert (found["responderslow"], found["respondershigh"]) == pytest.approx((0.89, 1), abs=0.02)


def test_a_cluster_of_voxels_is_compared_in_pairs(study, rng):
    """A fall, 8 s later on the drug, in half of the voxels."""
    for person in PEOPLE[:10]:
        onset = rng.integers(40, 50)
        for drug, session in enumerate(("placebo", "drug")):
            values = 1000 + 10 * rng.standard_normal((4, 2, 2, 100))
            values[:2, ..., onset + 4 * drug :][..., :25] -= 30
            study.bold(person, values, f"ses-{session}_task-a_{SPACE}")
    study.store()
    study.analyse("group", REPORT, *WITHIN, *OPTIONS, "--baseline", 60, "--multipath-clusters", 1)
    found = study.read("*contrast-drugVsPlacebo_desc-multipath_clusters.tsv").iloc[0]
    assert (found["onset"], found["duration"]) == pytest.approx((8, 0), abs=0.5)
    assert found["onsetp"] < 0.01
    assert len(study.read("*contrast-drugVsPlacebo_desc-multipath_participants.tsv")) == 20
    page = (study.results / "group.html").read_text()
    where = f"the {found['anatomy']} (cluster 1)"
    assert f"In {where}, the onset was later in session drug than placebo, by 8 s" in page
    assert "could not be shown" not in page
