"""A small crossover study, on disk and in memory, and the check that two results agree."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from bidsapp import api
from bidsapp.models.pfm import SPM

PEOPLE = pd.DataFrame(
    {
        "participant_id": [f"sub-{number:02}" for number in range(1, 9)],
        "diagnosis": ["patient", "control"] * 4,
        "anxiety": [3.5, 1, 4, 1.5, 9, 2, 6, 5],
    }
)
TONES = np.arange(96.0, 190, 22)
QUICK = {"permutations": 100, "nprocs": 1}


def crossover():
    """Two sessions a person. The drug raises `insula` from an injection; `A1` follows tones."""
    rng, times, runs = np.random.default_rng(0), 2.0 * np.arange(100), []
    heard = SPM.at(times[:, None] - TONES).sum(axis=1) / SPM.at(np.array(5.0))
    for index, person in enumerate(PEOPLE["participant_id"]):
        order = ("drug", "placebo") if index % 3 else ("placebo", "drug")
        for session, treatment in enumerate(order, start=1):
            injection = 70.0 + 4 * index
            values = 1000 + 5 * rng.standard_normal((100, 3))
            is_on = (times >= injection + 10) & (times < injection + 60)
            values[:, 0] += is_on * (40 if treatment == "drug" else 15)
            values[:, 1] += 60 * heard
            table = pd.DataFrame(values.round(2), columns=["insula", "A1", "V1"])
            kinds = ["injection", *["tone"] * len(TONES)]
            events = pd.DataFrame(
                {"onset": [injection, *TONES], "duration": 0, "trial_type": kinds}
            )
            labels = {"participant": person, "session": session, "task": "a"}
            runs.append(
                api.Run(table, 2, events=events, conditions={"treatment": treatment}, **labels)
            )
    return runs


def first_session(runs):
    return [replace(run, conditions=None) for run in runs if run.session == 1]


def write(study, runs):
    study.table("participants.tsv", PEOPLE)
    rows = []
    for run in runs:
        entities = f"ses-{run.session}_task-a" + (f"_run-{run.run}" if run.run else "")
        person = run.participant.removeprefix("sub-")
        study.regions(person, run.data.to_numpy().T, entities, list(run.data))
        study.table(f"sub-{person}_{entities}_events.tsv", run.events)
        ids = {"participant_id": run.participant, "session_id": f"ses-{run.session}"}
        rows.append(ids | dict(run.conditions or {}))
    study.table("sessions.tsv", pd.DataFrame(rows).drop_duplicates())


def flags(options):
    """Keywords, as the command line's words."""
    words = []
    for name, value in options.items():
        values = [] if value is True else value if isinstance(value, list | tuple) else [value]
        words += [f"--{name}", *values]
    return words


def assert_same(ours, theirs):
    """In every stat, table and contrast. Some files hold 0 where there is no value."""
    assert sorted(ours.stats) == sorted(theirs.stats)
    assert sorted(ours.tables) == sorted(theirs.tables)
    assert sorted(ours.contrasts) == sorted(theirs.contrasts)
    assert ours.stats or ours.contrasts
    assert_allclose(ours.times, theirs.times)
    for stat in ours.stats:
        mine, other = ours[stat], theirs[stat]
        mine = np.where(np.isnan(mine) & (other == 0), 0, mine)
        assert_allclose(mine, other, rtol=1e-4, atol=1e-5, err_msg=stat)
    for suffix, table in ours.tables.items():
        numbers = table.select_dtypes("number")
        assert list(table) == list(theirs.tables[suffix])
        expected = theirs.tables[suffix][list(numbers)].astype(float)
        assert_allclose(numbers.astype(float), expected, rtol=1e-3, atol=1e-4, err_msg=suffix)
    for name, contrast in ours.contrasts.items():
        assert_same(contrast, theirs.contrasts[name])
