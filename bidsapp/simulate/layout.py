"""A simulated study's files, laid out as fMRIPrep writes its results."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp import __version__
from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Volume
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.outputs.formats import write_json, write_map, write_table, write_volumes

TASK, SPACE = "task-drug", "space-MNI152NLin2009cAsym"
TRUTH_IMAGE, TRUTH_LABELS = "truth/regions_dseg.nii.gz", "truth/regions_dseg.tsv"
TRUTH_TABLE = "truth/responses.tsv"

_IGNORED = "truth\n*_timeseries.*\n"


def participant_id(number: int) -> str:
    return f"sub-{number + 1:02}"


def write_run(
    root: Path,
    number: int,
    values: FloatArray,
    head: Volume,
    brain: BoolArray,
    clock: Clock,
    confounds: pd.DataFrame | None = None,
) -> None:
    """`values` and `brain` have a row for each voxel of the head."""
    folder = root / participant_id(number) / "func"
    folder.mkdir(parents=True)
    run = f"{participant_id(number)}_{TASK}"
    write_volumes(folder / f"{run}_{SPACE}_desc-preproc_bold.nii.gz", values, head, clock)
    sidecar = {
        "RepetitionTime": clock.step,
        "SkullStripped": bool(brain.all()),
        "SliceTimingCorrected": False,
        "TaskName": TASK.removeprefix("task-"),
    }
    write_json(folder / f"{run}_{SPACE}_desc-preproc_bold.json", sidecar)
    write_map(folder / f"{run}_{SPACE}_desc-brain_mask.nii.gz", brain.astype(np.uint8), head)
    write_json(folder / f"{run}_{SPACE}_desc-brain_mask.json", {"Type": "Brain"})
    if confounds is not None:
        write_table(folder / f"{run}_desc-confounds_timeseries.tsv", confounds)


def write_description(root: Path, name: str, seed: int, people: int, baseline: float) -> None:
    participants = [participant_id(number) for number in range(people)]
    write_table(root / "participants.tsv", pd.DataFrame({"participant_id": participants}))
    events = [(0.0, baseline, "rest"), (baseline, 10.0, "infusion")]
    columns = ["onset", "duration", "trial_type"]
    write_table(root / f"{TASK}_events.tsv", pd.DataFrame(events, columns=columns))
    (root / ".bidsignore").write_text(_IGNORED, encoding="utf-8")
    maker = {"Name": "boldwhen-simulate", "Version": __version__, "Description": f"Seed {seed}"}
    description = {
        "Name": f"Simulated: {name}",
        "BIDSVersion": "1.11.0",
        "DatasetType": "derivative",
        "GeneratedBy": [maker],
    }
    write_json(root / "dataset_description.json", description)


def write_truth(
    root: Path, responses: pd.DataFrame, labels: IntArray, names: Sequence[str], head: Volume
) -> None:
    (root / TRUTH_TABLE).parent.mkdir()
    write_table(root / TRUTH_TABLE, responses)
    write_map(root / TRUTH_IMAGE, labels.astype(np.uint8), head)
    lookup = pd.DataFrame({"index": range(1, len(names) + 1), "name": names})
    write_table(root / TRUTH_LABELS, lookup)
