"""Episodes as bars in time, with a row for each region or person."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bidsapp.outputs.reader import Stored
from bidsapp.report import plots

MOST_PANELS = 8
_PALEST = 0.12


def bars(axes: Axes, rows: Sequence[int], episodes: pd.DataFrame) -> None:
    """From `onset` for `duration`, coloured by the sign of `height`, and pale if improbable."""
    rising = episodes["height"].to_numpy() > 0
    probability = episodes["probability"].fillna(0).clip(0, 1) if "probability" in episodes else 1
    opacity = np.broadcast_to(_PALEST + (1 - _PALEST) * probability, len(episodes))
    onsets, ends = episodes["onset"], episodes["onset"] + episodes["duration"]
    outlines = [
        [(onset, row - 0.35), (end, row - 0.35), (end, row + 0.35), (onset, row + 0.35)]
        for row, onset, end in zip(rows, onsets, ends, strict=True)
    ]
    shades = [(plots.RISE if up else plots.FALL, x) for up, x in zip(rising, opacity, strict=True)]
    axes.add_collection(PolyCollection(outlines, facecolors=shades, linewidths=0))


def with_legend(figure: Figure, axes: Axes, heights: pd.Series, *more: Line2D) -> Figure:
    """The figure, with a legend of the signs that occur and then of one panel's labels."""
    signs = (("Rise", plots.RISE, heights > 0), ("Fall", plots.FALL, heights <= 0))
    handles = [Patch(color=shade, label=label) for label, shade, side in signs if side.any()]
    if entries := [*handles, *more, *axes.get_legend_handles_labels()[0]]:
        tight: dict[str, Any] = {"columnspacing": 1.2, "handlelength": 1.4, "handletextpad": 0.5}
        figure.legend(handles=entries, loc="outside lower center", ncols=len(entries), **tight)
    return figure


def people_figure(
    stored: Stored,
    people: Sequence[str],
    episodes: pd.DataFrame,
    titles: Mapping[str, str],
    shade: bool = True,
) -> Figure:
    """A panel for each `region` that has a title. `shade` is for the baseline."""
    columns = 3 if len(titles) in (5, 6) else 4
    height = min(0.7 + 0.11 * len(people), 4)
    figure, axes = plots.grid_of(len(titles), columns, height, sharey=True)
    rows = {person: row for row, person in enumerate(people)}
    episodes = episodes[episodes["region"].isin(list(titles))].dropna(subset=["onset", "duration"])
    for panel, (region, title) in zip(axes, titles.items(), strict=True):
        in_region = episodes[episodes["region"] == region]
        bars(panel, [rows[person] for person in in_region["participant_id"]], in_region)
        panel.set_title(title)
        plots.time_axis(panel, stored, shade=shade)
    plots.name_rows(axes[0], people, 30)
    return with_legend(figure, axes[0], episodes["height"])
