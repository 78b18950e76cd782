"""`bayes`: probabilities, fits, regions and chains (Genovese's Figures 4 and 8 to 10)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.models.arrays import FloatArray
from bidsapp.models.bayes.sampler import MIXED
from bidsapp.outputs.reader import Stored, setting
from bidsapp.report import plots, wording
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Section, counted
from bidsapp.report.result import Result

_MOST_MAPS, _MOST_PANELS, _FITS, _RUNS_DRAWN = 16, 6, 3, 3
_COLUMNS = {"region": "Region", "contrast": "Question", "group": "Group", "size": "Size"}


def fill(section: Section) -> None:
    stored, keys, layers = section.stored, section.stored.sidecar("bayes"), []
    summarise = _population if stored.is_group else _question
    for name, label in keys["Contrasts"].items():
        layers += summarise(section, Result.of(section, label), name)
    text = "Posterior probabilities, where they are over 0.05."
    if stored.is_group:
        text = "Mean responses and differences that pass, and participants' mean probability."
    show_maps(section, "maps", text, layers[:_MOST_MAPS], viewer=True)
    if stored.is_group and (compared := _compared(stored, keys)):
        text = "Mean responses and their difference, with 95% intervals, where each comparison has "
        text += "its least p. That choice makes a difference look larger than it is."
        section.figure("comparisons", text, _comparisons, stored, compared)
    text = "Each region's mean response, as the plateau that a long epoch would reach."
    _show_table(section, "regions", text, f"Effect ({plots.units(stored)})")
    text = "How many of each region's series exceed the control."
    text += " Noise lowers these counts, so they are not tested." * stored.is_group
    _show_table(section, "extent", text, "Count")
    captions = {
        "fits": "The series with most evidence, less confounds, split into drift and response.",
        "curves": "The probability that each region's integrated response is above each level.",
        "differences": "Joint draws of the first two steps. Monotonic responses lie up and right.",
        "chains": "Both chains of the series with most evidence, and how well all have mixed. The "
        "chains should overlap, with sample sizes right of the dashed line, and R-hat left of it.",
    }
    for suffix, draw in zip(captions, (_fits, _curves, _differences, _chains), strict=True):
        if (table := stored.table("bayes", suffix)) is not None and table.shape[1] > 2:
            section.figure(suffix, captions[suffix], draw, stored, table)


def summary(stored: Stored) -> str:
    results = [Result(stored, "bayes", x) for x in stored.sidecar("bayes")["Contrasts"].values()]
    probable = sum(np.any(x.map("probability") > 1 - x.alpha) for x in results)
    return f"{probable} of {counted(len(results), 'questions')} probable somewhere"


def _show_table(section: Section, suffix: str, caption: str, effect: str) -> None:
    if (table := section.stored.table("bayes", suffix)) is not None:
        columns = _COLUMNS | {"effect": effect, "sd": "SD", "se": "SE"}
        columns |= {"effectlow": "95% from", "effecthigh": "To"} if section.stored.is_group else {}
        section.table(caption, table, columns | {"probability": "Probability", "p": "p", "q": "q"})


def _question(section: Section, result: Result, name: str) -> list[Layer]:
    """Adds a participant's finding on one question, and returns its map."""
    stored, probability, effect = result.stored, result.map("probability"), result.map("effect")
    likely = probability > (sure := 1 - result.alpha)
    what = "a response" if name in stored.sidecar("bayes")["Conditions"] else "this"
    text = f"{name}: {likely.sum():,} of {result.count(len(likely))} give {what} a probability "
    text += f"over {sure:g}."
    if likely.any():
        best = int(np.argmax(np.abs(effect) * likely))
        size = f"{effect[best]:.2g}{wording.signal_unit(stored)}"
        text += f" The largest effect is {size}, at {stored.place(best)}."
    section.findings.append(text)
    return _probable(name, probability)


