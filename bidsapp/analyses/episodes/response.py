"""A response that has been tested and timed, and the regions or clusters in which it passes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bidsapp.analyses.base import Job
from bidsapp.analyses.shared.clusters import mean_of_each
from bidsapp.data.geometry import Geometry, Regions
from bidsapp.data.series import Group, PreparedRun
from bidsapp.models import episodes
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.episodes import EpisodesFit, Timing
from bidsapp.models.episodes.clusters import timing_clusters
from bidsapp.models.group import GroupSeries
from bidsapp.models.inference.contrast import Contrast
from bidsapp.models.neighbours import Reach


def known_baseline(data: PreparedRun | Group) -> int:
    """The volumes of rest. The method needs none, so it does not rely on a guess."""
    return 0 if data.frame.baseline.source == "guess" else data.baseline_volumes


def model_arguments(job: Job[Any]) -> dict[str, Any]:
    """The keywords of a fit at either level."""
    return {
        "curved_drift": job.settings.curved_drift,
        "alpha": job.settings.alpha,
        "seed": job.settings.random_seed,
        "workers": job.workers,
    }


@dataclass(frozen=True)
class Places:
    """The regions that pass, or the clusters of like timing, with the fit of each one's mean."""

    regions: np.ndarray
    """Their names, or their numbers from 1."""
    members: list[IntArray]
    """Each one's rows, with that of the least p first."""
    timing: Timing
    order: IntArray
    """By size, and then by p."""
    labels: IntArray | None
    """For clusters: (series,), with 0 where nothing passes."""

    @classmethod
    def of(
        cls, fit: EpisodesFit, time_means: Callable[[list[IntArray]], Timing], geometry: Geometry
    ) -> "Places":
        """`time_means` fits the mean series of each of some sets of rows."""
        found = np.flatnonzero(fit.significant)
        if isinstance(geometry, Regions):
            names = np.array(geometry.describe(found), dtype=object)
            order = np.argsort(fit.p[found], kind="stable")
            return cls(names, list(found[:, None]), fit.timing, order, None)
        labels, height = _clusters(fit, geometry), fit.timing.of_first("height")[0]
        ordered = found[np.lexsort((-np.abs(height), fit.p[found], labels[found]))]
        sizes = np.bincount(labels[found])[1:]
        members: list[IntArray] = [*np.split(ordered, np.cumsum(sizes))[:-1]]
        order = np.lexsort((fit.p[ordered[np.cumsum(sizes) - sizes]], -sizes))
        return cls(np.arange(len(members)) + 1, members, time_means(members), order, labels)

    @property
    def peaks(self) -> IntArray:
        return np.array([rows[0] for rows in self.members], dtype=int)

    def columns(self, geometry: Geometry) -> dict[str, Any]:
        """Each one's name, position and size."""
        sizes = np.array([len(rows) for rows in self.members], dtype=int)
        return {"region": self.regions, **geometry.locate(self.peaks), "size": sizes}


@dataclass(frozen=True)
class Response:
    """A group's mean, or a contrast."""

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
            return model.timing(mean_of_each(series, members), workers=job.workers)

        return cls(series, fit, model, Places.of(fit, time_means, job.data.geometry))


def _clusters(fit: EpisodesFit, geometry: Geometry) -> IntArray:
    """A surface without a mesh is divided by time alone."""
    found, labels = np.flatnonzero(fit.significant), np.zeros(len(fit.p), dtype=int)
    adjacency = None
    if geometry.neighbourhoods != "none":
        adjacency = geometry.adjacency(Reach.CUBE)[found][:, found]
    labels[found] = timing_clusters(fit.timing.fitted, fit.p[found], adjacency)
    return labels
