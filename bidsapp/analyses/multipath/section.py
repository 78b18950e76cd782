"""`multipath`: how onset and duration vary between people (Robinson's Figures 8 and 9)."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.analyses.episodes.section.figures import (
    multipath_titles,
    shows_multipath,
)
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, wording
from bidsapp.report.comparisons import Compared, begin_contrast, show_contrasts
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Detail, Section, counted
from bidsapp.report.result import Result

_MOST_DESCRIBED, _MOST_DIFFERENCES = 6, 4
_HEADINGS = {"onset": "Onset (s)", "duration": "Duration (s)", "responders": "Share who respond"}
_WORDS = {
    "onset": ("the onset", "later", "earlier"),
    "duration": ("the response", "longer", "shorter"),
    "responders": ("the share who respond", "higher", "lower"),
}
_COLUMNS = wording.headings("index", "anatomy", "size", "onset", "onsetlow") | {
    **{"onsethigh": "to", "onsetsd": "Its SD (s)", "duration": "Duration (s)"},
    **{"durationsd": "Its SD (s)", "responders": "Share who respond"},
    **{"responderslow": "95% from", "respondershigh": "to"},
}


def fill(section: Section) -> None:
    stored, result = section.stored, Result.of(section)
    clusters, people = result.named_table("dseg"), result.table("participants")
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
    text = "The probability that a participant is in the new state: the darker a row, the more of "
    text += "the group is responding then."
    section.figure("activation", text, _activation, stored, result.table("timeseries"), clusters)
    titles, table = multipath_titles(stored, people["region"]), result.table("distributions")
    text = "Onsets and durations among those who respond. The narrower a peak, the more alike "
    text += f"people are.{first}"
    section.figure("distributions", text, _distributions, stored, table, titles)
    if (courses := result.optional_table("courses")) is not None and len(courses):
        text = "The responders' mean with their lags undone, and the curve that each is timed by."
        text += " Where the two part, people's times are less sure."
        section.figure("courses", text, _courses, stored, courses)
    if episodes is None or not shows_multipath(stored):
        kind, bars = ("epoch", _epochs(result)) if episodes is None else ("episodes", episodes)
        text = f"Each participant's {kind}. Pale bars are unlikely to be responses."
        draw = partial(plots.people_figure, shade=True)
        section.figure("timelines", text, draw, stored, names, bars, titles)
    show_contrasts(section, _show_differences)


def _finding(result: Result, cluster: Mapping[Any, Any], people: int) -> str:
    length = f"{cluster['duration']:.0f} s (SD {cluster['durationsd']:.0f} s)"
    if cluster["unfinished"] > 0.5:
        length = f"at least {cluster['duration']:.0f} s"
    number, size = f"cluster {cluster['index']}", result.count(cluster["size"])
    where = (
        f"the {name} ({number}, {size})" if (name := cluster["anatomy"]) else f"{number} ({size})"
    )
    return (
        f"In {where}, about "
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


def _activation(stored: Stored, table: pd.DataFrame, clusters: pd.DataFrame) -> Figure:
    values = table.drop(columns="time").to_numpy().T
    figure, (axes,) = plots.panels(1, 1, 1.3 + 0.2 * len(values))
    image = plots.heat(axes, values, table["time"].to_numpy(), cmap="Purples", vmin=0, vmax=1)
    figure.colorbar(image, label="Probability", fraction=0.03, pad=0.01)
    names = enumerate(clusters.sort_values("index")["anatomy"], start=1)
    plots.name_rows(axes, [f"{x}: {name}" if name else f"Cluster {x}" for x, name in names])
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


def _show_differences(section: Section, label: str) -> None:
    """A contrast's differences in onset, duration and the share who respond."""
    stored, result = section.stored, Result.of(section, label)
    title, layers = result.keys["Contrast"], []
    onsets, durations, shares = (result.passes(f"{stat}q").sum() for stat in _HEADINGS)
    begin_contrast(section, result.keys)
    text = f"{title}: onsets differ in {result.count(onsets)}, durations in {durations:,}, and the "
    section.findings.append(f"{text}share who respond in {shares:,}.{_untested(result)}")
    for stat, heading in _HEADINGS.items():
        layers += result.significant(f"Difference or slope in {heading.lower()}", stat, f"{stat}q")
    text = f"{title}, where {result.criterion('onsetq')}."
    text += " The share who respond goes by q." * result.follows_tfce("onsetq")
    show_maps(section, f"{label} maps", text, layers)
    if result.optional_table(suffix := "stats" if stored.by_region else "clusters") is not None:
        _tabulate(section, result, result.named_table(suffix))
    if (people := result.optional_table("participants")) is not None and len(people):
        text = "Each participant's first episode in both conditions, in order of onset. "
        text += "Pale bars are unlikely to be responses."
        section.figure(f"{label} pairs", text, _pairs, stored, people)


