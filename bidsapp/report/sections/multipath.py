"""`multipath`: how onset and duration vary between people (Robinson's Figures 8 and 9)."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.data.geometry import Regions
from bidsapp.report import plots
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Section, counted
from bidsapp.report.reading import Stored, setting

_TOLD, _DRAWN = 3, 8
_COLUMNS = {
    **{"index": "Cluster", "size": "Size", "onset": "Onset (s)", "onsetsd": "Its SD (s)"},
    **{"duration": "Duration (s)", "durationsd": "Its SD (s)", "responders": "Share who respond"},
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
    for one in largest[:_TOLD].to_dict("records"):
        length = (
            f"at least {one['duration']:.0f} s"
            if one["unfinished"] > 0.5
            else f"{one['duration']:.0f} s (SD {one['durationsd']:.0f} s)"
        )
        section.findings.append(
            f"In cluster {one['index']} ({counted(one['size'], stored.noun)}), about "
            f"{one['responders'] * count:.0f} of {count} people "
            f"{'rose' if one['effect'] > 0 else 'fell'}, "
            f"at {one['onset']:.0f} s (SD {one['onsetsd']:.0f} s) for {length}."
        )
    layers = [
        Layer("Cluster", np.where(labels > 0, labels, np.nan), classes=len(clusters)),
        Layer("Mean onset (s)", stored.map("multipath", "onset")),
        Layer("SD of onsets (s)", stored.map("multipath", "onsetsd"), plots.SIZE),
        Layer("Share who respond", stored.map("multipath", "responders"), limits=(0, 1)),
    ]
    show_maps(
        section, "maps", "Clusters of like timing, where the screen passes.", layers, viewer=True
    )
    section.table(
        "Each cluster's means.", clusters, _COLUMNS | {"effect": f"Effect ({plots.units(stored)})"}
    )
    text = "The probability that a participant is in the new state."
    section.figure("activation", text, lambda: _activation(stored, activation))
    named = isinstance(stored.geometry, Regions)
    shown = list(
        people["region"].unique() if named else sorted(map(str, largest["index"][:_DRAWN]), key=int)
    )[:_DRAWN]
    titles = {x: plots.short(x) if named else f"Cluster {x}" for x in shown}
    text = "Onsets and durations among those who respond."
    section.figure("distributions", text, lambda: _distributions(stored, distributions, titles))
    text = "Each participant's epoch. Pale bars are unlikely to be responses."
    section.figure("timelines", text, lambda: _timelines(stored, people, titles))
    for label in stored.contrasts("multipath"):
        with section.guarded(f"contrast {label}"):
            _contrast(section, label)


def _contrast(section: Section, label: str) -> None:
    stored, keys = section.stored, section.stored.sidecar("multipath", label)
    passed = {
        x: stored.map("multipath", f"{x}q", label) <= setting(keys, "alpha")
        for x in ("onset", "duration")
    }
    section.findings.append(
        f"{keys['Contrast']}: onsets differ in {counted(passed['onset'].sum(), stored.noun)}, "
        f"and durations in {passed['duration'].sum():,}."
    )
    layers = [
        Layer(
            f"Difference or slope in {x} (s)",
            np.where(own, stored.map("multipath", x, label), np.nan),
            plots.SIGNED,
        )
        for x, own in passed.items()
        if own.any()
    ]
    if layers:
        show_maps(section, f"{label} maps", f"{keys['Contrast']}, where q passes.", layers)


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


def _timelines(stored: Stored, table: pd.DataFrame, titles: dict[str, str]) -> Figure:
    people = list(table["participant_id"].unique())
    figure, axes = plots.grid_of(len(titles), 4, min(0.7 + 0.11 * len(people), 4), sharey=True)
    for own, (name, title) in zip(axes, titles.items(), strict=True):
        rows = table[table["region"] == name]
        shades = [(plots.FALL, 0.12 + 0.88 * x) for x in rows["probability"].fillna(0).clip(0, 1)]
        own.barh(range(len(rows)), rows["duration"], 0.7, rows["onset"], color=shades)
        own.set_title(title)
        plots.time_axis(own, stored)
    plots.name_rows(axes[0], people, 30)
    return figure
