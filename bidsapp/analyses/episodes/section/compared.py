"""A contrast's two sides, and the comparison of their onset, peak, duration, height and area."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bidsapp.analyses.episodes.section.found import Found
from bidsapp.report import plots, wording
from bidsapp.report.comparisons import Compared
from bidsapp.report.maps import show_maps
from bidsapp.report.page import Detail, Section
from bidsapp.report.result import large_clusters

_DESCRIBED, _DRAWN = 3, 5
_WORDS = {
    "onset": ("onset", "later", "earlier"),
    "peaktime": ("peak", "later", "earlier"),
    "duration": ("duration", "longer", "shorter"),
    "height": ("height", "higher", "lower"),
    "area": ("area", "higher", "lower"),
}
"""Each measure's name, and the words for more and for less of it."""
_BAND, _SIDES = 1.96, ("side1", "side2")

Row = dict[Any, Any]


def show_comparison(section: Section, found: Found) -> None:
    """Shows nothing for results that were stored without their sides."""
    compared = Compared.of(found.keys)
    table, courses = found.optional_table("measures"), found.optional_table("sides")
    if compared is None or table is None or courses is None:
        return
    table = found.named_table("measures")
    comparison = _Comparison(found, compared, table[table["episode"] > 0], courses)
    section.findings += comparison.findings()
    if places := comparison.places():
        text = f"{compared.caption} Drift and confounds are removed. Bands are 1.96 standard "
        text += "errors. Dots mark the onset and the end of the episode that is compared."
        section.figure(f"{found.contrast} sides", text, comparison.figure, places)
    if len(comparison.table):
        comparison.show_table(section)
        if not found.stored.by_region:
            comparison.show_maps(section)