def _population(section: Section, result: Result, name: str) -> list[Layer]:
    """Adds a group's finding on one question, and returns its maps."""
    keys, comparison = result.keys, _is_comparison(result.keys)
    if keys.get("Group") and not comparison and "Within" in keys:
        return []  # the figure of comparisons shows these
    findings, layers, people = [], [], counted(len(keys["Participants"]), "participants")
    # Older results have no test of a mean.
    if (comparison or "Question" in keys) and np.isfinite(result.map("q")).any():
        what = "pass" if comparison else "pass for a mean other than 0"
        findings.append(f"{result.count(result.passes().sum())} {what}, in {people}")
        layers += result.significant(f"{name} ({plots.units(result.stored)})", "effect")
    elif comparison:
        findings.append("not tested")
    if not comparison:
        share = result.map("probability")
        findings.append(f"probably so for most of {people} in {result.count((share > 0.5).sum())}")
        layers += _probable(name, share)
    section.findings.append(f"{keys['Contrast']}: {'; '.join(findings)}.")
    return layers


def _probable(name: str, probability: FloatArray) -> list[Layer]:
    shown = probability > 0.05
    return [Layer(name, np.where(shown, probability, np.nan), limits=(0, 1))] if shown.any() else []


def _is_comparison(sidecar: dict[str, Any]) -> bool:
    """In results from before the key `Question`, only comparisons have the key `LeftOut`."""
    return "Means" in sidecar if "Question" in sidecar else "LeftOut" in sidecar


@dataclass(frozen=True)
class _Compared:
    """A comparison, at the series where it has its least p."""

    label: str
    row: int
    p: float
    means: dict[str, str]
    """The labels of the groups and conditions to draw beside it, by name."""
    slope: bool


def _compared(stored: Stored, keys: dict[str, Any]) -> list[_Compared]:
    sidecars, found = {x: stored.sidecar("bayes", x) for x in keys["Contrasts"].values()}, []
    plain = {label: sidecar for label, sidecar in sidecars.items() if "Means" not in sidecar}
    labels = {(x.get("Question"), x.get("Group")): label for label, x in plain.items()}
    for label, sidecar in sidecars.items():
        if "Means" not in sidecar or np.isnan(stored.map("bayes", "effectlow", label)).all():
            continue
        means = {x or "Everyone": labels[sidecar["Question"], x] for x in sidecar["Means"]}
        p = np.nan_to_num(stored.map("bayes", "p", label), nan=2)
        found.append(
            _Compared(label, int(p.argmin()), float(p.min()), means, "Covariate" in sidecar)
        )
    return sorted(found, key=lambda comparison: comparison.p)[:_MOST_PANELS]


def _comparisons(stored: Stored, compared: list[_Compared]) -> Figure:
    figure, axes = plots.grid_of(len(compared), 3, 2.3)
    for panel, comparison in zip(axes, compared, strict=True):
        labels, row = [*comparison.means.values(), comparison.label], comparison.row
        for x, label in enumerate(labels):
            stats = "effect", "effectlow", "effecthigh"
            effect, low, high = (stored.map("bayes", stat, label)[row] for stat in stats)
            shade = plots.INK if label == comparison.label else plots.SIDES[x % 2]
            panel.plot([x, x], [low, high], color=shade)
            panel.plot(x, effect, "o", color=shade, ms=4)
        names = [plots.short(name, 18) for name in comparison.means]
        names.append("Slope" if comparison.slope else "Difference")
        panel.set_xticks(range(len(labels)), names, rotation=25, ha="right")
        plots.zero_line(panel, 0.6)
        panel.set(xlim=(-0.5, len(labels) - 0.5), ylabel=f"Effect ({plots.units(stored)})")
        where = f"{plots.short(stored.place(row), 24)}, p = {comparison.p:.2g}"
        panel.set_title(f"{plots.short(comparison.label, 40)}\n{where}")
    return figure


