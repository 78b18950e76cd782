"""A simulated study's files, laid out as fMRIPrep writes its results."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Volume
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.outputs.formats import write_json, write_map, write_table, write_volumes
from bidsapp.runtime.version import __version__

TASK, SPACE = "task-drug", "space-MNI152NLin2009cAsym"
TRUTH_IMAGE, TRUTH_LABELS = "truth/regions_dseg.nii.gz", "truth/regions_dseg.tsv"
TRUTH_TABLE, TRUTH_CONTRASTS = "truth/responses.tsv", "truth/contrasts.tsv"
ANATOMY = "anatomy"
"""The column of the truth's tables that says where in the brain a patch lies."""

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
    *,
    session: str | None = None,
    events: pd.DataFrame | None = None,
) -> None:
    """`values` and `brain` have a row for each voxel of the head. `session` has its `ses-`."""
    entities = [participant_id(number), *filter(None, [session])]
    folder = root.joinpath(*entities, "func")
    folder.mkdir(parents=True)
    run = "_".join([*entities, TASK])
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
    if events is not None:
        write_table(folder / f"{run}_events.tsv", events)


def rest_until(onset: float, trial_type: str) -> pd.DataFrame:
    """A run's events: rest, and then one of 10 s."""
    events = [(0.0, onset, "rest"), (onset, 10.0, trial_type)]
    return pd.DataFrame(events, columns=["onset", "duration", "trial_type"])


def write_description(root: Path, name: str, seed: int, people: int, baseline: float) -> None:
    """For a study in which everyone has the same events."""
    participants = [participant_id(number) for number in range(people)]
    write_table(root / "participants.tsv", pd.DataFrame({"participant_id": participants}))
    write_table(root / f"{TASK}_events.tsv", rest_until(baseline, "infusion"))
    describe_dataset(root, name, seed)


def describe_dataset(root: Path, name: str, seed: int) -> None:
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
    root: Path,
    responses: pd.DataFrame,
    labels: IntArray,
    names: Sequence[str],
    head: Volume,
    *,
    regions: Mapping[str, str | None] | None = None,
) -> None:
    """`names` are the patches', by label. `regions` gives each one's name in the atlas."""
    lookup = pd.DataFrame({"index": range(1, len(names) + 1), "name": names})
    if regions:
        lookup[ANATOMY] = lookup["name"].map(regions)
        responses = responses.assign(**{ANATOMY: responses["region"].map(regions)})
    (root / TRUTH_TABLE).parent.mkdir()
    write_table(root / TRUTH_TABLE, responses)
    write_map(root / TRUTH_IMAGE, labels.astype(np.uint8), head)
    write_table(root / TRUTH_LABELS, lookup)
