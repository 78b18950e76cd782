"""The data with their fitted curves, and the episodes of all places in time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bidsapp.analyses.episodes.section.found import Found, Place
from bidsapp.report import plots, timelines, wording

_MOST_LABELS = 7
"""Onsets that a panel of half the width has room to name."""


def curves(found: Found, places: Sequence[Place]) -> Figure:
    courses = found.stored.table("episodes", "courses", found.contrast)
    assert courses is not None
    columns = 1 if len(places) <= 3 else 2
    figure, axes = plots.grid_of(len(places), columns, 2.2 if len(places) == 1 else 1.65)
    for number, (panel, place) in enumerate(zip(axes, places, strict=True)):
        _curve(panel, found, place, courses[courses["region"] == place.region], 2 // columns)
        bottom = number >= len(places) - columns
        plots.time_axis(panel, found.stored, label=bottom, shade=found.has_baseline)
    marks = [
        Line2D([], [], color=plots.INK, ls="", marker=marker, ms=4, mfc=face, label=label)
        for label, marker, face in (
            ("Start", ".", "white"),
            ("Onset, 95% interval", "o", plots.INK),
            ("Peak", "D", "white"),
        )
    ]
    heights = pd.concat([place.episodes["height"] for place in places])
    timelines.legend(figure, axes[0], heights, *marks)
    return figure


def timeline(found: Found, places: Sequence[Place]) -> Figure:
    """Regions by their first onset, and clusters by size."""
    if found.named:
        places = sorted(places, key=lambda place: np.nan_to_num(place.episodes["onset"].min()))
    figure, (axes,) = plots.panels(1, 1, 1.2 + 0.18 * len(places))
    episodes = pd.concat([place.episodes for place in places])
    rows = [row for row, place in enumerate(places) for _ in range(len(place.episodes))]
    timelines.bars(axes, rows, episodes)
    axes.hlines(rows, episodes["onsetlow"], episodes["onsethigh"], color=plots.INK)
    names = [plots.short(x.name, 17) + " (poor fit)" if x.poorly_fitted else x.name for x in places]
    plots.name_rows(axes, names)
    plots.time_axis(axes, found.stored, shade=found.has_baseline)
    timelines.legend(figure, axes, episodes["height"])
    return figure


def _curve(axes: Axes, found: Found, place: Place, course: pd.DataFrame, width: int) -> None:
    """`width` is in halves of the figure."""
    time, fitted, episodes = course["time"], course["fitted"], place.episodes
    axes.axhline(0, color=plots.FAINT, lw=0.5)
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
