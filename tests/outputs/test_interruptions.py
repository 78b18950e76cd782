"""Kills, full disks, jobs side by side, and limits on memory."""

import errno
import gzip
import itertools
import resource
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import nibabel as nib
import pytest

from bidsapp import memory
from tests.levels import test_bayes
from tests.outputs.test_dataset import validator_errors
from tests.studies import SPACE

OPTIONS = "--baseline", 12, "--methods", "fir"


class Killed(BaseException):
    pass


def command(study, *options):
    return [sys.executable, "run.py", *map(str, (study.root, study.results, *options))]


@pytest.mark.parametrize("fault", [Killed(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_job_cut_off_at_any_step_is_finished_by_the_next(
    study, noise, monkeypatch, tmp_path, fault
):
    """From older results. After the fault nothing more is written or tidied, as after a kill."""
    study.regions("01", noise(2, 200))
    test_bayes.write_events(study, ["a"] * 4)
    study.analyse("participant", *OPTIONS, "--crop", 0, 300)
    older = study.files()
    study.analyse("participant", *OPTIONS)
    unbroken = study.files()
    for step in itertools.count(0, 3):
        study.results = tmp_path / str(step)
        for name, content in older.items():
            (study.results / name).parent.mkdir(parents=True, exist_ok=True)
            (study.results / name).write_bytes(content)
        left = [step]

        def failing(function, left=left):
            def call(*arguments, **more):
                left[0] -= 1
                if left[0] < 0:
                    raise fault
                return function(*arguments, **more)

            return call

        with monkeypatch.context() as patch:
            for name in ("replace", "unlink", "write_bytes", "write_text"):
                patch.setattr(Path, name, failing(getattr(Path, name)))
            patch.setattr("shutil.rmtree", lambda *_, **__: None)
            with suppress(Killed):
                assert study.run("participant", *OPTIONS) == (74 if left[0] < 0 else 0)
        results = {k: v for k, v in study.files().items() if k.startswith("sub-")}
        assert results.items() <= older.items() or results.items() <= unbroken.items()
        study.analyse("participant", *OPTIONS)
        assert study.files() == unbroken
        if left[0] >= 0:
            break
    assert step > 30


def test_results_that_rest_on_a_changed_run_are_removed(study, noise, capsys):
    study.regions("01", noise(2, 200))
    test_bayes.write_events(study)
    study.analyse("participant", *OPTIONS)
    study.store()
    assert list(study.results.rglob("*desc-fir_*"))
    study.regions("01", noise(2, 200))
    study.store()
    assert not list(study.results.rglob("*desc-fir*"))
    assert "desc-fir is removed" in capsys.readouterr().err


def test_eight_jobs_at_once_make_one_valid_data_set(study, noise, tmp_path):
    for person in range(8):
        study.bold(person, noise(3, 3, 3, 30))
    options = "participant", "--baseline", 12, "--pfm-solver", "ridge", "--no-report"
    jobs = [subprocess.Popen(command(study, *options, "--participant-label", x)) for x in range(8)]
    assert [job.wait() for job in jobs] == [0] * 8
    assert validator_errors(study.results) == []
    together, study.results = study.files(), tmp_path / "alone"
    study.analyse(*options)
    assert together == study.files()


@pytest.mark.parametrize("shape", [(30000, 30000, 30000, 100), (150, 150, 150, 20000)])
@pytest.mark.parametrize(
    "name", ["desc-preproc_bold.nii.gz", "desc-preproc_bold.nii", "desc-brain_mask.nii.gz"]
)
def test_a_header_that_claims_a_huge_image_is_refused_in_little_memory(study, noise, shape, name):
    run, header = study.bold("01", noise(2, 2, 2, 30)), nib.Nifti1Header()
    header.set_data_shape(shape)
    header.set_data_offset(352)
    content = header.binaryblock + bytes(1000)
    if "bold" in name:
        run.unlink()
    path = study.path(f"sub-01_task-a_{SPACE}_{name}")
    path.write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    job = subprocess.run(
        command(study, "participant"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9)),
        capture_output=True,
        text=True,
    )
    assert job.returncode == 65
    assert any(f"{path.name}: {x}" in job.stderr for x in ("it has", "the image is cut short"))


def test_a_limit_on_memory_changes_no_byte(study, noise, tmp_path, monkeypatch):
    for person in range(3):
        values = noise(12, 12, 12, 70)
        values[:3, :, :, 45:60] += 50
        study.bold(person, values)
    monkeypatch.setattr(memory, "_SMALL_BYTES", 10**4)
    found = []
    for limit in ([], ["--mem-mb", 1, "-w", tmp_path / "work"]):
        study.results = tmp_path / str(len(limit))
        study.analyse("participant", "--baseline", 70, "--smoothing-fwhm", 4, *limit)
        study.analyse("group", *limit)
        found.append(study.files())
    assert found[0] == found[1]
    assert list((tmp_path / "work").iterdir()) == []


def test_arrays_beyond_the_limit_stay_on_disk():
    script = """
from bidsapp import memory, resources
with memory.limited(200):
    arrays = [memory.full((100_000, 500), value) for value in (1, 2, 3)]
    print(sum(float(own.sum(dtype=float)) for own in arrays), resources.peak_megabytes())
"""
    total, peak = map(float, subprocess.check_output([sys.executable, "-c", script]).split())
    assert total == 6 * 5e7
    assert peak < 400  # of 600, with room for a watcher that a busy machine holds up
