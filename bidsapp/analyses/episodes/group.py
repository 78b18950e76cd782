"""Group `episodes`: those of the mean response, and of each comparison."""

from dataclasses import replace
from functools import partial

import numpy as np

from bidsapp.analyses.base import Analysis, Job
from bidsapp.analyses.clusters import mean_of_each
from bidsapp.analyses.drift import group_nuisance, with_drift_check
from bidsapp.analyses.episodes.results import episode_results
from bidsapp.analyses.episodes.settings import OPTIONS, known_baseline, model_arguments
from bidsapp.analyses.hewma import warn_if_too_few
from bidsapp.data.results import Results
from bidsapp.data.series import Comparison, Group
from bidsapp.models import episodes
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.settings import Settings


def _obstacle(group: Group, settings: Settings) -> str | None:
    size = len(group.participants), group.clock.volumes, known_baseline(group)
    return episodes.group_obstacle(*size, group_nuisance(group, settings))


def _run(job: Job[Group]) -> Results:
    warn_if_too_few(len(job.data.participants), job.settings.alpha)
    results = with_drift_check(job, _fit(job, None), partial(_retest, job))
    return replace(results, contrasts={one.label: _fit(job, one) for one in job.data.comparisons})


def _retest(job: Job[Group], series: FloatArray, nuisance: list[FloatArray]) -> FloatArray:
    untimed = model_arguments(job) | {"alpha": 0, "permutations": job.settings.permutations}
    baseline = known_baseline(job.data)
    return episodes.fit_group_episodes(series, baseline, nuisance=nuisance, **untimed)[0].p


def _fit(job: Job[Group], comparison: Comparison | None) -> Results:
    group, nuisance = job.data, group_nuisance(job.data, job.settings, comparison is not None)
    series = group.compared(comparison)
    fit, model = episodes.fit_group_episodes(
        series,
        known_baseline(group),
        nuisance=[nuisance[person] for person in comparison.people] if comparison else nuisance,
        contrast=comparison.contrast if comparison else None,
        permutations=job.settings.permutations,
        **model_arguments(job),
    )

    def time_means(members: list[IntArray]) -> episodes.Timing:
        means = mean_of_each(series, members, np.ones(series.shape[0], dtype=int))
        return model.timing(means, workers=job.workers)

    details = comparison.details(group.participants) if comparison else {}
    flips = min(2 ** (series.shape[1] - 1), job.settings.permutations)
    return episode_results(
        fit, time_means, group.clock, group.geometry, {"SignFlips": flips, **details}
    )


GROUP_EPISODES = Analysis(
    "episodes",
    _obstacle,
    "Check --baseline and --crop, which the group level can set anew",
    _run,
    (*OPTIONS, "permutations", "group_column", "covariates"),
)
