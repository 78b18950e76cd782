"""A tested and timed response: the regions or clusters that pass, and its maps and tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.base import Job
from bidsapp.analyses.shared.clusters import course_table, mean_of_each
from bidsapp.analyses.shared.drift import checked_share
from bidsapp.analyses.shared.enhancement import (
    like_timing,
    reported_clusters,
    tfce_adjacency,
    tfce_map,
)
from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Regions
from bidsapp.data.results import Results, scattered
from bidsapp.data.series import Group, PreparedRun
from bidsapp.models import episodes
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.episodes import MEASURES, Episodes, EpisodesFit, Timing
from bidsapp.models.episodes.result import POOR_FIT
from bidsapp.models.group import GroupSeries
from bidsapp.models.inference.contrast import Contrast
from bidsapp.runtime import memory
from bidsapp.runtime.console import log
from bidsapp.runtime.parallel import blocks

_MAPS = {
    **{name: name for name in ("start", "onset", "onsetlow", "onsethigh", "duration", "area")},
    **{"peaktime": "peak", "effect": "height", "retained": "retained"},
}
"""Each map of the first episode, and its column in the events table."""
_MOST_COURSES = 100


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
        cls,
        fit: EpisodesFit,
        time_means: Callable[[list[IntArray]], Timing],
        geometry: Geometry,
        clusters: Callable[[], IntArray] | None = None,
    ) -> Places:
        """`time_means` fits the mean series of each of some sets of rows.

        `clusters` numbers the series to report. By default, those are all that were timed.
        """
        found = np.flatnonzero(fit.significant)
        if isinstance(geometry, Regions):
            names = np.array(geometry.describe(found), dtype=object)
            order = np.argsort(fit.p[found], kind="stable")
            return cls(names, list(found[:, None]), fit.timing, order, None)
        labels = clusters() if clusters else like_timing(fit, geometry)
        found, height = (
            found[labels[found] > 0],
            fit.timing.of_first("height")[0, labels[found] > 0],
        )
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
    ) -> Response:
        fit, model = episodes.fit_group_episodes(
            series,
            known_baseline(job.data),
            nuisance=nuisance,
            contrast=contrast,
            adjacency=tfce_adjacency(job),
            permutations=job.settings.permutations,
            **model_arguments(job),
        )

        def time_means(members: list[IntArray]) -> episodes.Timing:
            return model.timing(mean_of_each(series, members), workers=job.workers)

        clusters = partial(reported_clusters, job, fit)
        return cls(series, fit, model, Places.of(fit, time_means, job.data.geometry, clusters))


def episode_results(
    fit: EpisodesFit, places: Places, clock: Clock, geometry: Geometry, details: Mapping[str, Any]
) -> Results:
    found = np.flatnonzero(fit.significant if places.labels is None else places.labels)
    maps = _maps(fit, clock)
    peaks, timing, regions = places.peaks, places.timing, places.regions
    columns = places.columns(geometry)
    columns |= {stat: maps[stat][peaks] for stat in ("p", "q", "pfwe", "ptfce") if stat in maps}
    clusters = pd.DataFrame(columns | {"count": timing.count, "misfit": timing.misfit})
    drawn = places.order[:_MOST_COURSES]
    observed, fitted = timing.observed[drawn], timing.fitted[drawn]
    tables = {
        "events": _events(timing.episodes, regions, clock),
        "clusters": clusters.iloc[places.order],
        "courses": course_table(regions[drawn], clock, observed=observed, fitted=fitted),
    }
    if places.labels is not None:
        names = [f"cluster{number}" for number in regions]
        tables["dseg"] = pd.DataFrame({"index": regions, "name": names, "size": columns["size"]})
    summary = f"{len(found)} of {geometry.count} {geometry.element_name} pass"
    if maps["count"][found].any():
        summary += (
            f", with a median count of {np.median(maps['count'][found]):g} "
            f"and first onset of {np.nanmedian(maps['onset'][found]):.1f} s"
        )
        details = {**details, "MedianRetained": checked_share(maps["retained"][found])}
        _warn_if_poor(fit.timing, geometry)
    return Results(summary, maps, tables, places.labels, details)


def _in_seconds(episodes: Episodes, clock: Clock) -> dict[str, FloatArray]:
    """Each measure, and the ends of its interval. Hundredths of a second lose nothing."""
    columns = {"retained": episodes.retained}
    for name in MEASURES:
        for end, values in zip(("", "low", "high"), episodes.measure(name), strict=True):
            if name in ("height", "area"):
                columns[name + end] = values * (clock.step if name == "area" else 1)
            else:
                seconds = values * clock.step if name == "duration" else clock.time(values)
                columns[name + end] = np.where(values % 1 == 0, seconds, np.round(seconds, 2))
    return columns


def _maps(fit: EpisodesFit, clock: Clock) -> dict[str, FloatArray]:
    found, count, first = np.flatnonzero(fit.significant), len(fit.p), fit.timing.episodes.first
    columns, fitted = _in_seconds(first, clock), memory.full((count, clock.volumes), 0)
    for block in blocks(len(found), 4096):
        fitted[found[block]] = fit.timing.fitted[block]
    return {
        "p": fit.p,
        "q": fit.q,
        **({} if fit.familywise_p is None else {"pfwe": fit.familywise_p}),
        **tfce_map(fit.tfce),
        "count": np.nan_to_num(scattered(fit.timing.count, found, count)),
        **{x: scattered(columns[name], found[first.series], count) for x, name in _MAPS.items()},
        "misfit": scattered(fit.timing.misfit, found, count),
        "fitted": fitted,
    }


def _events(episodes: Episodes, regions: np.ndarray, clock: Clock) -> pd.DataFrame:
    columns = _in_seconds(episodes, clock)
    table = pd.DataFrame(
        {
            **{name: columns.pop(name) for name in ("onset", "duration")},
            "trial_type": np.where(columns["height"] > 0, "increase", "decrease"),
            "region": regions[episodes.series],
            "episode": episodes.number + 1,
            **{name: columns.pop(name) for name in ("start", "peak", "height", "area")},
            **{name: columns.pop(name) for name in ("onsetlow", "onsethigh")},
            "unfinished": episodes.unfinished.astype(int),
            **columns,
        }
    )
    return table.sort_values("onset", kind="stable", ignore_index=True)


def _warn_if_poor(timing: Timing, geometry: Geometry) -> None:
    if (poor := timing.misfit > POOR_FIT).mean() > 0.25:
        message = (
            "Episodes fit poorly in %d of the %d %s that pass, so their times may mislead. "
            "See misfit, and the report's curves"
        )
        log.warning(message, poor.sum(), len(poor), geometry.element_name)
