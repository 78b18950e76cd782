"""Group `bayes`: the population's mean and spread of each answer, and comparisons of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.base import Analysis, Job
from bidsapp.analyses.comparing import compare_people
from bidsapp.analyses.fir.curves import warn_if_circular
from bidsapp.data.names import question_labels
from bidsapp.data.posteriors import PosteriorGroup
from bidsapp.data.results import Results
from bidsapp.models.arrays import FloatArray
from bidsapp.models.bayes.population import pool

_Summary = tuple[str, str, dict[str, FloatArray], dict[str, Any]]
"""Whom it is of, its kind in the catalogue, its stats, and keys for its sidecars."""


def _run(job: Job[PosteriorGroup]) -> Results:
    group, found = job.data, []
    warn_if_circular(group.circular)
    for name, read in group.summaries.items():
        for whom, kind, maps, details in _summaries(job, read()):
            details["Contrast"] = ". ".join(filter(None, [name, details.get("Contrast")]))
            maps = {stat: values.astype(np.float32) for stat, values in maps.items()}
            found.append((f"{name} {whom}".strip(), Results("", maps, details=details, kind=kind)))
    names = [name for name, _ in found]
    labels = question_labels(names)
    return Results(
        f"{len(group.summaries)} questions of {len(group.participants)} participants",
        {},
        {suffix: _pooled(job, table) for suffix, table in group.tables.items()},
        details={"Contrasts": dict(zip(names, labels, strict=True)), "Circular": group.circular},
        contrasts={label: own for label, (_, own) in zip(labels, found, strict=True)},
        kind="group bayes",
    )


def _summaries(job: Job[PosteriorGroup], values: FloatArray) -> Iterator[_Summary]:
    """From (3, series, people)."""
    group, everyone = job.data, np.arange(values.shape[2])
    for whom, people in {"": everyone, **group.subgroups}.items():
        used = [group.participants[one] for one in people if np.isfinite(values[2, :, one]).any()]
        details = {"Participants": used, "Contrast": whom and f"In the group {whom}"}
        yield whom, "group bayes", vars(pool(*values[:, :, people])), details
    for one in group.comparisons:
        effect, _, probability = values[:, :, one.people]
        # Where no one may respond, all effects are near 0. The choice owes nothing to the labels.
        weights = 1.0 * np.isfinite(probability) * (probability > 0.05).any(axis=1, keepdims=True)
        maps = dict(
            zip(("effect", "p", "q"), compare_people(job, one, effect, weights), strict=True)
        )
        yield one.label, "bayes comparison", maps, one.details(group.participants)


def _pooled(job: Job[PosteriorGroup], table: pd.DataFrame) -> pd.DataFrame:
    keys, people = ["region", "contrast"], range(len(job.data.participants))
    rows = pd.MultiIndex.from_frame(table[keys].drop_duplicates())
    values = np.array(
        [
            table.pivot(index=keys, columns="person", values=stat).reindex(rows, columns=people)
            for stat in ("effect", "sd", "probability")
        ]
    )
    parts = [
        rows.to_frame(index=False).assign(group=whom or "all", **stats)
        for whom, _, stats, _ in _summaries(job, values)
    ]
    return pd.concat(parts)


_OPTIONS = ("permutations", "random_seed", "group_column", "covariates")
GROUP_BAYES = Analysis("bayes", lambda *_: None, "", _run, _OPTIONS)
