"""A scenario on disk, laid out as fMRIPrep writes its results."""

from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp import __version__
from bidsapp.data.clock import Clock
from bidsapp.outputs.formats import write_json, write_map, write_table, write_volumes
from bidsapp.parallel import Workers
from bidsapp.simulate.anatomy import Anatomy
from bidsapp.simulate.person import Person, Truth, simulate_person
from bidsapp.simulate.scenarios import Scenario

TASK, SPACE = "task-drug", "space-MNI152NLin2009cAsym"
TRUTH_IMAGE, TRUTH_LABELS = "truth/regions_dseg.nii.gz", "truth/regions_dseg.tsv"
TRUTH_TABLE = "truth/responses.tsv"

_IGNORED = "truth\n*_timeseries.*\n"


def write_study(root: Path, scenario: Scenario, seed: int, workers: Workers) -> None:
    anatomy = Anatomy.of(scenario.voxels, scenario.voxel_size)
    clock = Clock(0.0, scenario.repetition_time, scenario.volumes)
    participants = [f"sub-{number + 1:02}" for number in range(scenario.people)]

    def simulate(number: int) -> list[Truth]:
        person = simulate_person(
            scenario, anatomy, clock, number, np.random.default_rng([seed, number])
        )
        _write_person(root, participants[number], person, anatomy, clock)
        return [{"participant_id": participants[number], **row} for row in person.truth]

    truths = workers.map(simulate, range(scenario.people), "Simulating")
    _write_truth(root, scenario, anatomy, [row for truth in truths for row in truth])
    write_table(root / "participants.tsv", pd.DataFrame({"participant_id": participants}))
    events = [(0.0, scenario.baseline, "rest"), (scenario.baseline, 10.0, "infusion")]
    columns = ["onset", "duration", "trial_type"]
    write_table(root / f"{TASK}_events.tsv", pd.DataFrame(events, columns=columns))
    (root / ".bidsignore").write_text(_IGNORED, encoding="utf-8")
    maker = {"Name": "boldwhen-simulate", "Version": __version__, "Description": f"Seed {seed}"}
    description = {
        "Name": f"A simulated drug study: {scenario.description}",
        "BIDSVersion": "1.11.0",
        "DatasetType": "derivative",
        "GeneratedBy": [maker],
    }
    write_json(root / "dataset_description.json", description)


def _write_person(root: Path, label: str, person: Person, anatomy: Anatomy, clock: Clock) -> None:
    folder = root / label / "func"
    folder.mkdir(parents=True)
    run, image = f"{label}_{TASK}", f"{label}_{TASK}_{SPACE}"
    write_volumes(folder / f"{image}_desc-preproc_bold.nii.gz", person.values, anatomy.head, clock)
    sidecar = {
        "RepetitionTime": clock.step,
        "SkullStripped": False,
        "SliceTimingCorrected": False,
        "TaskName": TASK.removeprefix("task-"),
    }
    write_json(folder / f"{image}_desc-preproc_bold.json", sidecar)
    mask = anatomy.brain.astype(np.uint8)
    write_map(folder / f"{image}_desc-brain_mask.nii.gz", mask, anatomy.head)
    write_json(folder / f"{image}_desc-brain_mask.json", {"Type": "Brain"})
    write_table(folder / f"{run}_desc-confounds_timeseries.tsv", person.confounds)


def _write_truth(root: Path, scenario: Scenario, anatomy: Anatomy, rows: list[Truth]) -> None:
    (root / TRUTH_TABLE).parent.mkdir()
    write_table(root / TRUTH_TABLE, pd.DataFrame(rows))
    labels, names = np.zeros(anatomy.head.count, dtype=np.uint8), []
    for region in (*scenario.responses, scenario.bursts):
        names.append(region.name)
        labels[anatomy.rows(region)] = len(names)
    write_map(root / TRUTH_IMAGE, labels, anatomy.head)
    write_table(
        root / TRUTH_LABELS, pd.DataFrame({"index": range(1, len(names) + 1), "name": names})
    )
