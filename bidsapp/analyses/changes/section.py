"""`ewma` and `hewma`: where and when the signal left its baseline."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.analyses.changes.figures import Charts
from bidsapp.data.geometry import Regions
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.reader import Stored, setting
from bidsapp.report import plots, wording
from bidsapp.report.comparisons import Compared, begin_contrast, show_in_order
from bidsapp.report.designs import mean_of
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Detail, Section, counted, numbers

_TOLD, _MOST_BARS, _FEWEST_IN_HISTOGRAM = 3, 40, 5


def fill(section: Section) -> None:
    show_in_order(section, partial(_result, section))


def _result(section: Section, contrast: str | None) -> None:
    stored, method, name = section.stored, section.method, f"{contrast or ''} "
    keys, clusters = stored.sidecar(method, contrast), stored.table(method, "clusters", contrast)
    assert clusters is not None
    maps = {x: stored.map(method, x, contrast) for x in ("onset", "duration", "effect", "p", "q")}
    if contrast:
        begin_contrast(section, keys)
    section.findings += _findings(stored, keys, clusters, maps)
    first = " Times are those of the first episode." * ("Timing" in keys)
    found, units = np.isfinite(maps["onset"]), _units(stored, keys)
    if not found.any():
        layer = Layer("-log10 p, not corrected over space", -np.log10(maps["p"]), plots.SIZE)
        show_maps(
            section,
            name + "p",
            "Nothing passes. This is the evidence there is.",
            [layer],
            viewer=True,
        )
    elif isinstance(stored.geometry, Regions):
        text = (
            "Each bar runs from a region's onset for its duration. Whiskers are the onset's 95% "
            "interval."
        )
        section.figure(name + "timeline", text + first, lambda: _timeline(stored, clusters))
    else:
        layers = [
            Layer(plots.time_label(stored, "Onset"), maps["onset"]),
            Layer("Duration (s)", maps["duration"], plots.SIZE),
            Layer(f"Effect ({units})", np.where(found, maps["effect"], np.nan), plots.SIGNED),
        ]
        text = f"Where q is at most {setting(keys, 'alpha'):g}.{first}"
        show_maps(section, name + "maps", text, layers, viewer=True)

    charts = Charts.of(stored, method, contrast, clusters)
    if len(clusters):
        text = "Click a heading to sort, and a row for its chart. Effects and times are medians."
        widget = _widget(charts) if charts else {}
        section.table(text + first, clusters, _columns(units), **widget)
    if charts:
        text = "The largest clusters' peaks." if len(clusters) else "The series with the least p."
        if charts.compared:
            text += f" {charts.compared.caption} On the right is what was tested. Bands are one"
            text += " standard error."
        text += " Limits allow for the search over time, but not over space."
        section.figure(name + "charts", text, charts.figure)
    if charts and (charts.traces is not None or charts.null is not None):
        text = "At the first of those: the participants, and the test by flipping their signs."
        if contrast:
            text = "At the first of those: the test by flipping signs."
        section.figure(name + "people", text, charts.people_figure)
    if found.sum() >= _FEWEST_IN_HISTOGRAM:
        text = f"How many {stored.element_name} have each onset and duration.{first}"
        section.figure(name + "timing", text, lambda: _histogram(stored, maps, found))


def _findings(
    stored: Stored, keys: dict[str, Any], clusters: pd.DataFrame, maps: dict[str, FloatArray]
) -> list[str]:
    tested, people = int(np.isfinite(maps["p"]).sum()), keys.get("Participants")
    who = f" in {counted(len(people), 'participants')}" if people else ""
    what = f"differ ({keys['Contrast']})" if "Contrast" in keys else "left the baseline"
    if compared := Compared.of(keys):
        what, who = compared.question, f",{who}"
    elif mean := mean_of(keys):
        what, who = f"{what} in {mean}", f",{who}"
    level = f"a false discovery rate of {setting(keys, 'alpha'):g}"
    if not len(clusters):
        least = np.nanargmin(maps["p"], keepdims=True)
        return [
            f"None of {counted(tested, stored.element_name)} {what}{who}, at {level}. The least p "
            f"is {maps['p'][least][0]:.2g} (q {maps['q'][least][0]:.2g}), at "
            f"{stored.geometry.describe(least)[0]}."
        ]
    told = [
        f"{clusters['size'].sum():,} of {counted(tested, stored.element_name)} {what}{who}, "
        f"at {level}."
    ]
    if "Timing" in keys:
        told[0] += " Times are those of the first episode."
    # An unfinished episode ends a step after the last volume, and any other by that volume.
    last = keys["AnalysedTimes"][1] + keys["RepetitionTime"] / 2
    for one in clusters[:_TOLD].to_dict("records"):
        where = one.get("region") or (
            f"{counted(one['size'], stored.element_name)} around {wording.position(one)}"
        )
        onset, duration = (wording.seconds(stored, one[x]) for x in ("onset", "duration"))
        interval = wording.interval(stored, one["onsetlow"], one["onsethigh"])
        lasts = one["onset"] + one["duration"] > last
        length = "until the end of the run" if lasts else f"for {duration} s"
        size = wording.magnitude(one["effect"]) + wording.signal_unit(stored)
        if compared:
            finding = compared.finding(one["effect"], size)
            told.append(Detail(f"In {where}, {finding}, from {onset} s{interval}, {length}."))
        else:
            change = "rose" if one["effect"] > 0 else "fell"
            finding = f"{where} {change} by {size} at {onset} s{interval}, {length}."
            told.append(Detail(finding + wording.shared_drift(keys, one.get("pdrift", 0))))
    return told


def _units(stored: Stored, keys: dict[str, Any]) -> str:
    return plots.units(stored) + " a unit" * ("Covariate" in keys)


def _columns(units: str) -> dict[str, str]:
    return {
        **{"cluster": "Cluster", "region": "Region", "structure": "Structure", "size": "Size"},
        **{axis: f"{axis} (mm)" for axis in "xyz"},
        **{"onset": "Onset (s)", "onsetlow": "95% from", "onsethigh": "95% to"},
        **{"duration": "Duration (s)", "effect": f"Effect ({units})"},
        **{"t": "Peak t", "p": "p", "q": "q", "pfwe": "p (FWE)"},
    }


def _widget(charts: Charts) -> dict[str, Any]:
    keys, found = charts.stored.keys, []
    for number in charts.numbers:
        own, cluster = charts.one(number), charts.cluster(number)
        lines = {x: numbers(own[x]) for x in ("observed", "chart", "se", "limit") if x in own}
        traces = [numbers(np.round(x, 2)) for x in charts.traces_of(number)[:40]]
        epoch = numbers([cluster["onset"], cluster["onset"] + cluster["duration"]])
        peak = numbers([cluster[axis] for axis in "xyz"]) if "x" in cluster else None
        found.append(
            lines | {"title": charts.title(number), "traces": traces, "epoch": epoch, "peak": peak}
        )
    return {
        "charts": found,
        "line": "EWMA",
        "time": charts.one(charts.numbers[0])["time"].tolist(),
        "epoch": charts.epoch.lower(),
        "baseline": keys["BaselineEnd"],
        "events": plots.known_events(charts.stored),
        "clock": plots.time_label(charts.stored),
        "quantity": charts.quantity,
    }


def _timeline(stored: Stored, clusters: pd.DataFrame) -> Figure:
    shown = clusters[:_MOST_BARS].sort_values("onset")
    figure, (axes,) = plots.panels(1, 1, 1.2 + 0.16 * len(shown))
    rows, rising = np.arange(len(shown)), shown["effect"].to_numpy() > 0
    for side, shade, label in ((rising, plots.RISE, "Rise"), (~rising, plots.FALL, "Fall")):
        if side.any():
            own = shown[side]
            axes.barh(rows[side], own["duration"], 0.6, own["onset"], color=shade, label=label)
    axes.hlines(rows, shown["onsetlow"], shown["onsethigh"], color=plots.INK)
    plots.name_rows(axes, list(shown["region"]))
    plots.time_axis(axes, stored)
    plots.legend(figure, axes)
    return figure


def _histogram(stored: Stored, maps: dict[str, FloatArray], found: np.ndarray) -> Figure:
    (first, last), step = stored.keys["AnalysedTimes"], stored.keys["RepetitionTime"]
    width, end = step * np.ceil((last - first) / step / 50), last + step
    bins = (
        np.arange(first - step / 2, end + width, width),
        np.arange(step / 2, end - stored.keys["BaselineEnd"] + width, width),
    )
    sides = {"Rises": found & (maps["effect"] > 0), "Falls": found & (maps["effect"] <= 0)}
    sides = {title: side for title, side in sides.items() if side.any()}
    figure, axes = plots.panels(1, len(sides), 2.6, sharey=True)
    for own, (title, side) in zip(axes, sides.items(), strict=True):
        image = own.hist2d(
            maps["onset"][side], maps["duration"][side], bins, cmin=1, vmin=0, cmap=plots.ORDERED
        )[3]
        plots.whole_ticks(
            figure.colorbar(image, label=stored.element_name.capitalize(), pad=0.01).ax.yaxis
        )
        own.plot(
            [first, end],
            [end - first, 0],
            color=plots.FAINT,
            lw=0.8,
            ls="--",
            label="Lasts to the end",
        )
        plots.time_axis(own, stored)
        own.set_xlabel(plots.time_label(stored, "Onset"))
        own.set(title=title, ylim=(0, 1.08 * bins[1][-1]))
    axes[0].set_ylabel("Duration (s)")
    plots.legend(figure, axes[0])
    return figure
