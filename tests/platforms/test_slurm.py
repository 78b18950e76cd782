import csv
import os
import shlex
import subprocess
from pathlib import Path

import pytest

from bidsapp.options import parse_settings
from bidsapp.runtime import resources
from tests.platforms.commands import ON_PATH, ROOT, stand_in
from tests.studies import Study
from tests.upstream import xcpd
from tests.upstream.analysis import change, response

# It runs a copy of the script at once, as the array's first job.
SBATCH = """
while [[ "$1" == --* ]]; do
    [[ "$1" != --array=* ]] || export SLURM_ARRAY_TASK_ID=0
    shift
done
cp "$1" "$SPOOL/job" && bash "$SPOOL/job" "${@:2}" && echo 7
"""
APPTAINER = 'printf "%s\\0" "$@" >"$SPOOL/call${SLURM_ARRAY_TASK_ID:-}"'


@pytest.fixture
def submit(tmp_path):
    """Gives the participant's and the group's mounts, True where writable, and settings."""
    spool, start = tmp_path / "spool", tmp_path / "start"
    stand_in(spool, "sbatch", SBATCH)
    stand_in(spool, "apptainer", APPTAINER)
    start.mkdir()
    variables = {"PATH": f"{spool}:{ON_PATH['PATH']}", "SPOOL": spool, "BOLDWHEN_IMAGE": "a.sif"}

    def call(name):
        words = (spool / name).read_text().split("\0")[:-1]
        mounts = csv.reader(word for word in words if word.startswith("type=bind"))
        writable = {Path(fields[2].removeprefix("dst=")): "ro" not in fields for fields in mounts}
        return writable, parse_settings(words[words.index("a.sif") + 1 :])

    def submitted(root, options=""):
        command = [ROOT / "examples/slurm.sh", root, "../results", *shlex.split(options)]
        subprocess.run(command, check=True, cwd=start, env=variables)
        return call("call0"), call("call")

    return submitted


def touch(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    return path


def test_the_files_in_options_are_mounted_however_they_are_named(study, submit, tmp_path):
    study.path("sub-01_bold.nii").touch()
    for name in ("my masks/a.nii", 'a,b:"c/filter.json', "store/atlas.nii", "timing/01/events.tsv"):
        touch(tmp_path / name)
    (tmp_path / "atlases").mkdir()
    (tmp_path / "atlases/atlas.nii").symlink_to("../alias/atlas.nii")
    (tmp_path / "alias").symlink_to(tmp_path / "store")
    options = (
        f"--mask '../my masks/a.nii' --bids_filter_file='{tmp_path}/a,b:\"c/filter.json'"
        " --atlas=../atlases/atlas.nii --methods fir --events '../timing/{sub}/events.tsv'"
        " -w new/work -v --nprocs 5"
    )
    (mounts, settings), (group_mounts, group) = submit(study.root, options)
    read = ("study", "start", "my masks", 'a,b:"c', "atlases", "alias", "store", "timing/01")
    written = {tmp_path / "results": True, tmp_path / "start/new/work": True}
    assert mounts == {tmp_path / name: False for name in read} | written
    assert list(mounts) == sorted(mounts)
    assert [path.name for path in (tmp_path / "start").iterdir()] == ["new"]
    assert (settings.participant_label, settings.nprocs) == (("01",), 5)
    assert written.items() <= group_mounts.items()
    assert (group.analysis_level, group.work_dir.name, group.methods) == ("group", "work", ())


@pytest.mark.parametrize("way", ["option", "link", "sourcedata", "parent"])
def test_both_levels_get_the_raw_data_and_what_their_links_lead_to(submit, tmp_path, way):
    raw = Study(tmp_path / "raw data", "raw")
    raw.path("sub-01_events.tsv").symlink_to(touch(tmp_path / "store/events.tsv"))
    study = Study(raw.root / "derivatives" if way == "parent" else tmp_path)
    study.path("sub-01_bold.nii").touch()
    if way == "link":
        study.json("dataset_description.json", {"DatasetLinks": {"raw": "../raw%20data/study"}})
    if way == "sourcedata":
        study.path("sourcedata/raw").symlink_to(raw.root)
    for mounts, _ in submit(study.root, "--raw_dir '../raw data/study'" * (way == "option")):
        assert (mounts[raw.root], mounts[tmp_path / "store"]) == (False, False)


@pytest.mark.parametrize("linked", [False, True])
def test_what_a_tool_was_given_is_mounted_with_its_raw_data(submit, tmp_path, linked):
    raw, root = Study(tmp_path / "raw", "raw"), tmp_path / "out" / "xcp_d"
    source = tmp_path / ("far" if linked else "out") / "fmriprep"
    version = "0.14.1" if linked else "0.5.0"
    xcpd.write(root, response(2), version=version, preprocessed=source)
    change(source / "dataset_description.json", DatasetLinks={"raw": str(raw.root)})
    (mounts, _), _ = submit(root)
    assert set(mounts) == {root, source, raw.root, tmp_path / "start", tmp_path / "results"}


def test_no_mount_hides_the_images_folders_or_makes_results_read_only(study, submit, tmp_path):
    study.path("sub-01_bold.nii").touch()
    touch(tmp_path / "results/sub-01/a.tsv")
    options = "--mask /etc/passwd --atlas ../results/sub-01/a.tsv --confounds / /usr"
    (mounts, _), _ = submit(study.root, options)
    assert set(mounts) == {Path("/etc/passwd"), study.root, study.results, tmp_path / "start"}


@pytest.mark.parametrize(
    ("variables", "threads", "megabytes"),
    [
        ({}, 16, None),
        ({"CPUS_PER_TASK": "4", "CPUS_ON_NODE": "8"}, 4, None),
        ({"CPUS_PER_TASK": "64", "MEM_PER_NODE": "0"}, 16, None),
        ({"CPUS_PER_TASK": "", "CPUS_ON_NODE": "8", "MEM_PER_CPU": "1000"}, 8, 8388),
        ({"CPUS_PER_TASK": "8", "MEM_PER_NODE": "600"}, 2, 629),
        ({"CPUS_PER_TASK": "-2", "MEM_PER_NODE": "4G"}, 16, None),
    ],
)
def test_slurms_limits_bound_the_default_threads(monkeypatch, variables, threads, megabytes):
    monkeypatch.setattr(resources, "available_processors", lambda: 16)
    monkeypatch.setattr(os, "environ", {f"SLURM_{name}": x for name, x in variables.items()})
    assert (resources.default_threads(), resources.slurm_megabytes()) == (threads, megabytes)


def test_a_job_takes_slurms_threads_unless_it_is_told_otherwise(study, noise, monkeypatch, capsys):
    study.regions("01", noise(2, 40))
    monkeypatch.setattr(resources, "available_processors", lambda: 16)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    for options, threads in (((), 3), (("--nprocs", 5), 5)):
        study.analyse("participant", "--dry-run", *options)
        assert f"threads: {threads}\n" in capsys.readouterr().err
