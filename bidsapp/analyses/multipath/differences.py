"""`multipath`'s contrasts: differences in onset, duration and the share who respond."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.analyses.episodes.section.people import multipath_titles
from bidsapp.data.geometry import Regions
from bidsapp.outputs.reader import Stored, setting
from bidsapp.report import plots, wording
from bidsapp.report.comparisons import Compared, begin_contrast
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Detail, Section, counted

_TOLD = 4
_HEADINGS = {"onset": "Onset (s)", "duration": "Duration (s)", "responders": "Share who respond"}
_WORDS = {
    "onset": ("the onset", "later", "earlier"),
    "duration": ("the response", "longer", "shorter"),
    "responders": ("the share who respond", "higher", "lower"),
}


def show_differences(section: Section, label: str) -> None:
    stored, keys = section.stored, section.stored.sidecar("multipath", label)
    q = {stat: stored.map("multipath", f"{stat}q", label) for stat in _HEADINGS}
    passed = {stat: own <= setting(keys, "alpha") for stat, own in q.items()}
    begin_contrast(section, keys)
    section.findings.append(
        f"{keys['Contrast']}: onsets differ in "
        f"{counted(passed['onset'].sum(), stored.element_name)}, "
        f"durations in {passed['duration'].sum():,}, and the share who respond in "
        f"{passed['responders'].sum():,}.{_untested(stored, q)}"
    )
    layers = [
        Layer(
            f"Difference or slope in {_HEADINGS[stat].lower()}",
            np.where(own, stored.map("multipath", stat, label), np.nan),
            plots.SIGNED,
        )
        for stat, own in passed.items()
        if own.any()
    ]
    if layers:
        show_maps(section, f"{label} maps", f"{keys['Contrast']}, where q passes.", layers)
    by_region = isinstance(stored.geometry, Regions)
    table = stored.table("multipath", "stats" if by_region else "clusters", label)
    if table is not None:
        _tabulate(section, table, keys, "Region" if by_region else "Cluster")
    if (people := stored.table("multipath", "participants", label)) is not None and len(people):
        text = (
            "Each participant's first episode in both conditions, in order of onset. "
            "Pale bars are unlikely to be responses."
        )
        section.figure(f"{label} pairs", text, lambda: _pairs(stored, people))


def _untested(stored: Stored, q: Mapping[str, np.ndarray]) -> str:
    fitted, onsets, durations = (np.isfinite(q[x]) for x in ("responders", "onset", "duration"))
    reasons = (
        (fitted & ~onsets, "too few people respond on one side to compare timing"),
        (onsets & ~durations, "too few responses end within the run to compare durations"),
    )
    return "".join(
        f" In {counted(x.sum(), stored.element_name)}, {why}." for x, why in reasons if x.any()
    )


def _tabulate(
    section: Section, table: pd.DataFrame, keys: Mapping[str, Any], elements: str
) -> None:
    """The differences with their intervals, and the clearest in words."""
    p = table[[f"{stat}p" for stat in _HEADINGS]].min(axis=1)
    table, columns = table.loc[p.dropna().sort_values(kind="stable").index], {"region": elements}
    for stat, heading in _HEADINGS.items():
        columns |= {stat: heading, f"{stat}low": "95% from", f"{stat}high": "to", f"{stat}q": "q"}
    if len(table):
        text = f"{keys['Contrast']}. Durations count up to the horizon." * ("horizon" in table)
        section.table(text or keys["Contrast"], table, columns | {"horizon": "Horizon (s)"})
    if (compared := Compared.of(keys)) is None or "horizon" not in table:
        return
    for row in table[:_TOLD].to_dict("records"):
        place = f"cluster {row['region']}" if elements == "Cluster" else row["region"]
        section.findings.extend(
            Detail(f"In {place}, {_finding(compared, row, stat)}.")
            for stat in _HEADINGS
            if row[f"{stat}q"] <= setting(keys, "alpha")
        )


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
        own = table[table["region"] == region].dropna(subset=["onset", "duration"])
        rank = own.groupby("participant_id")["onset"].mean().rank(method="first")
        for side, shade, offset in zip(sides, plots.SIDES, (-0.2, 0.2), strict=True):
            bars = own[own["side"] == side]
            shades = [(shade, 0.1 + 0.9 * chance) for chance in bars["probability"].clip(0, 1)]
            rows = rank[bars["participant_id"]] + offset
            axes.barh(rows, bars["duration"], 0.4, bars["onset"], color=shades, linewidth=0)
            axes.plot([], [], color=shade, lw=4, label=plots.legend_text(side))
        axes.set(title=title, yticks=[], ylim=(len(rank) + 1, 0))
        plots.time_axis(axes, stored)
    panels[0].set_ylabel("Participants")
    plots.legend(figure, panels[0])
    return figure
