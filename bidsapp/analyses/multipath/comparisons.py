"""Groups, covariates and conditions compared in people's own onset, duration and response."""

from dataclasses import astuple

import numpy as np
import pandas as pd

from bidsapp.analyses.base import Job
from bidsapp.analyses.multipath import tables
from bidsapp.analyses.shared.comparing import compared_maps
from bidsapp.data.geometry import Regions
from bidsapp.data.results import Results, scattered
from bidsapp.data.series import Comparison, Group
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.inference.fdr import q_where_tested
from bidsapp.models.inference.values import Coefficient
from bidsapp.models.multipath import MEASURES, Compared, MultipathFit, with_counting_error

_RESPONDERS = "responders", "responderslow", "respondershigh", "respondersp"


def compare_timing(
    job: Job[Group],
    comparison: Comparison,
    fit: MultipathFit,
    rows: IntArray,
    clusters: MultipathFit,
    names: tables.Names | None = None,
) -> Results:
    """`fit` is that of these `rows`, and `clusters` that of the regions or clusters with `names`.

    With two conditions, each is of everyone in A and then everyone in B.
    """
    group, tests, found = job.data, _tests(job, comparison, fit), {}
    names = np.arange(len(clusters.onset)) + 1 if names is None else names
    if not isinstance(group.geometry, Regions):
        found["clusters"] = pd.DataFrame({"region": names, **_tests(job, comparison, clusters)})
    if comparison.contrast is None:
        found["participants"] = tables.conditions(clusters, names, group)
    onset, duration, share = (np.sum(tests[f"{x}q"] <= job.settings.alpha) for x in MEASURES)
    return Results(
        f"{onset} {group.geometry.element_name} pass for onset, {duration} for duration, "
        f"and {share} for the share who respond",
        {stat: scattered(values, rows, group.geometry.count) for stat, values in tests.items()},
        found,
        details=comparison.details(group.participants),
        kind="timing contrast",
    )


def _tests(job: Job[Group], comparison: Comparison, fit: MultipathFit) -> dict[str, FloatArray]:
    step, paired = job.data.clock.step, bool(job.data.conditions)
    onsets, durations, responses = (
        Compared.of(fit, name, comparison.people, paired) for name in MEASURES
    )
    return {
        **compared_maps(job, comparison, step * onsets.values, onsets.weights, "onset"),
        **compared_maps(job, comparison, step * durations.values, durations.weights, "duration"),
        "horizon": step * fit.horizon,
        **_responders(job, comparison, responses),
    }


def _responders(
    job: Job[Group], comparison: Comparison, responses: Compared
) -> dict[str, FloatArray]:
    maps = compared_maps(job, comparison, responses.values, responses.weights, "responders")
    flipped = Coefficient(*(maps[stat] for stat in _RESPONDERS))
    found = with_counting_error(flipped, responses, comparison.contrast)
    q = q_where_tested(found.p)
    return dict(zip(_RESPONDERS, astuple(found), strict=True)) | {"respondersq": q}
