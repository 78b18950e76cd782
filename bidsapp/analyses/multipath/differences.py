"""`multipath`'s contrasts: differences in onset, duration and the share who respond."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.analyses.episodes.section.figures import multipath_titles
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, wording
from bidsapp.report.comparisons import Compared, begin_contrast
from bidsapp.report.maps import show_maps
from bidsapp.report.page import Detail, Section
from bidsapp.report.result import Result

_MOST_DESCRIBED = 4
_HEADINGS = {"onset": "Onset (s)", "duration": "Duration (s)", "responders": "Share who respond"}
_WORDS = {
    "onset": ("the onset", "later", "earlier"),
    "duration": ("the response", "longer", "shorter"),
    "responders": ("the share who respond", "higher", "lower"),
}


def show_differences(section: Section, label: str) -> None:
    stored, result = section.stored, Result.of(section, label)
    title, layers = result.keys["Contrast"], []
    onsets, durations, shares = (result.passes(f"{stat}q").sum() for stat in _HEADINGS)
    begin_contrast(section, result.keys)
    section.findings.append(
        f"{title}: onsets differ in {result.count(onsets)}, durations in {durations:,}, and the "
        f"share who respond in {shares:,}.{_untested(result)}"
    )
    for stat, heading in _HEADINGS.items():
        layers += result.significant(f"Difference or slope in {heading.lower()}", stat, f"{stat}q")
    show_maps(section, f"{label} maps", f"{title}, where q passes.", layers)
    if (table := result.optional_table("stats" if stored.by_region else "clusters")) is not None:
        _tabulate(section, result, table)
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
    columns = {"region": "Region" if result.stored.by_region else "Cluster"}
    for stat, heading in _HEADINGS.items():
        columns |= {stat: heading, f"{stat}low": "95% from", f"{stat}high": "to", f"{stat}q": "q"}
    if len(table):
        text = f"{keys['Contrast']}. Durations count up to the horizon." * ("horizon" in table)
        section.table(text or keys["Contrast"], table, columns | {"horizon": "Horizon (s)"})
    if (compared := Compared.of(keys)) is None or "horizon" not in table:
        return
    for row in table[:_MOST_DESCRIBED].to_dict("records"):
        place = row["region"] if result.stored.by_region else f"cluster {row['region']}"
        for stat in _HEADINGS:
            if row[f"{stat}q"] <= result.alpha:
                section.findings.append(Detail(f"In {place}, {_finding(compared, row, stat)}."))


def _finding(compared: Compared, row: Mapping[Any, Any], stat: str) -> str:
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
