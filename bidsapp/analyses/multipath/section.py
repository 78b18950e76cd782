"""`multipath`: how onset and duration vary between people (Robinson's Figures 8 and 9)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.analyses.episodes.section.people import multipath_titles, shows_multipath
from bidsapp.analyses.multipath.differences import show_differences
from bidsapp.data.geometry import Regions
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, timelines, wording
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Section, counted

_TOLD = 6
_COLUMNS = {
    **{"index": "Cluster", "size": "Size", "onset": "Onset (s)"},
    **{"onsetlow": "95% from", "onsethigh": "to", "onsetsd": "Its SD (s)"},
    **{"duration": "Duration (s)", "durationsd": "Its SD (s)", "responders": "Share who respond"},
    **{"responderslow": "95% from", "respondershigh": "to"},
}


def fill(section: Section) -> None:
    stored = section.stored
    clusters, activation, distributions, people = (
        stored.table("multipath", suffix)
        for suffix in ("dseg", "timeseries", "distributions", "participants")
    )
    assert clusters is not None and activation is not None
    assert distributions is not None and people is not None
    if not len(clusters):
        section.findings.append("No series passed the screen, so there is no timing to compare.")
        return
    count, labels = people["participant_id"].nunique(), stored.labels("multipath")
    largest = clusters.sort_values("size", ascending=False, kind="stable")
    episodes = stored.table("multipath", "episodes")
    repeats = episodes is not None and episodes["episode"].max() > 1
    first = " Times are those of the first episode." if repeats else ""
    for one in largest[:_TOLD].to_dict("records"):
        length = (
            f"at least {one['duration']:.0f} s"
            if one["unfinished"] > 0.5
            else f"{one['duration']:.0f} s (SD {one['durationsd']:.0f} s)"
        )
        section.findings.append(
            f"In cluster {one['index']} ({counted(one['size'], stored.element_name)}), about "
            f"{one['responders'] * count:.0f} of {count} people "
            f"{'rose' if one['effect'] > 0 else 'fell'}, "
            f"at {one['onset']:.0f} s (SD {one['onsetsd']:.0f} s) for {length}."
            + _first_of(stored, episodes, labels, one["index"])
            + _intervals(stored, one)
        )
    layers = [
        Layer("Cluster", np.where(labels > 0, labels, np.nan), classes=len(clusters)),
        Layer("Mean onset (s)", stored.map("multipath", "onset")),
        Layer("SD of onsets (s)", stored.map("multipath", "onsetsd"), plots.SIZE),
        Layer("Share who respond", stored.map("multipath", "responders"), limits=(0, 1)),
    ]
    show_maps(
        section,
        "maps",
        f"Clusters of like timing, where the screen passes.{first}",
        layers,
        viewer=True,
    )
    section.table(
        f"Each cluster's means.{first}",
        clusters,
        _COLUMNS | {"effect": f"Effect ({plots.units(stored)})"},
    )
    text = "The probability that a participant is in the new state."
    section.figure("activation", text, lambda: _activation(stored, activation))
    titles = multipath_titles(stored, people["region"])
    text = f"Onsets and durations among those who respond.{first}"
    section.figure("distributions", text, lambda: _distributions(stored, distributions, titles))
    if (courses := stored.table("multipath", "courses")) is not None and len(courses):
        text = "The responders' mean with their lags undone, and the curve that each is timed by."
        section.figure("courses", text, lambda: _courses(stored, courses))
    if episodes is None:
        text = "Each participant's epoch. Pale bars are unlikely to be responses."
        section.figure("timelines", text, lambda: _epochs(stored, clusters, people, titles))
    elif not shows_multipath(stored):
        text = "Each participant's episodes. Pale bars are unlikely to be responses."
        names = list(people["participant_id"].unique())
        section.figure(
            "timelines", text, lambda: timelines.people_figure(stored, names, episodes, titles)
        )
    for label in stored.contrasts("multipath"):
        with section.guarded(f"contrast {label}"):
            show_differences(section, label)


def _first_of(stored: Stored, episodes: pd.DataFrame | None, labels: FloatArray, index: int) -> str:
    """What to add to a cluster's sentence if it has more episodes."""
    if episodes is None:
        return ""
    regions = [str(index)]
    if isinstance(stored.geometry, Regions):
        regions = stored.geometry.describe(np.flatnonzero(labels == index))
    counts = episodes[episodes["region"].isin(regions)].groupby("region")["episode"].max()
    if not (counts > 1).any():
        return ""
    most = "up to " * (counts.nunique() > 1) + wording.number(counts.max())
    return f" That is the first of {most} episodes."