def _fits(stored: Stored, table: pd.DataFrame) -> Figure:
    places, sources = table["region"].unique()[:_FITS], table["source"].unique()[:_RUNS_DRAWN]
    figure, axes = plots.panels(len(places), len(sources), 1.5 * len(places) + 0.7, sharey="row")
    runs = {run.destination.label: run for run in stored.runs}
    for row, place in zip(axes.reshape(len(places), -1), places, strict=True):
        for panel, source in zip(row, sources, strict=True):
            part = table[(table["region"] == place) & (table["source"] == source)]
            time, drift, series = part["time"], part["drift"], part["observed"] - part["confounds"]
            panel.plot(time, series, color="#aaaaaa", lw=0.6, label="Series")
            panel.plot(time, drift, color=plots.FALL, label="Drift")
            panel.plot(time, drift + part["response"], color=plots.RISE, label="Drift and response")
            if source in runs:
                plots.time_axis(panel, runs[source], label=place == places[-1], shade=False)
            parts = [x for x in source.split("_") if x.startswith(("run-", "dir-"))]
            panel.set_title(", ".join([plots.short(place), *parts]))
        row[0].set_ylabel(f"Signal ({plots.units(stored)})")
    return plots.with_legend(figure, axes[0])


def _curves(stored: Stored, table: pd.DataFrame) -> Figure:
    regions = table["region"].unique()[:_MOST_PANELS]
    figure, axes = plots.grid_of(len(regions), 3, 2.1, sharey=True)
    units = plots.units(stored)
    units += " mL" if stored.element_name == "voxels" else f" x {stored.element_name}"
    for panel, region in zip(axes, regions, strict=True):
        curves = table[table["region"] == region].groupby("contrast", sort=False)
        for number, (name, part) in enumerate(curves):
            style = ("-", "--", ":", "-.")[number // len(plots.COLOURS)]
            shade, label = plots.colour(number), f" {plots.short(name, 20)}"
            panel.plot(part["integrated"], part["probability"], style, color=shade, label=label)
        panel.set(title=plots.short(region), xlabel=f"Integrated response ({units})")
    axes[0].set_ylabel("Probability of more")
    return plots.with_legend(figure, axes[0])


def _differences(stored: Stored, table: pd.DataFrame) -> Figure:
    places, (first, second) = table["region"].unique()[:8], table.columns[1:3]
    figure, axes = plots.grid_of(len(places), 4, 1.8)
    for panel, place in zip(axes, places, strict=True):
        part = table[table["region"] == place]
        panel.plot(part[first], part[second], ".", ms=2, color=plots.FALL, alpha=0.5)
        plots.zero_line(panel, 0.6)
        panel.axvline(0, color=plots.FAINT, lw=0.6)
        panel.set_title(plots.short(place, 26))
    figure.supxlabel(f"{plots.short(first)} ({plots.units(stored)})", fontsize=8)
    figure.supylabel(f"{plots.short(second, 22)} ({plots.units(stored)})", fontsize=8)
    return figure


def _chains(stored: Stored, table: pd.DataFrame) -> Figure:
    figure, (trace, sizes, ratios) = plots.panels(1, 3, 2.1, width_ratios=[2, 1, 1])
    draws = table[table["region"] == table["region"].iloc[0]]
    name = draws.groupby("contrast")["effect"].mean().abs().idxmax()
    for number, (_, chain) in enumerate(draws[draws["contrast"] == name].groupby("chain")):
        trace.plot(chain["draw"], chain["effect"], color=plots.colour(number), lw=0.5)
    title = f"{plots.short(name, 20)} at {plots.short(draws['region'].iloc[0])}"
    trace.set(title=title, xlabel="Draw", ylabel=f"Effect ({plots.units(stored)})")
    aims = {"ess": setting(stored.keys, "bayes_ess"), "rhat": MIXED}
    for axes, stat, label in ((sizes, "ess", "Effective sample size"), (ratios, "rhat", "R-hat")):
        values = stored.map("bayes", stat)
        values = values[np.isfinite(values)]
        span = min(values.min(), aims[stat]), max(values.max(), aims[stat]) + 1e-3
        axes.hist(values, 25, range=span, color=plots.FAINT)
        axes.axvline(aims[stat], color=plots.RISE, ls="--")
        axes.set(xlabel=label, ylabel=stored.element_name.capitalize())
        plots.whole_ticks(axes.yaxis)
    return figure
