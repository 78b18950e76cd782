"""`ewma` and `hewma`: where and when the signal left its baseline."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.analyses.changes.figures import Charts
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, wording
from bidsapp.report.comparisons import Compared, begin_contrast, show_in_order
from bidsapp.report.designs import mean_of
from bidsapp.report.explorer import Course, Legend, show_explorer
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Detail, Section
from bidsapp.report.result import Result, large_clusters

_MOST_DESCRIBED, _MOST_BARS, _FEWEST_IN_HISTOGRAM = 3, 40, 5
_PLACE, _TESTS = (
    ("cluster", "region", "anatomy", "structure", "size", "x", "y", "z"),
    ("p", "q", "pfwe", "ptfce"),
)
_FIRST = " Times are those of the first episode."


def fill(section: Section) -> None:
    show_in_order(section, _show)


def summary(stored: Stored) -> str:
    result = Result(stored, "ewma")
    if not (found := np.isfinite(onset := result.map("onset"))).any():
        return "none"
    median = wording.seconds(stored, float(np.median(onset[found])))
    return f"{result.count(found.sum())}, median onset {median} s"


def _show(section: Section, contrast: str | None) -> None:
    stored, result, name = section.stored, Result.of(section, contrast), f"{contrast or ''} "
    keys, clusters = result.keys, result.named_table("clusters")
    onset, duration, effect = _reported(result)
    if contrast:
        begin_contrast(section, keys)
    section.findings += _findings(result, clusters)
    first, found = _FIRST * ("Timing" in keys), np.isfinite(onset)
    units = plots.units(stored) + " a unit" * ("Covariate" in keys)
    charts = Charts.of(stored, section.method, contrast, clusters)
    if charts and len(clusters):
        legend = Legend(charts.quantity, "EWMA at the peak", "Series", charts.epoch, note=first)
        times = charts.chart_of(charts.numbers[0])["time"]
        show_explorer(section, times, legend, lambda: _courses(result, charts))
    if not found.any():
        result.show_evidence(section, viewer=True)
    elif stored.by_region:
        text = "Each bar runs from a region's onset for its duration. Whiskers are the onset's 95% "
        section.figure(name + "timeline", f"{text}interval.{first}", _timeline, stored, clusters)
    else:
        layers = [
            Layer(plots.time_label(stored, "Onset"), onset),
            Layer("Duration (s)", duration, plots.SIZE),
            Layer(f"Effect ({units})", np.where(found, effect, np.nan), plots.SIGNED),
        ]
        text = "Colour shows when each series left its baseline, for how long and by how much, "
        text += f"where {result.criterion()}.{first}"
        show_maps(section, name + "maps", text, layers, viewer=True)

    if len(clusters):
        text = "Click a heading to sort, and a row for its chart. Effects and times are medians."
        columns = wording.headings(*_PLACE, "onset", "onsetlow", "onsethigh", "duration")
        columns |= {"effect": f"Effect ({units})", "t": "Peak t"} | wording.headings(*_TESTS)
        section.table(text + first, clusters, columns, keys=clusters["cluster"])
    if charts:
        text = "The largest clusters' peaks." if len(clusters) else "The series with the least p."
        if charts.compared:
            text += f" {charts.compared.caption} On the right is what was tested. Bands are one"
            text += " standard error."
        text += " A change counts once the black line crosses a dashed limit. Limits allow for the"
        text += " search over time, but not over space."
        section.figure(name + "charts", text, charts.figure)
    if charts and (charts.traces is not None or charts.null is not None):
        text = "At the first of those: the participants, and the test by flipping their signs."
        if contrast:
            text = "At the first of those: the test by flipping signs."
        text += " The further the observed t lies beyond the grey bars, the smaller is p."
        section.figure(name + "people", text, charts.people_figure)
    if found.sum() >= _FEWEST_IN_HISTOGRAM:
        text = f"How many {stored.element_name} have each onset and duration. A bright spot is a "
        text += f"response that many share.{first}"
        section.figure(name + "timing", text, _histogram, stored, result)


def _unfinished(result: Result, row: Mapping[Any, Any]) -> bool:
    """Such an episode ends a step after the last volume, and any other by that volume."""
    last = result.keys["AnalysedTimes"][1] + result.keys["RepetitionTime"] / 2
    return bool(row["onset"] + row["duration"] > last)


def _where(result: Result, row: Mapping[Any, Any]) -> str:
    return "" if "region" in row else f"{result.count(row['size'])} around {wording.position(row)}"


def _reported(result: Result) -> FloatArray:
    """Onset, duration and effect. With TFCE, series are timed that are in no cluster."""
    maps = np.array([result.map(stat) for stat in ("onset", "duration", "effect")])
    return np.where(result.map("cluster") > 0, maps, np.nan) if result.follows_tfce() else maps


def _findings(result: Result, clusters: pd.DataFrame) -> list[str]:
    stored, keys = result.stored, result.keys
    what = f"differ ({keys['Contrast']})" if "Contrast" in keys else "left the baseline"
    if compared := Compared.of(keys):
        what = f"{compared.question},"
    elif mean := mean_of(keys):
        what = f"{what} in {mean},"
    first = _FIRST * ("Timing" in keys and len(clusters) > 0)
    sentences = [result.headline(clusters, what + result.who) + first]
    for row in large_clusters(clusters)[:_MOST_DESCRIBED].to_dict("records"):
        where, aside = row.get("region") or _where(result, row), ""
        if row["anatomy"]:
            where, aside = f"{'the' if compared else 'The'} {row['anatomy']}", f" ({where}.)"
        when = wording.timing(stored, row, _unfinished(result, row))
        effect, size = row["effect"], wording.size(stored, row["effect"])
        if compared:
            text = f", {compared.finding(effect, size)}, from {when}.{aside}"
            sentences.append(Detail.about(f"In {where}", text))
        else:
            doubt = wording.shared_drift(keys, row.get("pdrift", 0))
            text = f" {wording.verb(effect)} by {size} at {when}.{doubt}{aside}"
            sentences.append(Detail.about(where, text))
    return sentences


def _courses(result: Result, charts: Charts) -> list[Course]:
    stored, courses = result.stored, []
    for number in charts.numbers[: None if stored.by_region else _MOST_BARS]:
        chart, row = charts.chart_of(number), charts.cluster(number)
        episode = row | {"height": row["effect"], "unfinished": _unfinished(result, row)}
        columns = {"curve": "chart", "data": "observed", "limit": "limit"}
        course = Course(
            *(str(number), charts.label(number), _where(result, row)),
            rows=result.members("clusters", number),
            episodes=pd.DataFrame([episode]),
            lines={line: chart[name] for line, name in columns.items() if name in chart},
            peak=[row[axis] for axis in "xyz" if axis in row],
            people=charts.people_of(number),
        )
        courses.append(course)
    return courses


def _timeline(stored: Stored, clusters: pd.DataFrame) -> Figure:
    shown = clusters[:_MOST_BARS].sort_values("onset")
    figure, (axes,) = plots.panels(1, 1, 1.2 + 0.16 * len(shown))
    rows, rising = np.arange(len(shown)), shown["effect"].to_numpy() > 0
    for side, shade, label in ((rising, plots.RISE, "Rise"), (~rising, plots.FALL, "Fall")):
        if side.any():
            bars = shown[side]
            axes.barh(rows[side], bars["duration"], 0.6, bars["onset"], color=shade, label=label)
    axes.hlines(rows, shown["onsetlow"], shown["onsethigh"], color=plots.INK)
    plots.name_rows(axes, list(shown["region"]))
    plots.time_axis(axes, stored)
    return plots.with_legend(figure, axes)


def _histogram(stored: Stored, result: Result) -> Figure:
    onset, duration, effect = _reported(result)
    (first, last), step = stored.keys["AnalysedTimes"], stored.keys["RepetitionTime"]
    width, end = step * np.ceil((last - first) / step / 50), last + step
    onset_edges = np.arange(first - step / 2, end + width, width)
    bins = onset_edges, np.arange(step / 2, end - stored.keys["BaselineEnd"] + width, width)
    found = np.isfinite(onset)
    sides = {"Rises": found & (effect > 0), "Falls": found & (effect <= 0)}
    sides = {title: side for title, side in sides.items() if side.any()}
    figure, axes = plots.panels(1, len(sides), 2.6, sharey=True)
    for panel, (title, side) in zip(axes, sides.items(), strict=True):
        points = onset[side], duration[side]
        *_, image = panel.hist2d(*points, bins, cmin=1, vmin=0, cmap=plots.ORDERED)
        bar = figure.colorbar(image, label=stored.element_name.capitalize(), pad=0.01)
        plots.whole_ticks(bar.ax.yaxis)
        diagonal = [first, end], [end - first, 0]
        panel.plot(*diagonal, color=plots.FAINT, lw=0.8, ls="--", label="Lasts to the end")
        plots.time_axis(panel, stored)
        panel.set_xlabel(plots.time_label(stored, "Onset"))
        panel.set(title=title, ylim=(0, 1.08 * bins[1][-1]))
    axes[0].set_ylabel("Duration (s)")
    return plots.with_legend(figure, axes[0])
