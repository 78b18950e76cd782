"""A run with a strong response, and what the command line makes of it."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd

from tests.studies import boldwhen, read, read_all, read_one

VOLUMES, ONSET = 150, 140.0
MOVED = list(range(45, 60))
"""Between the baseline and the response."""


def response(*places, level=1000.0, seed=0):
    """(*places, volumes) at a TR of 2 s, which rise by 8 SD from 140 s to 200 s."""
    values = level + 10 * np.random.default_rng(seed).standard_normal((*places, VOLUMES))
    values[..., 70:100] += 80
    return values


def exit_code(root, results, *options):
    return boldwhen(root, results, "participant", "--methods", "ewma", "--baseline", 80, *options)


def analysed(root, results, *options):
    """Of the only run: its median onset, its sidecar, its regressors, and the censored times."""
    assert exit_code(root, results, *options) == 0
    tables = read_all(results, "*desc-ewma_stats.tsv")
    onsets = tables[0]["onset"] if tables else read_one(results, "*stat-onset_desc-ewma*ii*")
    keys, design = read_one(results, "*desc-scaled*.json"), read_one(results, "*design.tsv")
    spikes = design.filter(like="censored_").to_numpy().any(axis=1)
    onsets = pd.Series(np.ravel(onsets))
    return SimpleNamespace(
        onset=onsets[onsets > 0].median(),
        keys=keys,
        source=keys["Sources"][0].rpartition("/")[2],
        confounds=[name for name in keys["Confounds"] if not name.startswith("censored_")],
        censored=list(keys["StartTime"] + keys["RepetitionTime"] * np.flatnonzero(spikes)),
        warnings="\n".join(keys["Warnings"]),
        series=read(next(x for x in results.rglob("*desc-scaled*") if x.suffix != ".json")),
    )


def times(volumes, start=0.0):
    return [start + 2.0 * volume for volume in volumes]


def change(path, **keys):
    """Edit a JSON file. None takes a key away."""
    content = {key: value for key, value in (read(path) | keys).items() if value is not None}
    path.write_text(json.dumps(content))
