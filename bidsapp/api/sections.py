"""A result's part of the report, with its figures kept to be drawn one at a time."""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.api.reading import Origin
from bidsapp.data.geometry import Geometry
from bidsapp.data.methods import METHODS
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, quality
from bidsapp.report.designs import preface
from bidsapp.report.maps import Layer, map_figure
from bidsapp.report.page import Section
from bidsapp.runtime.console import collected_warnings

_MAIN = ("sides", "curves", "charts", "courses", "comparisons", "fits", "pairs")
"""The figures that show data beside what was fitted. The first in a section is its main one."""
_NEXT_BEST = "activation"
_DPI = 130


class Drawing(NamedTuple):
    caption: str
    draw: Callable[[], Figure]


@dataclass
class Contents:
    findings: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    drawings: dict[str, Drawing] = field(default_factory=dict)
    tables: list[tuple[str, pd.DataFrame]] = field(default_factory=list)
    """With their captions, and headings for columns."""

    @property
    def main_figure(self) -> str | None:
        main = (name for name in self.drawings if name.rpartition(" ")[2] in _MAIN)
        others = sorted(self.drawings, key=lambda name: name != _NEXT_BEST)
        return next(chain(main, others), None)


class _Kept(Section):
    """Keeps what a page would render."""

    def __init__(self, stored: Stored, method: str, heading: str) -> None:
        super().__init__(stored, method, heading)
        self.kept = Contents()

    def figure(
        self, name: str, caption: str, draw: Callable[..., Figure], *data: Any, **_: Any
    ) -> None:
        # A figure with a panel for each of some contrasts may be left with none.
        if not (len(data) == 1 and isinstance(data[0], list) and not data[0]):
            self.kept.drawings[name.strip()] = Drawing(caption, partial(draw, *data))

    def table(
        self, caption: str, table: pd.DataFrame, columns: Mapping[str, str], **_: Any
    ) -> None:
        shown = [name for name in columns if name in table and table[name].notna().any()]
        self.kept.tables.append((caption, table[shown].rename(columns=columns)))

    def widget(self, *_: Any, **__: Any) -> None:
        """A widget needs the page's script."""


@dataclass(frozen=True)
class _Part(Stored):
    """Results that seem to have one method, so that it leaves no figure to another's section, and
    only these contrasts."""

    whole: Stored
    method: str
    shown: Sequence[str]

    @cached_property
    def methods(self) -> list[str]:
        return [self.method]

    @cached_property
    def geometry(self) -> Geometry:
        return self.whole.geometry

    def contrasts(self, method: str) -> list[str]:
        return [label for label in super().contrasts(method) if label in self.shown]


def contents_of(origin: Origin) -> Contents:
    """The method's section or, for a contrast, what that contrast adds to it."""
    stored, method, label = origin.stored, METHODS[origin.method], origin.contrast

    def filled(*labels: str) -> Contents:
        part = _Part(stored.destination, stored.files, stored, method.name, labels)
        return _filled(part, method.name, method.heading, method.load(method.section))

    if not label:
        contents = filled(*stored.contrasts(method.name))
        contents.findings[:0] = preface(stored.keys)
        return contents
    contents, rest = filled(label), filled()
    opening = f"{stored.sidecar(method.name, label).get('Contrast', label)}: "
    for finding in rest.findings:
        if finding in contents.findings and not finding.startswith(opening):
            contents.findings.remove(finding)
    contents.tables = [
        (caption, table)
        for caption, table in contents.tables
        if not any(table.equals(other) for _, other in rest.tables)
    ]
    contents.drawings = {
        (name.removeprefix(label).strip() or "maps") if is_named else name: drawing
        for name, drawing in contents.drawings.items()
        if (is_named := name.partition(" ")[0] == label) or name not in rest.drawings
    }
    return contents


def quality_drawings(origin: Origin) -> dict[str, Drawing]:
    """A run or a group has these figures, whatever the method."""
    if origin.contrast or origin.stored.destination.method:
        return {}
    return _filled(origin.stored, "quality", "Quality", quality.fill).drawings


def map_drawing(origin: Origin, label: str, values: FloatArray) -> Drawing:
    """Of (series,), with NaN where nothing is to be shown."""
    layer = Layer(label, values, plots.SIGNED if np.any(values < 0) else plots.ORDERED)
    return Drawing(label, partial(map_figure, origin.stored, [layer]))


def drawn(drawing: Drawing) -> Figure:
    with plots.style():
        figure = drawing.draw()
        figure.draw_without_rendering()  # ticks are made on first use, in the style of that time
    # A notebook shows a figure by itself only once pyplot has set up its backend.
    vars(figure)["_repr_png_"] = partial(png, figure)
    return figure


def png(figure: Figure) -> bytes:
    with plots.style():
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=_DPI)
    return buffer.getvalue()


def _filled(stored: Stored, method: str, heading: str, fill: Callable[[Section], None]) -> Contents:
    section = _Kept(stored, method, heading)
    with plots.style(), collected_warnings():  # which the section keeps as cautions
        fill(section)
    section.kept.findings, section.kept.cautions = list(section.findings), list(section.cautions)
    return section.kept