def _intervals(stored: Stored, cluster: Mapping[Any, Any]) -> str:
    """Empty for results that have none."""
    if np.isnan(cluster.get("onsetlow", np.nan)):
        return ""
    where = f" in a typical {counted(1, stored.element_name).removeprefix('1 ')}" * (
        cluster["size"] > 1
    )
    return (
        f" The 95% intervals{where} are {wording.seconds(stored, np.floor(cluster['onsetlow']))} "
        f"to {wording.seconds(stored, np.ceil(cluster['onsethigh']))} s for the mean onset, and "
        f"{cluster['responderslow']:.0%} to {cluster['respondershigh']:.0%} for the share."
    )


def _courses(stored: Stored, table: pd.DataFrame) -> Figure:
    titles = multipath_titles(stored, table["region"])
    titles = {name: title for name, title in titles.items() if name in set(table["region"])}
    figure, panels = plots.grid_of(max(len(titles), 1), 2, 1.7)
    for axes, (name, title) in zip(panels, titles.items(), strict=False):
        course = table[table["region"] == name]
        axes.plot(course["time"], course["observed"], color=plots.FAINT, label="Aligned mean")
        axes.plot(course["time"], course["fitted"], color=plots.INK, label="Fitted curve")
        axes.set(title=title, ylabel=f"Signal ({plots.units(stored)})")
        plots.time_axis(axes, stored)
    plots.legend(figure, panels[0])
    return figure


def _activation(stored: Stored, table: pd.DataFrame) -> Figure:
    values = table.drop(columns="time").to_numpy().T
    figure, (axes,) = plots.panels(1, 1, 1.3 + 0.2 * len(values))
    image = plots.heat(axes, values, table["time"].to_numpy(), cmap="magma_r", vmin=0, vmax=1)
    figure.colorbar(image, label="Probability", fraction=0.03, pad=0.01)
    plots.name_rows(axes, [f"Cluster {number + 1}" for number in range(len(values))])
    plots.time_axis(axes, stored)
    plots.legend(figure, axes)
    return figure


def _distributions(stored: Stored, table: pd.DataFrame, titles: dict[str, str]) -> Figure:
    figure, (onsets, durations) = plots.panels(1, 2, 2.6)
    step = stored.keys["RepetitionTime"]
    for number, (name, title) in enumerate(titles.items()):
        shade = plots.colour(int(name) - 1 if title != name and name.isdigit() else number)
        for axes, kind in ((onsets, "onset"), (durations, "duration")):
            own = table[(table["region"] == name) & (table["distribution"] == kind)]
            axes.plot(own["time"], own["probability"] / step, color=shade, label=f" {title}")
    plots.time_axis(onsets, stored)
    onsets.set(
        xlabel="Onset (s)", ylabel="Probability a second", ylim=(0, 1.06 * onsets.get_ylim()[1])
    )
    first, last = stored.keys["BaselineEnd"], stored.keys["AnalysedTimes"][1]
    durations.set(xlabel="Duration (s)", xlim=(0, last - first + step), ylim=(0, None))
    plots.legend(figure, onsets)
    return figure


def _epochs(
    stored: Stored, clusters: pd.DataFrame, table: pd.DataFrame, titles: dict[str, str]
) -> Figure:
    """For results that hold one epoch a person, which takes the sign of its region or cluster."""
    effects = dict(zip(map(str, clusters["index"]), clusters["effect"], strict=True))
    if isinstance(stored.geometry, Regions):
        names = stored.geometry.describe(np.arange(stored.geometry.count))
        effects = dict(zip(names, stored.map("multipath", "effect"), strict=True))
    epochs = table.assign(height=table["region"].map(effects))
    return timelines.people_figure(stored, list(table["participant_id"].unique()), epochs, titles)
