"""Group `episodes`: those of the mean response, and of each comparison."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from bidsapp.analyses.base import Job
from bidsapp.analyses.episodes.measures import with_measures
from bidsapp.analyses.episodes.response import Response, known_baseline, model_arguments
from bidsapp.analyses.episodes.results import episode_results
from bidsapp.analyses.shared.comparing import warn_if_too_few
from bidsapp.analyses.shared.drift import group_drift, group_nuisance, with_drift_check
from bidsapp.data.results import Results
from bidsapp.data.series import Comparison, Group
from bidsapp.data.settings import Settings
from bidsapp.models import episodes
from bidsapp.models.arrays import FloatArray
from bidsapp.models.episodes.comparison import PooledConditions


def obstacle(group: Group, settings: Settings) -> str | None:
    size = len(group.participants), group.clock.volumes, known_baseline(group)
    return episodes.group_obstacle(*size, group_nuisance(group, settings))


def fit_group(job: Job[Group]) -> Results:
    warn_if_too_few(len(job.data.participants), job.settings.alpha)
    group = job.data
    pooled = Response.of(job, group.values, group_nuisance(group, job.settings))
    results = _results(job, pooled, {})
    results = with_drift_check(job, results, results.labels, partial(_retest, job))
    if group.conditions:
        series = PooledConditions(*(condition.values for condition in group.conditions))
        pooled = Response.of(job, series, group_nuisance(group, job.settings))
    return replace(
        results, contrasts={x.label: _compare(job, x, pooled) for x in group.comparisons}
    )


def _retest(job: Job[Group], series: FloatArray, nuisance: list[FloatArray]) -> FloatArray:
    untimed: dict[str, Any] = model_arguments(job) | {
        "alpha": 0,
        "permutations": job.settings.permutations,
    }
    baseline = known_baseline(job.data)
    return episodes.fit_group_episodes(series, baseline, nuisance=nuisance, **untimed)[0].p


def _compare(job: Job[Group], comparison: Comparison, pooled: Response) -> Results:
    """The episodes of the difference, and the differences of the `pooled` response's measures."""
    group, nuisance = job.data, group_nuisance(job.data, job.settings, compared=True)
    nuisance = [nuisance[person] for person in comparison.people]
    difference = Response.of(job, group.compared(comparison), nuisance, comparison.contrast)
    details = {"Drift": group_drift(job.settings, compared=True)}
    results = _results(job, difference, details | comparison.details(group.participants))
    return with_measures(job, comparison, results, pooled, difference.places)


def _results(job: Job[Group], response: Response, details: Mapping[str, Any]) -> Results:
    flips = min(2 ** (response.series.shape[1] - 1), job.settings.permutations)
    details = {"SignFlips": flips, **details}
    return episode_results(
        response.fit, response.places, job.data.clock, job.data.geometry, details
    )
