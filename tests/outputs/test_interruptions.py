"""Kills, full disks, jobs side by side, and limits on memory."""

import errno
import gzip
import itertools
import json
import resource
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import nibabel as nib
import pytest

from bidsapp.runtime import memory
from tests.levels import test_bayes
from tests.studies import SPACE, Study

OPTIONS = "--baseline", 12, "--methods", "fir"
FORKING = """
import json, multiprocessing, os, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command does before it imports NumPy
from bidsapp.cli import main
from bidsapp.levels import participant
start = multiprocessing.get_context("fork").Process
jobs = [start(target=lambda x: sys.exit(main(x)), args=[x]) for x in json.loads(sys.argv[1])]
for job in jobs:
    job.start()
for job in jobs:
    job.join()
print([job.exitcode for job in jobs])
"""


class Killed(BaseException):
    pass


def at_once(jobs, **options):
    """The exit codes and the log of jobs, each in its process. They share only their imports."""
    words = json.dumps([list(map(str, job)) for job in jobs])
    done = subprocess.run(
        [sys.executable, "-c", FORKING, words], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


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


def test_a_header_that_claims_a_huge_image_is_refused_in_little_memory(tmp_path, noise):
    shapes = (30000, 30000, 30000, 100), (150, 150, 150, 20000)
    names = "desc-preproc_bold.nii.gz", "desc-preproc_bold.nii", "desc-brain_mask.nii.gz"
    jobs, paths = [], []
    for number, (shape, name) in enumerate(itertools.product(shapes, names)):
        study = Study(tmp_path / str(number))
        run, header = study.bold("01", noise(2, 2, 2, 30)), nib.Nifti1Header()
        header.set_data_shape(shape)
        header.set_data_offset(352)
        content = header.binaryblock + bytes(1000)
        if "bold" in name:
            run.unlink()
        path = study.path(f"sub-01_task-a_{SPACE}_{name}")
        path.write_bytes(gzip.compress(content) if name.endswith("gz") else content)
        jobs.append((study.root, study.results, "participant"))
        paths.append(path)
    codes, told = at_once(
        jobs, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
    )
    assert codes == [65] * 6
    for path in paths:
        assert any(f"{path}: {x}" in told for x in ("it has", "the image is cut short"))


@pytest.mark.usefixtures("short_null")
def test_a_small_study_is_the_same_with_its_arrays_on_disk(study, noise, tmp_path, monkeypatch):
    for person in range(2):
        values = noise(5, 5, 4, 70)
        values[0, 0, :, 45:60] += 150
        study.bold(person, values)
    monkeypatch.setattr(memory, "_SMALL_BYTES", 100)
    found = []
    for limit in ([], ["--mem-mb", 1, "-w", tmp_path / "work"]):
        study.results = tmp_path / str(len(limit))
        study.analyse("participant", "--baseline", 70, "--smoothing-fwhm", 2, *limit)
        study.analyse("group", *limit)
        found.append(study.files())
    assert found[0] == found[1]
    assert list((tmp_path / "work").iterdir()) == []


def test_arrays_beyond_the_limit_stay_on_disk():
    script = """
from bidsapp.runtime import memory, resources
with memory.limited(200):
    arrays = [memory.full((100_000, 500), value) for value in (1, 2, 3)]
    print(sum(float(own.sum(dtype=float)) for own in arrays), resources.peak_megabytes())
"""
    total, peak = map(float, subprocess.check_output([sys.executable, "-c", script]).split())
    assert total == 6 * 5e7
    assert peak < 400  # of 600, with room for a watcher that a busy machine holds up
