"""The maps and tables of `episodes`, in seconds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.episodes.response import Places
from bidsapp.analyses.shared.clusters import course_table
from bidsapp.analyses.shared.drift import checked_share
from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry
from bidsapp.data.results import Results, scattered
from bidsapp.models.arrays import FloatArray
from bidsapp.models.episodes import MEASURES, Episodes, EpisodesFit, Timing
from bidsapp.models.episodes.result import POOR_FIT
from bidsapp.runtime import memory
from bidsapp.runtime.console import log
from bidsapp.runtime.parallel import blocks

_MAPS = {
    **{name: name for name in ("start", "onset", "onsetlow", "onsethigh", "duration", "area")},
    **{"peaktime": "peak", "effect": "height", "retained": "retained"},
}
"""Each map of the first episode, and its column in the events table."""
_MOST_COURSES = 100


def episode_results(
    fit: EpisodesFit, places: Places, clock: Clock, geometry: Geometry, details: Mapping[str, Any]
) -> Results:
    found, maps = np.flatnonzero(fit.significant), _maps(fit, clock)
    peaks, timing, regions = places.peaks, places.timing, places.regions
    columns = places.columns(geometry)
    columns |= {stat: maps[stat][peaks] for stat in ("p", "q", "pfwe") if stat in maps}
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
    if len(fit.timing.episodes.series):
        summary += (
            f", with a median count of {np.median(fit.timing.count):g} "
            f"and first onset of {np.nanmedian(maps['onset']):.1f} s"
        )
        details = {**details, "MedianRetained": checked_share(maps["retained"])}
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
