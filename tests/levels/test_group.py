import shutil

import numpy as np
import pytest

from tests.studies import AFFINE, SPACE, find_one

PEOPLE = [f"{number:02}" for number in range(1, 11)]


@pytest.fixture
def responding(noise):
    """Makes (..., volumes) whose first row rises by 5% from volume 50 to 80."""

    def make(*shape, volumes=110, onset=50):
        values = noise(*shape, volumes)
        values[0, ..., onset:80] += 50
        return values

    return make


@pytest.fixture
def stored(study, responding):
    for person in PEOPLE:
        study.regions(person, responding(3))
    study.store()
    return study


def test_the_group_needs_only_the_results_and_takes_their_settings(study, responding):
    for number, person in enumerate(PEOPLE):
        study.regions(person, responding(3, onset=46 + number), StartTime=1)
    study.store("--alpha", 0.02, "--detrend", "none", "--ewma-lambda", 0.3)
    shutil.rmtree(study.root)
    study.analyse("group")
    settings = study.read("task-a_desc-hewma_stats.json")["Settings"]
    assert [settings[key] for key in ("alpha", "detrend", "ewma_lambda")] == [0.02, "none", 0.3]
    assert study.read("*hewma_clusters.tsv")["region"].tolist() == ["r0"]
    participants = study.read("*multipath_participants.tsv")
    assert participants["participant_id"].tolist() == [f"sub-{person}" for person in PEOPLE]
    np.testing.assert_allclose(participants["onset"], 1 + 2 * np.arange(46, 56), atol=2)
    np.testing.assert_allclose(participants["onset"] + participants["duration"], 161, atol=2)
    active = study.read("*stat-active_desc-multipath_timeseries.tsv")
    np.testing.assert_allclose(active["r0"][[40, 50, 65, 90]], [0, 0.5, 1, 0], atol=0.1)
    assert active["r1"].isna().all()
    totals = study.read("*distributions.tsv").groupby("distribution")["probability"].sum()
    np.testing.assert_allclose(totals, 1, atol=1e-4)


def test_runs_align_by_their_clocks_over_the_common_span(study, responding):
    for number, person in enumerate(PEOPLE):
        dropped = number % 4
        values = responding(2, volumes=100 + number)[:, dropped:]
        study.regions(person, values, StartTime=2 * dropped)
    study.store_series("--baseline", 30)
    study.analyse("group")
    found = study.read("*hewma_stats.tsv").iloc[0]
    assert (found["onsetlow"], found["onsethigh"], found["duration"]) == (100, 100, 60)
    sidecar = study.read("*hewma_stats.json")
    assert sidecar["AnalysedTimes"] == [6, 198]
    assert "sub-01_task-a_desc-scaled_timeseries.tsv ends first" in sidecar["Warnings"][0]


def test_the_shortest_inferred_baseline_is_used(study, responding):
    for number, person in enumerate(PEOPLE):
        study.regions(person, responding(2))
        study.table(f"sub-{person}_task-a_events.tsv", {"onset": [30 - number], "duration": 1})
    study.store_series()
    study.analyse("group", "--methods", "hewma")
    assert study.read("*hewma_stats.json")["BaselineEnd"] == 21


def test_the_group_can_crop_anew_but_not_smooth(stored, capsys):
    stored.analyse("group", "--crop", 40, 140, "--baseline", 50)
    sidecar, found = stored.read("*hewma_stats.json"), stored.read("*hewma_stats.tsv").iloc[0]
    assert (sidecar["AnalysedTimes"], sidecar["BaselineEnd"]) == ([40, 138], 90)
    assert (found["onset"], found["duration"]) == (100, 40)
    assert stored.run("group", "--smoothing-fwhm", 6) == 64
    assert "cannot change" in capsys.readouterr().err


@pytest.mark.parametrize("option", [("--baseline", 14), ("--detrend", "none"), ("--crop", 0, 200)])
def test_conflicting_results_are_refused_by_name(stored, capsys, option):
    stored.store("--participant-label", "04", *option)
    before = stored.files()
    assert stored.run("group") == 65
    assert "in sub-04_task-a_desc-scaled_timeseries.tsv, but" in capsys.readouterr().err
    assert stored.files() == before
    stored.analyse("group", *option)