def _untested(result: Result) -> str:
    onsets, durations, fitted = (np.isfinite(result.map(f"{stat}q")) for stat in _HEADINGS)
    reasons = (
        (fitted & ~onsets, "too few people respond on one side to compare timing"),
        (onsets & ~durations, "too few responses end within the run to compare durations"),
    )
    return "".join(f" In {result.count(x.sum())}, {why}." for x, why in reasons if x.any())


def _tabulate(section: Section, result: Result, table: pd.DataFrame) -> None:
    """The differences with their intervals, and the clearest in words."""
    p = table[[f"{stat}p" for stat in _HEADINGS]].min(axis=1)
    table, keys = table.loc[p.dropna().sort_values(kind="stable").index], result.keys
    columns = {"region": "Region" if result.stored.by_region else "Cluster", "anatomy": "Anatomy"}
    for stat, heading in _HEADINGS.items():
        columns |= {stat: heading, f"{stat}low": "95% from", f"{stat}high": "to", f"{stat}q": "q"}
    if len(table):
        text = f"{keys['Contrast']}. Durations count up to the horizon." * ("horizon" in table)
        section.table(text or keys["Contrast"], table, columns | {"horizon": "Horizon (s)"})
    if (compared := Compared.of(keys)) is None or "horizon" not in table:
        return
    for row in table[:_MOST_DIFFERENCES].to_dict("records"):
        place = row["region"] if result.stored.by_region else f"cluster {row['region']}"
        place = f"the {row['anatomy']} ({place})" if row["anatomy"] else place
        for stat in _HEADINGS:
            if row[f"{stat}q"] <= result.alpha:
                section.findings.append(Detail(f"In {place}, {_difference(compared, row, stat)}."))


def _difference(compared: Compared, row: Mapping[Any, Any], stat: str) -> str:
    subject, more, less = _WORDS[stat]
    scale, unit = (100, "percentage points") if stat == "responders" else (1, "s")
    low, high = sorted(scale * np.sign(row[stat]) * row[stat + end] for end in ("low", "high"))
    size = f"{wording.magnitude(scale * row[stat])} {unit} (95%: {low:.3g} to {high:.3g})"
    text = compared.finding(row[stat], size, subject)
    return text.replace("was higher", f"was {more}", 1).replace("was lower", f"was {less}", 1)


def _pairs(stored: Stored, table: pd.DataFrame) -> Figure:
    titles, sides = multipath_titles(stored, table["region"]), table["side"].unique()
    height = min(0.9 + 0.11 * table["participant_id"].nunique(), 4)
    figure, panels = plots.grid_of(len(titles), 4, height)
    for axes, (region, title) in zip(panels, titles.items(), strict=True):
        timed = table[table["region"] == region].dropna(subset=["onset", "duration"])
        rank = timed.groupby("participant_id")["onset"].mean().rank(method="first")
        for side, shade, offset in zip(sides, plots.SIDES, (-0.2, 0.2), strict=True):
            bars = timed[timed["side"] == side]
            shades = [(shade, 0.1 + 0.9 * chance) for chance in bars["probability"].clip(0, 1)]
            rows = rank[bars["participant_id"]] + offset
            axes.barh(rows, bars["duration"], 0.4, bars["onset"], color=shades, linewidth=0)
            axes.plot([], [], color=shade, lw=4, label=plots.legend_text(side))
        axes.set(title=title, yticks=[], ylim=(len(rank) + 1, 0))
        plots.time_axis(axes, stored)
    panels[0].set_ylabel("Participants")
    return plots.with_legend(figure, panels[0])
