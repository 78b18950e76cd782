"""Drift that people share, which a test of their mean would take for a response."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bidsapp.analyses.base import Job
from bidsapp.console import log
from bidsapp.data.geometry import Regions
from bidsapp.data.results import Results
from bidsapp.data.series import Group
from bidsapp.models.arrays import FloatArray
from bidsapp.parallel import blocks
from bidsapp.prepare.drift import drift, drift_and_confounds
from bidsapp.settings import Settings

_BLOCK_VALUES = 2**23
_LEAST_FREEDOM = 16

Test = Callable[[FloatArray, list[FloatArray]], FloatArray]
"""The p-values of (series, people, volumes), given each person's nuisance."""


def group_drift(settings: Settings, compared: bool = False) -> str:
    """The model that `--detrend` gives a group. What people share cancels in a comparison."""
    if settings.detrend != "auto":
        return settings.detrend
    return "linear" if compared or settings.inference == "paper" else "settling"


def group_nuisance(group: Group, settings: Settings, compared: bool = False) -> list[FloatArray]:
    return [drift_and_confounds(own, group_drift(settings, compared)) for own in group.regressors]


def with_drift_check(job: Job[Group], results: Results, test: Test) -> Results:
    """Test the findings again beside a cubic drift, and warn of those that then show nothing."""
    group, settings, volumes = job.data, job.settings, job.data.clock.volumes
    details = {**results.details, "Drift": group_drift(settings)}
    cubic = drift("cubic", volumes)
    nuisance = [np.hstack([cubic, own]) for own in group_nuisance(group, settings)]
    rows, p = (
        np.flatnonzero(results.maps["q"] <= settings.alpha),
        np.full(group.geometry.count, np.nan),
    )
    if all(volumes - np.linalg.matrix_rank(own) > _LEAST_FREEDOM for own in nuisance):
        for part in blocks(len(rows), max(_BLOCK_VALUES // (len(nuisance) * volumes), 1)):
            p[rows[part]] = test(group.values[rows[part]], nuisance)
    if len(like := np.flatnonzero(p > settings.alpha)):
        details["LikeDrift"] = {"Count": len(like), "Of": len(rows)}
        if isinstance(group.geometry, Regions):
            details["LikeDrift"]["Regions"] = list(group.geometry.locate(like)["region"])
        if isinstance(group.geometry, Regions) or 2 * len(like) > len(rows):
            log.warning(
                "A smooth drift that people share could explain %d of the %d %s that pass: see "
                "pdrift. A control condition, with --within, would tell the two apart",
                *(len(like), len(rows), group.geometry.noun),
            )
    return replace(results, maps={**results.maps, "pdrift": p}, details=details)
