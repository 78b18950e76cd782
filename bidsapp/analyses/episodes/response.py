"""A group's mean or a contrast, tested and timed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.analyses.base import Job
from bidsapp.analyses.episodes.places import Places
from bidsapp.analyses.episodes.settings import known_baseline, model_arguments
from bidsapp.analyses.shared.clusters import mean_of_each
from bidsapp.data.series import Group
from bidsapp.models import episodes
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.group import GroupSeries
from bidsapp.models.inference.contrast import Contrast


@dataclass(frozen=True)
class Response:
    series: GroupSeries
    fit: episodes.EpisodesFit
    model: episodes.GroupModel
    places: Places

    @classmethod
    def of(
        cls,
        job: Job[Group],
        series: GroupSeries,
        nuisance: Sequence[FloatArray],
        contrast: Contrast | None = None,
    ) -> "Response":
        fit, model = episodes.fit_group_episodes(
            series,
            known_baseline(job.data),
            nuisance=nuisance,
            contrast=contrast,
            permutations=job.settings.permutations,
            **model_arguments(job),
        )

        def time_means(members: list[IntArray]) -> episodes.Timing:
            return model.timing(means(series, members), workers=job.workers)

        return cls(series, fit, model, Places.of(fit, time_means, job.data.geometry))


def means(series: GroupSeries, members: Sequence[IntArray]) -> FloatArray:
    """(sets, people, volumes), for sets of rows."""
    return mean_of_each(series, members, np.ones(series.shape[0], dtype=int))