@dataclass(frozen=True)
class _Comparison:
    found: Found
    compared: Compared
    table: pd.DataFrame
    """The measures, by their least p."""
    courses: pd.DataFrame

    def findings(self) -> list[str]:
        found = self.found
        if not len(self.table):
            return ["The sides share no response whose timing and size could be compared."]
        passed = {name: found.passes(f"{stat}diffq").sum() for stat, (name, *_) in _WORDS.items()}
        verb = f"varied with {self.compared.covariate}" if self.compared.covariate else "differed"
        counts = [f"{name} in {count:,}" for name, count in passed.items() if count]
        what = f"these {verb}: {wording.listed(counts)}" if counts else f"none {verb}"
        tested = found.count((found.map("pooledepisode") > 0).sum())
        text = f"The response's {wording.listed(passed)} were compared in {tested}. "
        text += f"At {found.level('onsetdiffq')} for each, {what}."
        rows = large_clusters(self.table).to_dict("records")
        described = [row for row in rows if self._differing(row)][:_DESCRIBED] or rows[:1]
        return [text, *(Detail(self._sentence(row)) for row in described)]

    def places(self) -> list[tuple[str, pd.DataFrame, Row | None]]:
        """Titles, courses and measures to draw: of the pooled response, then of the difference."""
        courses, named = self.courses, self.found.stored.by_region
        large = large_clusters(self.table)
        large = large[large["region"].isin(courses["region"][courses["source"] == "pooled"])]
        rows = {row["region"]: row for row in large.to_dict("records")}
        first = list(rows)[:_DESCRIBED]
        places = [(self._title(rows[x]), self._course(x, "pooled"), rows.get(x)) for x in first]
        for place in self.found.places(_DRAWN):
            if not named:
                title = f"The difference's {place.name.lower()}"
                title = plots.short(f"{title}: {place.anatomy}", 56) if place.anatomy else title
                places.append((title, self._course(place.region, "difference"), None))
            elif place.region not in first:
                course = courses[courses["region"] == place.region]
                places.append((place.title, course, rows.get(place.region)))
        return places[:_DRAWN]

    def figure(self, places: list[tuple[str, pd.DataFrame, Row | None]]) -> Figure:
        stored, compared = self.found.stored, self.compared
        figure, axes = plots.grid_of(2 * len(places), 2, 1.8 + 0.4 * (len(places) < 2))
        for left, right, (title, course, row) in zip(axes[::2], axes[1::2], places, strict=True):
            curves = [(course[side], _BAND * course[f"{side}se"]) for side in _SIDES]
            plots.sides(left, course["time"], dict(zip(compared.sides, curves, strict=True)))
            if row and not compared.interacting:
                _mark_episodes(left, course, row)
            left.set_title(title, loc="left")
            left.set_ylabel(compared.side_label(stored))
            margin = _BAND * course["differencese"]
            plots.band(right, course["time"], course["difference"], margin, plots.INK)
            plots.zero_line(right)
            right.set_title(" less ".join(plots.short(x, 20) for x in compared.sides), loc="left")
            right.set_ylabel(f"Difference ({plots.units(stored)})")
            for panel in (left, right):
                bottom = left is axes[-2]
                plots.time_axis(panel, stored, label=bottom, shade=self.found.has_baseline)
        return plots.with_legend(figure, axes[0])

    def show_table(self, section: Section) -> None:
        ends = {"side1": "first", "side2": "second", "diff": "difference"}
        ends |= {f"diff{end}": end for end in ("low", "high", "p", "q")}
        table, parts = self.table.reset_index(drop=True), []
        for stat, (name, *_) in _WORDS.items():
            part = table[["region", "anatomy", "episode"]].assign(
                measure=f"{name} ({self._units(stat)})"
            )
            part = part.assign(**{column: table[stat + end] for end, column in ends.items()})
            parts.append(part[part["difference"].notna()])
        first, second = self.compared.sides
        columns = {"region": "Region" if self.found.stored.by_region else "Pooled cluster"}
        columns |= wording.headings("anatomy", "episode", "measure") | {
            "first": first,
            "second": second,
        }
        columns["difference"] = "Slope, for each unit" if self.compared.covariate else "Difference"
        columns |= wording.headings("low", "high", "p", "q")
        text = "The measures of the first main episode of the response that the sides share."
        if self.compared.interacting:
            text += f" Each side's value is of {self.compared.interacting}."
        text += " Times are left out where a side does not respond, and duration and area where "
        text += "the episode outlasts the run."
        section.table(text, pd.concat(parts).sort_index(kind="stable"), columns)

    def show_maps(self, section: Section) -> None:
        found, layers, kind = self.found, [], "slope" if self.compared.covariate else "difference"
        for stat, (name, *_) in _WORDS.items():
            label = f"The {kind} in {name} ({self._units(stat)})"
            layers += found.significant(label, f"{stat}diff", f"{stat}diffq")
        text = f"Each measure, where its {found.criterion('onsetdiffq')}."
        show_maps(section, f"{found.contrast} measures", text, layers)

    def _sentence(self, row: Row) -> str:
        by_region = self.found.stored.by_region
        where = row["region"] if by_region else self._title(row).replace("P", "p", 1)
        if row["anatomy"]:
            where = f"the {row['anatomy']} (pooled cluster {row['region']})"
        known = [stat for stat in _WORDS if np.isfinite(row[f"{stat}diff"])]
        if not known:
            return f"In {where}, too few participants are left to compare the measures."
        if differing := self._differing(row):
            text = "; ".join(self._difference(row, stat) for stat in differing)
        else:
            text = "no measure differed clearly. The least p is that "
            text += self._difference(row, min(known, key=lambda stat: row[f"{stat}diffp"]))
        text = f"In episode {row['episode']} of {where}, {text}."
        if not row["responds"]:
            return f"{text} A side has no clear response, so times are not compared."
        unfinished = " It outlasts the run, so duration and area are not compared."
        return text + unfinished * row["unfinished"]

    def _difference(self, row: Row, stat: str) -> str:
        """As "the onset was 20 s later for drug than for placebo (95%: 18 to 22)"."""
        (name, more, less), estimate = _WORDS[stat], row[f"{stat}diff"]
        sign = np.copysign(1, estimate)
        low, high = sorted(sign * row[f"{stat}diff{end}"] for end in ("low", "high"))
        unit = {"height": "{}", "area": "{} s"}.get(stat, " s")
        digits = max(1 - math.floor(math.log10(max(high - low, 1e-3 * abs(estimate), 1e-9))), 0)
        size, low, high = (f"{round(x, digits) + 0.0:g}" for x in (abs(estimate), low, high))
        size += unit.format(wording.signal_unit(self.found.stored))
        how = "for {} than for {}".format(*self.compared.sides)
        if self.compared.covariate:
            how = f"for each unit of {self.compared.covariate}"
        if self.compared.interacting:
            name, more, less = f"difference in {name}", "higher", "lower"
        direction = more if estimate > 0 else less
        return f"the {name} was {size} {direction} {how} (95%: {low} to {high})"

    def _differing(self, row: Row) -> list[str]:
        return [stat for stat in _WORDS if row[f"{stat}diffq"] <= self.found.alpha]

    def _title(self, row: Row) -> str:
        if self.found.stored.by_region:
            return plots.short(row["region"], 40)
        if name := wording.sentence_case(row["anatomy"]):
            return f"{plots.short(name, 38)} (pooled cluster {row['region']})"
        return f"Pooled cluster {row['region']} at {wording.position(row)}"

    def _units(self, stat: str) -> str:
        signal = plots.units(self.found.stored)
        return {"height": signal, "area": f"{signal} s"}.get(stat, "s")

    def _course(self, region: str, source: str) -> pd.DataFrame:
        return self.courses[(self.courses["region"] == region) & (self.courses["source"] == source)]


def _mark_episodes(axes: Axes, course: pd.DataFrame, row: Row) -> None:
    for side, colour in zip(_SIDES, plots.SIDES, strict=True):
        times = row[f"onset{side}"] + np.array([0, row[f"duration{side}"]])
        levels = np.interp(times, course["time"], course[side])
        axes.plot(times, levels, "o", color=colour, mec="white", mew=0.6, ms=5)