@pytest.mark.parametrize(
    ("odd", "said"), [({"affine": 2 * AFFINE}, "its grid"), ({"RepetitionTime": 1.9}, "its TR")]
)
def test_the_odd_run_is_named(study, noise, capsys, odd, said):
    for person in PEOPLE[:3]:
        study.bold(person, noise(3, 3, 3, 30), **(odd if person == "01" else {}))
    study.store()
    assert study.run("group") == 65
    assert f"sub-01_task-a_{SPACE}_desc-scaled_bold.nii.gz: {said}" in capsys.readouterr().err


def test_voxels_that_enough_people_cover_are_used(study, responding):
    for number, person in enumerate(PEOPLE):
        mask = np.ones((3, 2, 2))
        mask[0, 0, :] = number >= 2, number >= 3
        study.bold(person, responding(3, 2, 2))
        study.image(f"sub-{person}_task-a_{SPACE}_desc-brain_mask.nii.gz", mask)
    study.store()
    study.analyse("group")
    assert study.read("*stat-count_desc-coverage*.nii.gz")[0].tolist() == [[8, 7], [10, 10]]
    onset = study.read("*stat-onset_desc-hewma_statmap.nii.gz")[0]
    np.testing.assert_array_equal(onset, [[100, np.nan], [100, 100]])
    assert study.read("*multipath_dseg.nii.gz")[0].tolist() == [[1, 0], [1, 1]]
    cluster = study.read("*hewma_clusters.tsv").iloc[0]
    assert (cluster["size"], cluster["x"], cluster["onset"]) == (3, -12, 100)


def test_regions_match_by_name(study, responding):
    for number, person in enumerate(PEOPLE):
        order = np.roll(np.arange(3), number)
        study.regions(person, responding(3)[order], names=[f"r{row}" for row in order])
    study.store()
    study.analyse("group", "--methods", "hewma")
    assert study.read("*hewma_clusters.tsv")["region"].tolist() == ["r0"]


def test_each_session_and_run_is_a_group_of_the_selected_people(study, noise):
    for person in PEOPLE[:4]:
        for run in ("ses-1_task-a_run-1", "ses-2_task-a_run-1"):
            study.regions(
                person, noise(2, 40), run.replace("run-", "run-" + person[0] * (person > "02"))
            )
    study.store()
    study.analyse("group", "--participant-label", "01", "02", "04")
    for session in "12":
        sidecar = study.read(f"ses-{session}_task-a_run-1_desc-hewma_stats.json")
        assert sidecar["Participants"] == ["sub-01", "sub-02", "sub-04"]
        assert "no p can be below 0.25" in " ".join(sidecar["Warnings"])
        assert study.read(f"ses-{session}_*participants.tsv").empty


def test_one_person_is_no_group(stored, capsys):
    assert stored.run("group", "--participant-label", "01") == 65
    assert "at least two" in capsys.readouterr().err


def test_a_short_baseline_skips_the_default_and_fails_the_named(stored):
    assert stored.run("group", "--baseline", 4, "--methods", "multipath") == 65
    assert not (stored.results / "group").exists()
    stored.analyse("group", "--baseline", 4)
    assert "hewma is skipped" in stored.read("*coverage_stats.json")["Warnings"][0]


def test_incomplete_or_newer_results_are_refused(stored, capsys):
    sidecar = find_one(stored.results, "sub-02*scaled_timeseries.json")
    text = sidecar.read_text()
    sidecar.write_text(text.replace('"OutputFormatVersion": 1', '"OutputFormatVersion": 99'))
    assert stored.run("group") == 65
    assert "output format is 99" in capsys.readouterr().err
    sidecar.unlink()
    assert stored.run("group") == 66
    assert sidecar.name in capsys.readouterr().err


def test_scratch_goes_to_the_work_folder_and_leaves_nothing(stored, tmp_path):
    (tmp_path / "file").touch()
    assert stored.run("group", "--work-dir", tmp_path / "file") == 73
    stored.analyse("group", "-w", tmp_path / "work")
    assert list((tmp_path / "work").iterdir()) == []
