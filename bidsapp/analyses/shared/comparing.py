"""A difference between groups or a slope, in a value that each participant has."""

from collections.abc import Iterator, Mapping
from dataclasses import astuple
from functools import partial
from typing import Any

import numpy as np

from bidsapp.analyses.base import Job
from bidsapp.data.results import scattered
from bidsapp.data.series import Comparison
from bidsapp.models.arrays import FloatArray
from bidsapp.models.group import GroupSeries, SomePeople
from bidsapp.models.inference.fdr import q_where_tested
from bidsapp.models.inference.flips import sign_flips
from bidsapp.models.inference.values import fit_values
from bidsapp.runtime.console import log
from bidsapp.runtime.parallel import blocks

_BLOCK_VALUES = 2**20


def compared_maps(
    job: Job[Any], comparison: Comparison, values: FloatArray, weights: FloatArray, stat: str = ""
) -> dict[str, FloatArray]:
    """`stat`, and its `low`, `high`, `p` and `q`, for rows of (series, compared people).

    They are NaN in a row that has no weight.
    """
    rng = np.random.default_rng(job.settings.random_seed)
    signs = sign_flips(len(comparison.people), job.settings.permutations, rng)
    rows = np.flatnonzero(weights.any(axis=1))
    parts = [rows[span] for span in blocks(len(rows), max(_BLOCK_VALUES // signs.size, 1))]
    fit = partial(fit_values, contrast=comparison.contrast, signs=signs)
    found = job.workers.share(fit, lambda x: (values[x], weights[x]), parts, "Comparing people")
    columns = np.hstack([np.empty((4, 0)), *map(astuple, found)])
    estimate, low, high, p = scattered(columns.T, rows, len(values)).T
    q = q_where_tested(p)
    return {stat: estimate, f"{stat}low": low, f"{stat}high": high, f"{stat}p": p, f"{stat}q": q}


def comparison_sides(
    comparison: Comparison, compared: GroupSeries, conditions: Mapping[str, GroupSeries]
) -> Iterator[tuple[str, GroupSeries, FloatArray, FloatArray]]:
    """Each side's name, its people's series, their model, and the side's row of that model."""
    if (contrast := comparison.contrast) is None:
        constant = np.ones((len(comparison.people), 1))
        for name, series in conditions.items():
            yield name, SomePeople(series, comparison.people), constant, np.ones(1)
    else:
        for name, side in comparison.sides.items():
            yield name, compared, np.column_stack([contrast.tested, contrast.others]), side


def warn_if_too_few(people: int, alpha: float) -> None:
    if (least := 2.0 ** (1 - people)) > alpha:
        message = "With %d participants no p can be below %g, so nothing can reach --alpha %g"
        log.warning(message, people, least, alpha)
