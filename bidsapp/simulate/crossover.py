"""A crossover: everyone is injected with a drug in one session, and with placebo in the other."""

import shlex
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.data.clock import Clock
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.formats import write_json, write_table
from bidsapp.runtime.parallel import Workers
from bidsapp.simulate import layout
from bidsapp.simulate.anatomy import Anatomy
from bidsapp.simulate.person import resting_run, scanned
from bidsapp.simulate.scenarios import Crossover, InjectionResponse
from bidsapp.simulate.shapes import curve
from bidsapp.simulate.truth import curve_truth

EVENT = "injection"
OPTIONS = "--within", "treatment", "drug", "placebo", "--align", EVENT
INTERACTIONS = "--group-column", "group", "--covariates", "age"

_SESSIONS, _AGES = ("ses-1", "ses-2"), (20, 60)
_DRUG_SD = 0.2
"""The SD between people, as a share of the drug's effect."""
_COLUMNS: dict[str, dict[str, Any]] = {
    "participants": {
        "group": {"Description": "Diagnosis", "Levels": {"control": "Healthy", "patient": "Ill"}},
        "age": {"Description": "Age", "Units": "year"},
    },
    "sessions": {
        "treatment": {
            "Description": "What was injected",
            "Levels": {"drug": "The drug", "placebo": "Saline"},
        }
    },
}


def commands(root: Path) -> list[str]:
    """The shell commands that run both levels, and compare the results with the truth."""
    folders = str(root), f"{root}-results"
    return [
        shlex.join(["boldwhen", *folders, "participant"]),
        shlex.join(["boldwhen", *folders, "group", *OPTIONS, *INTERACTIONS]),
        shlex.join(["python", "-m", "bidsapp.simulate.compare", *folders]),
    ]


def write_crossover(root: Path, name: str, study: Crossover, seed: int, workers: Workers) -> None:
    """The truth has each run's responses on its own clock, and each contrast's from the event."""
    anatomy = Anatomy.of(study.voxels, study.voxel_size)
    people = _participants(study.people, np.random.default_rng([seed, study.people]))
    patient, age = people["group"] == "patient", people["age"] - people["age"].mean()

    def simulate(number: int) -> pd.DataFrame:
        rng = np.random.default_rng([seed, number])
        heights = [_heights(patch, patient[number], age[number], rng) for patch in study.responses]
        return _write_person(root, number, study, anatomy, np.array(heights), rng)

    truth = pd.concat(workers.map(simulate, range(study.people), "Simulating"))
    names, labels = [patch.name for patch in study.responses], anatomy.labels(study.responses)
    regions = {patch.name: patch.region for patch in study.responses}
    layout.write_truth(root, truth, labels, names, anatomy.head, regions=regions)
    write_table(root / layout.TRUTH_CONTRASTS, _contrasts(study))
    write_table(root / "participants.tsv", people)
    for table, columns in _COLUMNS.items():
        write_json(root / f"{table}.json", columns)
    layout.describe_dataset(root, name, seed)


def _participants(count: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "participant_id": map(layout.participant_id, range(count)),
            "group": np.where(np.arange(count) < count // 2, "control", "patient"),
            "age": rng.integers(*_AGES, count, endpoint=True),
        }
    )


def _heights(
    response: InjectionResponse, patient: bool, years: float, rng: np.random.Generator
) -> tuple[float, float]:
    """One person's response height on the drug, and on placebo."""
    placebo = rng.normal(response.shared, response.shared_sd)
    drug_effect = response.drug + patient * response.patients + years * response.per_year
    return placebo + drug_effect * rng.normal(1, _DRUG_SD), placebo


def _write_person(
    root: Path,
    number: int,
    study: Crossover,
    anatomy: Anatomy,
    heights: FloatArray,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """`heights` is (responses, 2). Every other person has the drug first. Gives their truth."""
    person, clock = layout.participant_id(number), Clock(0.0, study.repetition_time, study.volumes)
    treatments = ("placebo", "drug") if number % 2 else ("drug", "placebo")
    truth: list[dict[str, Any]] = []
    for session, treatment in zip(_SESSIONS, treatments, strict=True):
        injection = round(rng.uniform(*study.injection), 2)
        run = {"participant_id": person, "session_id": session, "treatment": treatment}
        percent, motion = resting_run(study.noise, anatomy.head.count, clock.volumes, rng)
        for response, (drug, placebo) in zip(study.responses, heights, strict=True):
            height, episodes = drug if treatment == "drug" else placebo, (response.episode,)
            percent[anatomy.rows(response)] += height * curve(episodes, clock.times - injection)
            rows = curve_truth(response.name, episodes, injection, height, clock.end)
            truth += [run | {EVENT: injection} | row for row in rows]
        values, confounds = scanned(percent, motion, anatomy, rng)
        layout.write_run(
            *(root, number, values, anatomy.head, anatomy.brain, clock, confounds),
            session=session,
            events=layout.rest_until(injection, EVENT),
        )
    sessions = pd.DataFrame({"session_id": _SESSIONS, "treatment": treatments})
    write_table(root / person / f"{person}_sessions.tsv", sessions)
    return pd.DataFrame(truth)


def _contrasts(study: Crossover) -> pd.DataFrame:
    """The population's effects, by their labels under `OPTIONS` and `INTERACTIONS`.

    The mean of both conditions, which has no label, is listed only where they do not differ.
    """
    end, rows = study.volumes * study.repetition_time - study.injection[1], []
    for response in study.responses:
        effects = {
            None: response.shared * (response.drug == response.patients == response.per_year == 0),
            "drugVsPlacebo": response.drug + response.patients / 2,
            "drugVsPlaceboPatientVsControl": response.patients,
            "drugVsPlaceboAge": response.per_year,
        }
        for label, effect in effects.items():
            if effect:
                (row,) = curve_truth(response.name, (response.episode,), 0, effect, end)
                rows.append({"contrast": label, **row, layout.ANATOMY: response.region})
    return pd.DataFrame(rows)
