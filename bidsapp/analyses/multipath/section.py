"""`multipath`: how onset and duration vary between people (Robinson's Figures 8 and 9)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.analyses.episodes.section.figures import multipath_titles, shows_multipath
from bidsapp.analyses.multipath.differences import show_differences
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, timelines, wording
from bidsapp.report.comparisons import show_contrasts
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Section, counted
from bidsapp.report.result import Result

_MOST_DESCRIBED = 6
_COLUMNS = {
    **{"index": "Cluster", "size": "Size", "onset": "Onset (s)"},
    **{"onsetlow": "95% from", "onsethigh": "to", "onsetsd": "Its SD (s)"},
    **{"duration": "Duration (s)", "durationsd": "Its SD (s)", "responders": "Share who respond"},
    **{"responderslow": "95% from", "respondershigh": "to"},
}


def fill(section: Section) -> None:
    stored, result = section.stored, Result.of(section)
    clusters, people = result.table("dseg"), result.table("participants")
    if not len(clusters):
        section.findings.append("No series passed the screen, so there is no timing to compare.")
        return
    names, labels = list(people["participant_id"].unique()), stored.labels("multipath")
    largest = clusters.sort_values("size", ascending=False, kind="stable")
    episodes = result.optional_table("episodes")
    repeats = episodes is not None and episodes["episode"].max() > 1
    first = " Times are those of the first episode." if repeats else ""
    for cluster in largest[:_MOST_DESCRIBED].to_dict("records"):
        text = _finding(result, cluster, len(names))
        text += _first_of(stored, episodes, labels, cluster["index"])
        section.findings.append(text + _intervals(stored, cluster))
    layers = [
        Layer("Cluster", np.where(labels > 0, labels, np.nan), classes=len(clusters)),
        Layer("Mean onset (s)", result.map("onset")),
        Layer("SD of onsets (s)", result.map("onsetsd"), plots.SIZE),
        Layer("Share who respond", result.map("responders"), limits=(0, 1)),
    ]
    text = f"Clusters of like timing, where the screen passes.{first}"
    show_maps(section, "maps", text, layers, viewer=True)
    columns = _COLUMNS | {"effect": f"Effect ({plots.units(stored)})"}
    section.table(f"Each cluster's means.{first}", clusters, columns)
    text = "The probability that a participant is in the new state."
    section.figure("activation", text, _activation, stored, result.table("timeseries"))
    titles, table = multipath_titles(stored, people["region"]), result.table("distributions")
    text = f"Onsets and durations among those who respond.{first}"
    section.figure("distributions", text, _distributions, stored, table, titles)
    if (courses := result.optional_table("courses")) is not None and len(courses):
        text = "The responders' mean with their lags undone, and the curve that each is timed by."
        section.figure("courses", text, _courses, stored, courses)
    if episodes is None or not shows_multipath(stored):
        kind, bars = ("epoch", _epochs(result)) if episodes is None else ("episodes", episodes)
        text = f"Each participant's {kind}. Pale bars are unlikely to be responses."
        section.figure("timelines", text, timelines.people_figure, stored, names, bars, titles)
    show_contrasts(section, show_differences)


def _finding(result: Result, cluster: Mapping[Any, Any], people: int) -> str:
    length = f"{cluster['duration']:.0f} s (SD {cluster['durationsd']:.0f} s)"
    if cluster["unfinished"] > 0.5:
        length = f"at least {cluster['duration']:.0f} s"
    return (
        f"In cluster {cluster['index']} ({result.count(cluster['size'])}), about "
        f"{cluster['responders'] * people:.0f} of {people} people {wording.verb(cluster['effect'])}"
        f", at {cluster['onset']:.0f} s (SD {cluster['onsetsd']:.0f} s) for {length}."
    )


def _first_of(stored: Stored, episodes: pd.DataFrame | None, labels: FloatArray, index: int) -> str:
    """What to add to a cluster's sentence if it has more episodes."""
    if episodes is None:
        return ""
    regions = [str(index)]
    if stored.by_region:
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
    singular = counted(1, stored.element_name).removeprefix("1 ")
    where = f" in a typical {singular}" * (cluster["size"] > 1)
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
    return plots.with_legend(figure, panels[0])


def _activation(stored: Stored, table: pd.DataFrame) -> Figure:
    values = table.drop(columns="time").to_numpy().T
    figure, (axes,) = plots.panels(1, 1, 1.3 + 0.2 * len(values))
    image = plots.heat(axes, values, table["time"].to_numpy(), cmap="magma_r", vmin=0, vmax=1)
    figure.colorbar(image, label="Probability", fraction=0.03, pad=0.01)
    plots.name_rows(axes, [f"Cluster {number + 1}" for number in range(len(values))])
    plots.time_axis(axes, stored)
    return plots.with_legend(figure, axes)


def _distributions(stored: Stored, table: pd.DataFrame, titles: dict[str, str]) -> Figure:
    figure, (onsets, durations) = plots.panels(1, 2, 2.6)
    step = stored.keys["RepetitionTime"]
    for number, (name, title) in enumerate(titles.items()):
        shade = plots.colour(int(name) - 1 if title != name and name.isdigit() else number)
        for axes, kind in ((onsets, "onset"), (durations, "duration")):
            curve = table[(table["region"] == name) & (table["distribution"] == kind)]
            axes.plot(curve["time"], curve["probability"] / step, color=shade, label=f" {title}")
    plots.time_axis(onsets, stored)
    top = 1.06 * onsets.get_ylim()[1]
    onsets.set(xlabel="Onset (s)", ylabel="Probability a second", ylim=(0, top))
    first, last = stored.keys["BaselineEnd"], stored.keys["AnalysedTimes"][1]
    durations.set(xlabel="Duration (s)", xlim=(0, last - first + step), ylim=(0, None))
    return plots.with_legend(figure, onsets)


def _epochs(result: Result) -> pd.DataFrame:
    """For results that hold one epoch a person, which takes the sign of its region or cluster."""
    clusters, people, stored = result.table("dseg"), result.table("participants"), result.stored
    effects = dict(zip(map(str, clusters["index"]), clusters["effect"], strict=True))
    if stored.by_region:
        names = stored.geometry.describe(np.arange(stored.geometry.count))
        effects = dict(zip(names, result.map("effect"), strict=True))
    return people.assign(height=people["region"].map(effects))
