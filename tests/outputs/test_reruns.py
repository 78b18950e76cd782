import resource
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from bidsapp.analyses.base import load_analysis
from bidsapp.levels import participant
from tests.studies import Study, boldwhen, find_one

OPTIONS = ("participant", "--baseline", 80)


@pytest.fixture
def done(study, noise, short_null):
    study.regions("01", noise(2, 90))
    study.analyse(*OPTIONS)
    return study


def stamp(study, pattern):
    status = find_one(study.results, pattern).stat()
    return status.st_ino, status.st_mtime_ns


def test_finished_work_is_kept_unless_overwritten(done):
    before, content = stamp(done, "*ewma_stats.tsv"), done.files()
    done.analyse(*OPTIONS)
    assert stamp(done, "*ewma_stats.tsv") == before
    done.analyse(*OPTIONS, "--overwrite")
    assert stamp(done, "*ewma_stats.tsv") != before
    assert done.files() == content


def test_a_lost_file_is_made_again_and_other_methods_are_kept(done):
    before, content = stamp(done, "*ewma_stats.tsv"), done.files()
    find_one(done.results, "*pfm_events.tsv").unlink()
    done.analyse(*OPTIONS)
    assert done.files() == content
    assert stamp(done, "*ewma_stats.tsv") == before


def test_a_methods_option_redoes_that_method_alone(done):
    before = stamp(done, "*pfm_events.tsv")
    done.analyse(*OPTIONS, "--ewma-lambda", 0.5)
    assert done.read("*ewma_stats.json")["Settings"]["ewma_lambda"] == 0.5
    assert stamp(done, "*pfm_events.tsv") == before


def test_new_input_leaves_no_stale_results_and_spares_the_users_files(done, noise):
    user_file = done.results / "sub-01/func/sub-01_task-a_desc-mine_stats.tsv"
    user_file.write_text("kept")
    before = done.read("*ewma_stats.tsv")
    done.regions("01", noise(2, 90))
    done.analyse(*OPTIONS, "--methods", "ewma")
    assert not done.read("*ewma_stats.tsv").equals(before)
    assert not [name for name in done.files() if "desc-pfm" in name]
    assert user_file.read_text() == "kept"


def test_a_failed_job_leaves_earlier_results_whole(done):
    before = done.files()
    assert done.run("participant", "--baseline", 10, "--methods", "ewma") == 65
    after = done.files()
    assert b"ewma cannot apply" in after.pop("logs/failures/sub-01.json")
    assert after == before


def test_a_write_that_fails_leaves_nothing(study, noise):
    study.bold("01", noise(10, 10, 10, 40))
    job = subprocess.run(
        [sys.executable, "-c", "import sys, bidsapp.cli; sys.exit(bidsapp.cli.main())"]
        + [str(word) for word in (study.root, study.results, "participant", "--baseline", 12)],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
        capture_output=True,
        text=True,
    )
    assert job.returncode == 74
    assert "Traceback" not in job.stderr
    assert list(study.results.iterdir()) == []


def test_another_data_set_is_never_written_into(study, noise, tmp_path):
    study.regions("01", noise(2, 40))
    other = Study(tmp_path / "other")
    assert boldwhen(study.root, other.root, "participant") == 73
    assert [path.name for path in other.root.iterdir()] == ["dataset_description.json"]


def test_a_runs_results_follow_the_seed_and_not_the_threads(study, noise, tmp_path):
    study.bold("01", noise(12, 12, 9, 70))

    def results(threads, seed):
        study.results = tmp_path / f"{threads}-{seed}"
        study.analyse("participant", "--baseline", 70, "--nprocs", threads, "--random-seed", seed)
        return study.files()

    first, other = results(1, 0), results(1, 1)
    assert results(3, 0) == first
    maps = [name for name in first if "stat-p_" in name and name.endswith(".gz")]
    assert [other[name] != first[name] for name in maps] == [True, True]


def test_a_corrected_method_is_computed_again(study, noise, monkeypatch, capsys):
    study.regions("01", noise(3, 100))
    with monkeypatch.context() as patch:
        ewma, pfm = (load_analysis(name, "participant") for name in ("ewma", "pfm"))
        patch.setattr(participant, "ANALYSES", (replace(ewma, revision=0), pfm))
        study.analyse("participant", "--baseline", 80)
    capsys.readouterr()
    study.analyse("participant", "--baseline", 80)
    told = capsys.readouterr().err
    assert ("ewma: " in told, "episodes: " in told, "pfm: " in told) == (True, True, False)


def test_what_rests_on_a_method_that_is_made_again_is_made_again_too(study, noise):
    for person in range(7):
        study.regions(person, noise(2, 90) + 60 * (abs(np.arange(90) - 60) < 10))
    study.store_series("--baseline", 80)
    study.analyse("group")
    whole = study.files()
    assert any("desc-multipath" in name for name in whole)
    find_one(study.results, "*episodes_events.tsv").unlink()
    study.analyse("group")
    assert study.files() == whole
