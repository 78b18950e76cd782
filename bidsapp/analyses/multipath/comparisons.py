"""Groups and covariates compared in each participant's own onset, duration and response."""

import numpy as np
import pandas as pd

from bidsapp.analyses.base import Job
from bidsapp.data.geometry import Volume
from bidsapp.data.results import Results, scattered
from bidsapp.data.series import Comparison, Group
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.hewma.flips import sign_flips
from bidsapp.models.inference.contrast import compare_values
from bidsapp.models.inference.fdr import q_values
from bidsapp.models.multipath import MultipathFit
from bidsapp.parallel import blocks

_BLOCK_VALUES = 2**20


def compare_timing(
    job: Job[Group],
    comparison: Comparison,
    fit: MultipathFit,
    rows: IntArray,
    clusters: MultipathFit,
) -> Results:
    """`fit` is that of these `rows`, and `clusters` that of the clusters' mean series."""
    group, tests, tables = job.data, _tests(job, comparison, fit), {}
    if isinstance(group.geometry, Volume):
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
    settings, step, people = job.settings, job.data.clock.step, comparison.people
    signs = sign_flips(
        len(people), settings.permutations, np.random.default_rng(settings.random_seed)
    )
    probability = fit.participant_probability[:, people].astype(float)
    parts = blocks(len(probability), max(_BLOCK_VALUES // signs.size, 1))

    def test(values: FloatArray, weights: FloatArray) -> FloatArray:
        found = job.workers.map(
            lambda rows: compare_values(values[rows], weights[rows], comparison.contrast, signs),
            parts,
            "Comparing timing",
        )
        return np.hstack([np.empty((2, 0)), *map(np.array, found)])

    tests: dict[str, FloatArray] = {}
    for stat, values, weights in (
        ("onset", step * fit.participant_onset[:, people].astype(float), probability),
        ("duration", step * fit.participant_duration[:, people].astype(float), probability),
        ("responders", probability, np.ones_like(probability)),
    ):
        estimate, p = test(values, weights)
        known = np.flatnonzero(np.isfinite(p))
        q = scattered(q_values(p[known]), known, len(p))
        tests |= {stat: estimate, f"{stat}p": p, f"{stat}q": q}
    return tests
