"""The look and parts that figures share. Colours are perceptually uniform and colour-blind safe."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from bidsapp.data.events import is_task
from bidsapp.data.series import PERCENT
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.reader import Stored

WIDTH = 8.0
"""In inches."""
RISE, FALL, INK, FAINT = "#D55E00", "#0072B2", "#222222", "#999999"
COLOURS = (FALL, RISE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
"""Okabe and Ito's."""
EVENT = COLOURS[2]
ORDERED, SIZE, SIGNED = "viridis", "plasma", "RdBu_r"
SIDES = "#AA3377", "#44546A"
"""For A and B of a comparison. Orange, blue and green mean a rise, a fall and a known event."""
MOST_PANELS, _MOST_ONSET_LINES, _PALEST = 8, 10, 0.12

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlepad": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "image.interpolation": "nearest",
    "svg.fonttype": "none",  # text stays text, which a drawing program can edit
    "svg.hashsalt": "boldwhen",  # the same results then give the same files
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
}


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(rows: int, columns: int, height: float, **more: Any) -> tuple[Figure, np.ndarray]:
    """`height` is the figure's, and the axes come as a flat array."""
    figure = Figure((WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **more).ravel()


def grid_of(count: int, columns: int, height: float, **more: Any) -> tuple[Figure, np.ndarray]:
    """So many panels, in rows of this height."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure, axes = panels(rows, columns, rows * height + 0.3, **more)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def short(text: object, most: int = 32) -> str:
    return str(text) if len(str(text)) <= most else str(text)[: most - 1] + "…"


def units(stored: Stored) -> str:
    name = stored.runs and (stored.keys.get("SignalUnits") or stored.runs[0].keys.get("Units"))
    return "%" if name == PERCENT else "a.u."


def with_legend(figure: Figure, axes: Axes, *more: Axes) -> Figure:
    """The figure, with a legend under it of one panel's labels and any others in `more`."""
    handles, labels = axes.get_legend_handles_labels()
    for other in more:
        for handle, label in zip(*other.get_legend_handles_labels(), strict=True):
            if label not in labels:
                handles, labels = [*handles, handle], [*labels, label]
    if handles:
        columns = len(labels) if len(labels) <= 6 else min(-(-len(labels) // 2), 6)
        figure.legend(handles, labels, loc="outside lower center", ncols=columns)
    return figure


def legend_text(text: object) -> str:
    """A user's name for a legend, which would hide one that begins with an underscore."""
    return " " * str(text).startswith("_") + short(text, 40)


def band(
    axes: Axes, times: Any, middle: Any, margin: Any, shade: str, label: str | None = None
) -> None:
    """A curve, with a band of `margin` on either side."""
    axes.fill_between(times, middle - margin, middle + margin, color=shade, alpha=0.2, lw=0)
    axes.plot(times, middle, color=shade, label=label and legend_text(label))


def sides(axes: Axes, times: Any, curves: Mapping[str, tuple[Any, Any]]) -> None:
    """A and then B of a comparison, by name: each a curve and its margin. B is dashed."""
    for number, (name, (middle, margin)) in enumerate(curves.items()):
        band(axes, times, middle, margin, SIDES[number], name)
        axes.lines[-1].set_linestyle("--" if number else "-")
    zero_line(axes)


def zero_line(axes: Axes, width: float = 0.5) -> None:
    axes.axhline(0, color=FAINT, lw=width)


def time_label(stored: Stored, what: str = "Time") -> str:
    """For an axis of times on the results' clock."""
    event = stored.keys.get("AlignedOn")
    return f"{what} from {short(event, 24)} (s)" if event else f"{what} (s)"


def known_events(stored: Stored) -> list[list[float]]:
    """The onset and end of each that is not rest."""
    if (events := stored.events) is None:
        return []
    onset, duration = events.loc[is_task(events), ["onset", "duration"]].to_numpy(dtype=float).T
    return [list(x) for x in zip(onset, onset + duration, strict=True) if np.isfinite(x).all()]


def time_axis(axes: Axes, stored: Stored, *, label: bool = True, shade: bool = True) -> None:
    """Seconds, with the baseline shaded and known events drawn along the top."""
    first, last = stored.keys["AnalysedTimes"]
    if shade and (end := stored.keys["BaselineEnd"]) > first:
        guess = " (a guess)" * (stored.keys["BaselineSource"] == "guess")
        axes.axvspan(first, end, color="#000000", alpha=0.07, lw=0, label=f"Baseline{guess}")
    if events := known_events(stored):
        least = (last - first) / 400
        within = np.clip([(a, b) for a, b in events if b >= first and a <= last], first, last)
        spans = [(onset, max(end - onset, least)) for onset, end in within]
        along_top: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.broken_barh(spans, (1, 0.04), label="Known events", color=EVENT, lw=0, **along_top)
        for onset, _ in events if len(events) <= _MOST_ONSET_LINES else ():
            axes.axvline(onset, color=EVENT, lw=0.6, ls=":")
    axes.set_xlim(first, last)
    if label:
        axes.set_xlabel(time_label(stored))


def heat(axes: Axes, values: FloatArray, times: FloatArray, **more: Any) -> Any:
    """(rows, volumes), with a cell centred on each time."""
    half = (times[1] - times[0]) / 2
    extent = times[0] - half, times[-1] + half, len(values) - 0.5, -0.5
    return axes.imshow(values, aspect="auto", extent=extent, **more)


def name_rows(axes: Axes, names: Sequence[object], most: int = 40) -> None:
    rows = range(0, len(names), -(-len(names) // most))
    axes.set_yticks(rows, [short(names[row], 36) for row in rows], fontsize=7)
    axes.set_ylim(len(names) - 0.5, -0.5)


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def span_of(values: FloatArray, *, signed: bool = False) -> tuple[float, float]:
    """The ends of a colour scale, which a few extremes do not stretch."""
    known = values[np.isfinite(values)]
    if signed:
        most, usual = np.percentile(np.abs(known), [99, 75]) if len(known) else (0, 0)
        top = float(min(most, 3 * usual) or most)
        return -(top or 1), top or 1
    low, high = map(float, np.percentile(known, [1, 99])) if len(known) else (0, 1)
    return (low, high) if high > low else (low - 1, high + 1)


def episode_bars(axes: Axes, rows: Sequence[int], episodes: pd.DataFrame) -> None:
    """From `onset` for `duration`, coloured by the sign of `height`, and pale if improbable."""
    rising = episodes["height"].to_numpy() > 0
    probability = episodes["probability"].fillna(0).clip(0, 1) if "probability" in episodes else 1
    opacity = np.broadcast_to(_PALEST + (1 - _PALEST) * probability, len(episodes))
    onsets, ends = episodes["onset"], episodes["onset"] + episodes["duration"]
    outlines = [
        [(onset, row - 0.35), (end, row - 0.35), (end, row + 0.35), (onset, row + 0.35)]
        for row, onset, end in zip(rows, onsets, ends, strict=True)
    ]
    shades = [(RISE if up else FALL, x) for up, x in zip(rising, opacity, strict=True)]
    axes.add_collection(PolyCollection(outlines, facecolors=shades, linewidths=0))


def with_sign_legend(figure: Figure, axes: Axes, heights: pd.Series, *more: Line2D) -> Figure:
    """The figure, with a legend of the signs that occur and then of one panel's labels."""
    signs = (("Rise", RISE, heights > 0), ("Fall", FALL, heights <= 0))
    handles = [Patch(color=shade, label=label) for label, shade, side in signs if side.any()]
    if entries := [*handles, *more, *axes.get_legend_handles_labels()[0]]:
        tight: dict[str, Any] = {"columnspacing": 1.2, "handlelength": 1.4, "handletextpad": 0.5}
        figure.legend(handles=entries, loc="outside lower center", ncols=len(entries), **tight)
    return figure


def people_figure(
    stored: Stored, people: list[str], episodes: pd.DataFrame, titles: dict[str, str], shade: bool
) -> Figure:
    """Episodes by person, in a panel for each titled `region`. `shade` is for the baseline."""
    columns = 3 if len(titles) in (5, 6) else 4
    height = min(0.7 + 0.11 * len(people), 4)
    figure, axes = grid_of(len(titles), columns, height, sharey=True)
    rows = {person: row for row, person in enumerate(people)}
    episodes = episodes[episodes["region"].isin(list(titles))].dropna(subset=["onset", "duration"])
    for panel, (region, title) in zip(axes, titles.items(), strict=True):
        in_region = episodes[episodes["region"] == region]
        episode_bars(panel, [rows[person] for person in in_region["participant_id"]], in_region)
        panel.set_title(title)
        time_axis(panel, stored, shade=shade)
    name_rows(axes[0], people, 30)
    return with_sign_legend(figure, axes[0], episodes["height"])
