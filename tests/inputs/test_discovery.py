import os
import shutil

import numpy as np
import pytest

from bidsapp.inputs.index import Index
from tests.studies import MOTION, SPACE, Study, boldwhen, files, read, read_one, succeed


def listed(capsys, root, *options):
    """The names of the runs that a dry run finds, each with those of its companions."""
    capsys.readouterr()
    succeed(root, root.parent / "unused", "participant", "--dry-run", *options)
    runs = {}
    for line in capsys.readouterr().out.splitlines():
        if not line.startswith(" "):
            companions = runs[line.rpartition("/")[2]] = []
        elif line.startswith("  /"):
            companions.append(line.rpartition("/")[2])
    return runs


def touch(study, *names):
    for name in names:
        study.path(name).touch()


def test_one_space_is_chosen_and_a_standard_one_first(study, capsys):
    names = [f"sub-01_task-a_{space}_desc-preproc_bold.nii.gz" for space in ("space-T1w", SPACE)]
    masks = [name.replace("preproc_bold", "brain_mask") for name in names]
    touch(study, *names, *masks, "sub-01_task-a_desc-brain_mask.nii.gz")
    assert listed(capsys, study.root) == {names[1]: [masks[1]]}
    assert listed(capsys, study.root, "--space", "T1w") == {names[0]: [masks[0]]}


def test_echoes_and_phase_are_not_runs_but_acquisitions_are(study, capsys):
    runs = ["acq-x", "acq-y_part-mag"]
    others = ["acq-x_echo-1", "acq-x_echo-2", "acq-y_part-phase"]
    touch(study, *(f"sub-01_task-a_{run}_desc-preproc_bold.nii.gz" for run in runs + others))
    expected = [f"sub-01_task-a_{run}_desc-preproc_bold.nii.gz" for run in runs]
    assert list(listed(capsys, study.root)) == expected


def test_sessions_tasks_and_filters_select(study, capsys):
    names = [f"sub-01_ses-{s}_task-{t}_run-{r}_bold.nii" for s in "12" for t in "ab" for r in "12"]
    touch(study, *names)
    filters = study.json("filters.json", {"bold": {"run": 2}})
    options = "--session-label", "ses-2", "--task-id", "a", "--bids-filter-file", filters
    assert list(listed(capsys, study.root, *options)) == ["sub-01_ses-2_task-a_run-2_bold.nii"]


def test_other_participants_folders_are_never_opened(study, monkeypatch):
    touch(study, *(f"sub-{label}_task-a_bold.nii" for label in ("01", "010", "02")))
    opened = []
    for name in ("scandir", "listdir"):
        real = getattr(os, name)
        monkeypatch.setattr(
            os, name, lambda path, real=real: opened.append(str(path)) or real(path)
        )
    found = Index(study.root, ["01"]).query({"suffix": "bold"})
    assert [file.path.name for file in found] == ["sub-01_task-a_bold.nii"]
    assert any("sub-01/func" in path for path in opened)
    assert not any("sub-02" in path or "sub-010" in path for path in opened)


@pytest.mark.parametrize("given", ["raw", "derivative", "--derivatives", "--raw-dir"])
def test_a_raw_and_preprocessed_pair_is_found_from_either_side(tmp_path, noise, given):
    raw, derived = Study(tmp_path / "a", "raw"), Study(tmp_path / "b é")
    raw.table("task-a_events.tsv", {"onset": [0, 14], "trial_type": ["fixation", "drug"]})
    raw.json("task-a_bold.json", {"RepetitionTime": 1.5, "StartTime": 99})
    derived.image(f"sub-01_task-a_{SPACE}_desc-preproc_bold.nii.gz", noise(3, 3, 3, 30))
    inside = raw.root / "derivatives" / "fmriprep"
    if not given.startswith("--"):
        shutil.move(derived.root, inside)
    source, *options = {
        "raw": [raw.root],
        "derivative": [inside],
        "--derivatives": [raw.root, given, derived.root],
        "--raw-dir": [derived.root, given, raw.root],
    }[given]
    before = files(raw.root)
    succeed(source, raw.results, "participant", *options)
    sidecar = raw.read("*scaled_bold.json")
    assert (sidecar["BaselineEnd"], sidecar["BaselineSource"]) == (14, "events")
    assert (sidecar["RepetitionTime"], sidecar["StartTime"]) == (1.5, 0)
    assert "bids:raw:task-a_events.tsv" in sidecar["Sources"]
    assert files(raw.root) == before


def test_raw_data_alone_are_analysed_with_a_warning(tmp_path, noise):
    study = Study(tmp_path, "raw")
    study.image("sub-01_task-a_bold.nii", noise(3, 3, 3, 30))
    (study.root / "sub-01/func/._sub-01_task-a_bold.nii").write_bytes(b"junk")
    study.results = study.root / "derivatives" / "boldwhen"
    for _ in range(2):  # the second job must not take the first one's results for input
        study.store("--overwrite")
    assert "not preprocessed" in study.read("*scaled_bold.json")["Warnings"][0]


def test_minimal_fmriprep_output_is_explained(study, capsys):
    touch(study, "sub-01_task-a_desc-coreg_boldref.nii.gz")
    assert study.run("participant") == 18
    assert "--level full" in capsys.readouterr().err


def test_unfetched_content_is_named_and_spares_other_participants(study, noise, capsys):
    study.bold("01", noise(3, 3, 3, 30))
    link = study.bold("02", noise(3, 3, 3, 30))
    link.unlink()
    link.symlink_to(study.root / ".git/annex/objects/absent")
    study.store("--participant-label", "01")
    assert study.run("participant", "--baseline", 12) == 66
    assert f"{link.name}: this is a link" in (shown := capsys.readouterr().err)
    assert "datalad get" in shown


def test_results_are_refused_as_input(study, noise, tmp_path):
    study.regions("01", noise(2, 40))
    study.store()
    assert boldwhen(study.results, tmp_path / "again", "participant") == 64


def test_real_fmriprep_names(data, capsys):
    runs = listed(capsys, data / "fmriprep" / "20.2.0")
    assert len(runs) == 3
    for name, companions in runs.items():
        run = name.partition("_space-")[0]
        mask = name.replace("preproc_bold", "brain_mask")
        assert companions == [mask, f"{run}_desc-confounds_timeseries.tsv"]


@pytest.mark.parametrize("version", ["1.5.8", "21.0.4", "23.2.0", "24.1.1"])
def test_real_fmriprep_tables_and_sidecars(data, study, noise, version):
    shutil.copytree(data / "fmriprep" / version, study.root, dirs_exist_ok=True)
    (table,) = (read(path) for path in study.root.rglob("*confounds*.tsv"))
    for sidecar in study.root.rglob("*desc-preproc_bold.json"):
        study.image(sidecar.with_suffix(".nii.gz").name, noise(3, 3, 3, len(table)))
    study.store("--confounds", "motion", "trans_x_derivative1", "framewise_displacement")
    design = read_one(study.results, "*design.tsv")
    np.testing.assert_allclose(design[MOTION], table[MOTION], rtol=1e-6)
    assert design.notna().all(axis=None)
    assert design["non_steady_state"].sum() == table.filter(like="non_steady").to_numpy().sum()


def test_a_data_set_may_lie_below_a_folder_named_like_a_datatype(tmp_path, noise):
    study = Study(tmp_path / "anat")
    for person in "12":
        study.regions(person, noise(2, 60))
    study.store_series("--baseline", 40)
    study.analyse("group", "--methods", "hewma")
    assert study.read("*hewma_stats.json")["Participants"] == ["sub-1", "sub-2"]
