"""`bayes`: probabilities, fits, regions and chains (Genovese's Figures 4 and 8 to 10)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.models.bayes.sampler import MIXED
from bidsapp.outputs.reader import Stored, setting
from bidsapp.report import plots
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Section, counted

_MOST_MAPS, _MOST_PANELS, _FITS, _RUNS_DRAWN = 16, 6, 3, 3


def fill(section: Section) -> None:
    stored, keys = section.stored, section.stored.sidecar("bayes")
    people, layers = keys.get("Participants"), []
    for name, label in keys["Contrasts"].items():
        layers += (_population if people else _question)(section, keys, name, label)
    if layers:
        text = (
            "Mean responses and differences that pass, and participants' mean probability."
            if people
            else "Posterior probabilities, where they are over 0.05."
        )
        show_maps(section, "maps", text, layers[:_MOST_MAPS], viewer=True)
    if people and (compared := _compared(stored, keys)):
        text = (
            "Mean responses and their difference, with 95% intervals, where each comparison has "
            "its least p. That choice makes a difference look larger than it is."
        )
        section.figure("comparisons", text, partial(_comparisons, stored, compared))
    units = plots.units(stored)
    columns = {"region": "Region", "contrast": "Question", "group": "Group", "size": "Size"}
    tests = {"probability": "Probability", "p": "p", "q": "q"}
    if people:
        tests = {"effectlow": "95% from", "effecthigh": "To", **tests}
    untested = " Noise lowers these counts, so they are not tested." * bool(people)
    for suffix, text, effect in (
        (
            "regions",
            "Each region's mean response, as the plateau that a long epoch would reach.",
            f"Effect ({units})",
        ),
        ("extent", "How many of each region's series exceed the control." + untested, "Count"),
    ):
        if (table := stored.table("bayes", suffix)) is not None:
            section.table(text, table, columns | {"effect": effect, "sd": "SD", "se": "SE"} | tests)
    for suffix, text, draw in (
        (
            "fits",
            "The series with most evidence, less confounds, split into drift and response.",
            _fits,
        ),
        (
            "curves",
            "The probability that each region's integrated response is above each level.",
            _curves,
        ),
        (
            "differences",
            "Joint draws of the first two steps. Monotonic responses lie up and right.",
            _differences,
        ),
        (
            "chains",
            "Both chains of the series with most evidence, and how well all have mixed.",
            _chains,
        ),
    ):
        table = stored.table("bayes", suffix)
        if table is not None and table.shape[1] > 2:
            section.figure(suffix, text, partial(draw, stored, table))


def _question(section: Section, keys: dict[str, Any], name: str, label: str) -> list[Layer]:
    stored, sure = section.stored, 1 - setting(keys, "alpha")
    probability, effect = (stored.map("bayes", stat, label) for stat in ("probability", "effect"))
    likely = probability > sure
    verb = "a response" if name in keys["Conditions"] else "this"
    told = (
        f"{name}: {likely.sum():,} of {counted(len(likely), stored.element_name)} give {verb} a "
        f"probability over {sure:g}"
    )
    if likely.any():
        best = np.argmax(np.abs(effect) * likely, keepdims=True)
        size = f"{effect[best][0]:.2g}{plots.units(stored).replace('a.u.', ' units')}"
        told += f". The largest effect is {size}, at {stored.geometry.describe(best)[0]}"
    section.findings.append(told + ".")
    shown = np.where(probability > 0.05, probability, np.nan)
    return [Layer(name, shown, limits=(0, 1))] * bool(np.isfinite(shown).any())


def _population(section: Section, keys: dict[str, Any], name: str, label: str) -> list[Layer]:
    stored, own = section.stored, section.stored.sidecar("bayes", label)
    people, comparison = counted(len(own["Participants"]), "participants"), _is_comparison(own)
    if own.get("Group") and not comparison and "Within" in own:
        return []  # the figure of comparisons shows these
    findings, layers = [], []
    # Older results have no test of a mean.
    q = stored.map("bayes", "q", label) if comparison or "Question" in own else np.array(np.nan)
    if np.isfinite(q).any():
        passed = q <= setting(keys, "alpha")
        what = "pass" if comparison else "pass for a mean other than 0"
        findings.append(f"{counted(passed.sum(), stored.element_name)} {what}, in {people}")
        shown = np.where(passed, stored.map("bayes", "effect", label), np.nan)
        layers += [Layer(f"{name} ({plots.units(stored)})", shown, plots.SIGNED)] * bool(
            passed.any()
        )
    elif comparison:
        findings.append("not tested")
    if not comparison:
        share = stored.map("bayes", "probability", label)
        count = counted(int(np.sum(share > 0.5)), stored.element_name)
        findings.append(f"probably so for most of {people} in {count}")
        shown = np.where(share > 0.05, share, np.nan)
        layers += [Layer(name, shown, limits=(0, 1))] * bool(np.isfinite(shown).any())
    section.findings.append(f"{own['Contrast']}: {'; '.join(findings)}.")
    return layers


def _is_comparison(sidecar: dict[str, Any]) -> bool:
    """Results that are older than the key `Question` list those left out of comparisons alone."""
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
    labels = {
        (x.get("Question"), x.get("Group")): y for y, x in sidecars.items() if "Means" not in x
    }
    for label, own in sidecars.items():
        if "Means" not in own or np.isnan(stored.map("bayes", "effectlow", label)).all():
            continue
        means = {name or "Everyone": labels[own["Question"], name] for name in own["Means"]}
        p = np.nan_to_num(stored.map("bayes", "p", label), nan=2)
        found.append(_Compared(label, int(p.argmin()), p.min(), means, "Covariate" in own))
    return sorted(found, key=lambda one: one.p)[:_MOST_PANELS]


def _comparisons(stored: Stored, compared: list[_Compared]) -> Figure:
    figure, axes = plots.grid_of(len(compared), 3, 2.3)
    for own, one in zip(axes, compared, strict=True):
        labels = [*one.means.values(), one.label]
        for place, label in enumerate(labels):
            effect, low, high = (
                stored.map("bayes", stat, label)[one.row]
                for stat in ("effect", "effectlow", "effecthigh")
            )
            shade = plots.INK if label == one.label else plots.SIDES[place % 2]
            own.plot([place, place], [low, high], color=shade)
            own.plot(place, effect, "o", color=shade, ms=4)
        names = [
            *(plots.short(name, 18) for name in one.means),
            "Slope" if one.slope else "Difference",
        ]
        own.set_xticks(range(len(labels)), names, rotation=25, ha="right")
        own.axhline(0, color=plots.FAINT, lw=0.6)
        place_name = plots.short(stored.geometry.describe(np.array([one.row]))[0], 24)
        own.set(
            xlim=(-0.5, len(labels) - 0.5),
            ylabel=f"Effect ({plots.units(stored)})",
            title=f"{plots.short(one.label, 40)}\n{place_name}, p = {one.p:.2g}",
        )
    return figure


def _fits(stored: Stored, table: pd.DataFrame) -> Figure:
    places, sources = table["region"].unique()[:_FITS], table["source"].unique()[:_RUNS_DRAWN]
    figure, axes = plots.panels(len(places), len(sources), 1.5 * len(places) + 0.7, sharey="row")
    runs = {one.destination.label: one for one in stored.runs}
    for row, place in zip(axes.reshape(len(places), -1), places, strict=True):
        for own, source in zip(row, sources, strict=True):
            part = table[(table["region"] == place) & (table["source"] == source)]
            own.plot(
                part["time"],
                part["observed"] - part["confounds"],
                color="#aaaaaa",
                lw=0.6,
                label="Series",
            )
            own.plot(part["time"], part["drift"], color=plots.FALL, label="Drift")
            own.plot(
                part["time"],
                part["drift"] + part["response"],
                color=plots.RISE,
                label="Drift and response",
            )
            if source in runs:
                plots.time_axis(own, runs[source], label=place == places[-1], shade=False)
            run = [x for x in source.split("_") if x.startswith(("run-", "dir-"))]
            own.set_title(", ".join([plots.short(place), *run]))
        row[0].set_ylabel(f"Signal ({plots.units(stored)})")
    plots.legend(figure, axes[0])
    return figure


def _curves(stored: Stored, table: pd.DataFrame) -> Figure:
    regions = table["region"].unique()[:_MOST_PANELS]
    figure, axes = plots.grid_of(len(regions), 3, 2.1, sharey=True)
    size = " mL" if stored.element_name == "voxels" else f" x {stored.element_name}"
    for own, region in zip(axes, regions, strict=True):
        curves = table[table["region"] == region].groupby("contrast", sort=False)
        for number, (name, part) in enumerate(curves):
            style = ("-", "--", ":", "-.")[number // len(plots.COLOURS)]
            own.plot(
                part["integrated"],
                part["probability"],
                style,
                color=plots.colour(number),
                label=f" {plots.short(name, 20)}",
            )
        own.set(
            title=plots.short(region), xlabel=f"Integrated response ({plots.units(stored)}{size})"
        )
    axes[0].set_ylabel("Probability of more")
    plots.legend(figure, axes[0])
    return figure


def _differences(stored: Stored, table: pd.DataFrame) -> Figure:
    places, (first, second) = table["region"].unique()[:8], table.columns[1:3]
    figure, axes = plots.grid_of(len(places), 4, 1.8)
    for own, place in zip(axes, places, strict=True):
        part = table[table["region"] == place]
        own.plot(part[first], part[second], ".", ms=2, color=plots.FALL, alpha=0.5)
        own.axhline(0, color=plots.FAINT, lw=0.6)
        own.axvline(0, color=plots.FAINT, lw=0.6)
        own.set_title(plots.short(place, 26))
    figure.supxlabel(f"{plots.short(first)} ({plots.units(stored)})", fontsize=8)
    figure.supylabel(f"{plots.short(second, 22)} ({plots.units(stored)})", fontsize=8)
    return figure


def _chains(stored: Stored, table: pd.DataFrame) -> Figure:
    figure, (trace, sizes, ratios) = plots.panels(1, 3, 2.1, width_ratios=[2, 1, 1])
    own = table[table["region"] == table["region"].iloc[0]]
    name = own.groupby("contrast")["effect"].mean().abs().idxmax()
    for number, (_, chain) in enumerate(own[own["contrast"] == name].groupby("chain")):
        trace.plot(chain["draw"], chain["effect"], color=plots.colour(number), lw=0.5)
    title = f"{plots.short(name, 20)} at {plots.short(own['region'].iloc[0])}"
    trace.set(title=title, xlabel="Draw", ylabel=f"Effect ({plots.units(stored)})")
    aim = setting(stored.keys, "bayes_ess")
    for axes, stat, label, line in (
        (sizes, "ess", "Effective sample size", aim),
        (ratios, "rhat", "R-hat", MIXED),
    ):
        values = stored.map("bayes", stat)
        values = values[np.isfinite(values)]
        axes.hist(
            values,
            25,
            range=(min(values.min(), line), max(values.max(), line) + 1e-3),
            color=plots.FAINT,
        )
        axes.axvline(line, color=plots.RISE, ls="--")
        axes.set(xlabel=label, ylabel=stored.element_name.capitalize())
        plots.whole_ticks(axes.yaxis)
    return figure
