"""A difference between groups or a slope, in a value that each participant has."""

from functools import partial
from typing import Any

import numpy as np

from bidsapp.analyses.base import Job
from bidsapp.data.results import scattered
from bidsapp.data.series import Comparison
from bidsapp.models.arrays import FloatArray
from bidsapp.models.hewma.flips import sign_flips
from bidsapp.models.inference.contrast import compare_values
from bidsapp.models.inference.fdr import q_values
from bidsapp.parallel import blocks

_BLOCK_VALUES = 2**20


def compare_people(
    job: Job[Any], comparison: Comparison, values: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The coefficient, p and q for each row of (series, compared people) that has any weight."""
    rng = np.random.default_rng(job.settings.random_seed)
    signs = sign_flips(len(comparison.people), job.settings.permutations, rng)
    rows = np.flatnonzero(weights.any(axis=1))
    parts = [rows[span] for span in blocks(len(rows), max(_BLOCK_VALUES // signs.size, 1))]
    found = job.workers.share(
        partial(compare_values, contrast=comparison.contrast, signs=signs),
        lambda own: (values[own], weights[own]),
        parts,
        "Comparing people",
    )
    both = np.hstack([np.empty((2, 0)), *map(np.array, found)])
    estimate, p = scattered(both.T, rows, len(values)).T
    known = np.flatnonzero(np.isfinite(p))
    return estimate, p, scattered(q_values(p[known]), known, len(p))
