"""Groups and covariates compared in each participant's own onset, duration and response."""

import numpy as np
import pandas as pd

from bidsapp.analyses.base import Job
from bidsapp.analyses.comparing import compare_people
from bidsapp.data.geometry import Regions
from bidsapp.data.results import Results, scattered
from bidsapp.data.series import Comparison, Group
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.multipath import MultipathFit


def compare_timing(
    job: Job[Group],
    comparison: Comparison,
    fit: MultipathFit,
    rows: IntArray,
    clusters: MultipathFit,
) -> Results:
    """`fit` is that of these `rows`, and `clusters` that of the clusters' mean series."""
    group, tests, tables = job.data, _tests(job, comparison, fit), {}
    if not isinstance(group.geometry, Regions):
        index = np.arange(len(clusters.onset)) + 1
        tables["clusters"] = pd.DataFrame({"region": index, **_tests(job, comparison, clusters)})
    onset, duration = (
        np.sum(tests[stat] <= job.settings.alpha) for stat in ("onsetq", "durationq")
    )
    return Results(
        f"{onset} {group.geometry.noun} pass for onset, and {duration} for duration",
        {stat: scattered(values, rows, group.geometry.count) for stat, values in tests.items()},
        tables,
        details=comparison.details(group.participants),
        kind="timing contrast",
    )


def _tests(job: Job[Group], comparison: Comparison, fit: MultipathFit) -> dict[str, FloatArray]:
    """A person's timing counts as far as they are likely to have responded."""
    step, people = job.data.clock.step, comparison.people
    probability = fit.participant_probability[:, people].astype(float)
    tests: dict[str, FloatArray] = {}
    for stat, values, weights in (
        ("onset", step * fit.participant_onset[:, people].astype(float), probability),
        ("duration", step * fit.participant_duration[:, people].astype(float), probability),
        ("responders", probability, np.ones_like(probability)),
    ):
        estimate, p, q = compare_people(job, comparison, values, weights)
        tests |= {stat: estimate, f"{stat}p": p, f"{stat}q": q}
    return tests
