"""Early versions of fMRIPrep: their names, and the slice timing that they did not record."""

import numpy as np
import pytest

from tests.studies import SPACE, Study
from tests.upstream.analysis import ONSET, analysed, change, response


@pytest.fixture
def raw(tmp_path):
    study = Study(tmp_path, "raw")
    study.json("task-a_bold.json", {"RepetitionTime": 2.0, "SliceTiming": [0, 1, 0.5, 1.5]})
    study.image("sub-01_task-a_bold.nii.gz", response(2, 2, 2))
    return study


def fmriprep(raw, version):
    study = Study(raw.root / "derivatives")
    maker = {"Name": "fMRIPrep", "Version": version}
    change(study.root / "dataset_description.json", PipelineDescription=maker)
    return study


@pytest.mark.parametrize(
    ("version", "methods", "start", "warned"),
    [
        ("20.1.1", "BOLD runs were slice-time\ncorrected using 3dTshift", 0.75, False),
        ("20.1.1", "The BOLD reference was co-registered", 0, False),
        ("1.5.8", None, 0.75, True),
        ("21.0.0", None, 0, False),
    ],
)
def test_slices_were_shifted_to_their_mean_time(raw, version, methods, start, warned):
    study = fmriprep(raw, version)
    study.bold("01", response(2, 2, 2))
    if methods:
        study.path("logs/CITATION.md").write_text(methods)
    found = analysed(study.root, raw.results)
    assert (found.onset, "slice timing" in found.warnings) == (ONSET + start, warned)


def test_a_start_time_wins_over_the_version(raw):
    study = fmriprep(raw, "1.5.8")
    study.bold("01", response(2, 2, 2), StartTime=0)
    found = analysed(study.root, raw.results)
    assert (found.onset, found.warnings) == (ONSET, "")


def test_names_from_before_bids_had_derivatives(raw):
    study = Study(raw.root / "derivatives")
    (study.root / "dataset_description.json").unlink()
    study.image(f"sub-01_task-a_bold_{SPACE}_preproc.nii.gz", response(2, 2, 2))
    study.image(f"sub-01_task-a_bold_{SPACE}_brainmask.nii.gz", np.arange(8).reshape(2, 2, 2) < 5)
    names = ["X", "Y", "Z", "RotX", "RotY", "RotZ"]
    motion = np.random.default_rng(1).normal(0, 0.01, (6, 150))
    study.table("sub-01_task-a_bold_confounds.tsv", dict(zip(names, motion, strict=True)))
    found = analysed(raw.root, raw.results)
    assert (found.onset, found.confounds) == (ONSET + 0.75, names)
    assert found.series.any(axis=3).sum() == 5
