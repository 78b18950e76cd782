"""The data with their fitted curves, and the episodes of all places and all people in time."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bidsapp.analyses.episodes.section.found import Found, Place
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, wording
from bidsapp.report.page import Section
from bidsapp.report.result import Result

_MOST_LABELS = 7
"""Onsets that a panel of half the width has room to name."""
_RUN_ENTITIES = "sub", "ses", "task", "acq", "dir", "run"


def curves(found: Found, places: Sequence[Place]) -> Figure:
    courses, columns = found.table("courses"), 1 if len(places) <= 3 else 2
    figure, axes = plots.grid_of(len(places), columns, 2.2 if len(places) == 1 else 1.65)
    for number, (panel, place) in enumerate(zip(axes, places, strict=True)):
        _curve(panel, found, place, courses[courses["region"] == place.region], 2 // columns)
        bottom = number >= len(places) - columns
        plots.time_axis(panel, found.stored, label=bottom, shade=found.has_baseline)
    mark = partial(Line2D, [], [], color=plots.INK, ls="", ms=4)
    start = mark(label="Start", marker=".", mfc="white")
    onset = mark(label="Onset, 95% interval", marker="o", mfc=plots.INK)
    peak = mark(label="Peak", marker="D", mfc="white")
    heights = pd.concat([place.episodes["height"] for place in places])
    return plots.with_sign_legend(figure, axes[0], heights, start, onset, peak)


def timeline(found: Found, places: Sequence[Place]) -> Figure:
    """Regions by their first onset, and clusters by size."""
    if found.stored.by_region:
        places = sorted(places, key=lambda place: np.nan_to_num(place.episodes["onset"].min()))
    figure, (axes,) = plots.panels(1, 1, 1.2 + 0.18 * len(places))
    episodes = pd.concat([place.episodes for place in places])
    rows = [row for row, place in enumerate(places) for _ in range(len(place.episodes))]
    plots.episode_bars(axes, rows, episodes)
    axes.hlines(rows, episodes["onsetlow"], episodes["onsethigh"], color=plots.INK)
    names = [
        plots.short(x.label, 25) + " (poor fit)" if x.poorly_fitted else x.label for x in places
    ]
    plots.name_rows(axes, names)
    plots.time_axis(axes, found.stored, shade=found.has_baseline)
    return plots.with_sign_legend(figure, axes, episodes["height"])


def _curve(axes: Axes, found: Found, place: Place, course: pd.DataFrame, width: int) -> None:
    """`width` is in halves of the figure."""
    time, fitted, episodes = course["time"], course["fitted"], place.episodes
    plots.zero_line(axes)
    axes.plot(time, course["observed"], color=plots.FAINT, lw=0.8, label="Data")
    axes.plot(time, fitted, color=plots.INK, label="Fit")
    for episode in episodes.to_dict("records"):
        onset, shade = episode["onset"], plots.RISE if episode["height"] > 0 else plots.FALL
        axes.axvspan(onset, onset + episode["duration"], color=shade, alpha=0.15, lw=0)
        if len(episodes) <= width * _MOST_LABELS:
            text = f" {wording.seconds(found.stored, onset)} s"
            axes.text(onset, 0.98, text, transform=axes.get_xaxis_transform(), va="top", size=7)
    start, onset, peak = (
        (episodes[name], np.interp(episodes[name], time, fitted))
        for name in ("start", "onset", "peak")
    )
    axes.plot(*start, ".", color=plots.INK, mfc="white", mew=0.7, ms=6)
    axes.plot(*peak, "D", color=plots.INK, mfc="white", mew=0.7, ms=3.5)
    axes.plot(*onset, "o", color=plots.INK, ms=3.5)
    axes.hlines(onset[1], episodes["onsetlow"], episodes["onsethigh"], color=plots.INK, lw=1)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.14 * (high - low))
    axes.set_ylabel(f"{found.quantity.capitalize()} ({plots.units(found.stored)})")
    axes.set_title(place.title, loc="left")
    if place.poorly_fitted:
        box = {"facecolor": "#fff6e0", "edgecolor": plots.COLOURS[4], "pad": 2}
        axes.text(0.99, 0.05, "Poor fit", transform=axes.transAxes, ha="right", bbox=box)


def shows_multipath(stored: Stored) -> bool:
    """Whether the episodes' section draws multi-path's timing of each person."""
    if "episodes" not in stored.methods:
        return False
    tables = stored.table("episodes", "clusters"), stored.table("multipath", "episodes")
    return all(table is not None and len(table) for table in tables)


def show_people(section: Section, found: Found) -> None:
    """As multi-path times them or else, in named regions, as each run was fitted alone."""
    stored = section.stored
    titles = {x.region: plots.short(x.name) for x in found.places(plots.MOST_PANELS)}
    if shows_multipath(stored):
        episodes = Result(stored, "multipath").table("episodes")
        people = list(episodes["participant_id"].unique())
        timed = set(episodes["region"]) if stored.by_region else set()
        titles = {region: title for region, title in titles.items() if region in timed}
        if not titles:
            # Beside the episodes' own clusters, multi-path's numbers would only confuse.
            numbered = multipath_titles(stored, episodes["region"], "Multi-path cluster").items()
            titles = {key: title.removeprefix(f"{key}: ") for key, title in numbered}
        text = "Each participant's episodes, as multi-path times them. Pale bars are unlikely to "
        text += "be responses."
        text += " Its clusters are its own: see its maps." * (not stored.by_region)
    elif stored.by_region and (tables := _run_events(stored)):
        people = list(tables)
        episodes = pd.concat([x.assign(participant_id=person) for person, x in tables.items()])
        text = "Each participant's episodes, from their own run alone. A row is empty where the "
        text += "region does not pass in that run."
    else:
        return
    shade = found.has_baseline
    section.figure("people", text, plots.people_figure, stored, people, episodes, titles, shade)


def _run_events(stored: Stored) -> dict[str, pd.DataFrame]:
    """By participant, or by run for those who have several. Onsets are on the group's clock."""
    runs = [run for run in stored.runs if "episodes" in run.methods]
    counts, tables = Counter(run.destination.entities["sub"] for run in runs), {}
    for run in runs:
        entities = run.destination.entities
        keys = _RUN_ENTITIES if counts[entities["sub"]] > 1 else ("sub",)
        if (table := run.table("episodes", "events")) is not None:
            distinct = [x for x in keys if x in entities and x not in stored.destination.entities]
            name = "_".join(f"{key}-{entities[key]}" for key in distinct)
            tables[name] = table.assign(onset=table["onset"] - stored.origin_of(run))
    return tables


def multipath_titles(stored: Stored, regions: pd.Series, kind: str = "Cluster") -> dict[str, str]:
    """The first regions, or the largest of multi-path's clusters, each with its panel's title."""
    if stored.by_region:
        return {name: plots.short(name) for name in regions.unique()[: plots.MOST_PANELS]}
    clusters = Result(stored, "multipath").named_table("dseg").set_index("index", drop=False)
    largest = clusters.sort_values("size", ascending=False, kind="stable")[: plots.MOST_PANELS]
    names = {index: clusters["anatomy"][index] for index in sorted(largest["index"])}
    return {
        str(x): plots.short(f"{x}: {name}", 34) if name else f"{kind} {x}"
        for x, name in names.items()
    }
