"""The parts of a page. A part that fails becomes a caution, and the others are still shown."""

import base64
import io
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from bidsapp.data.names import distinct_labels
from bidsapp.outputs.reader import Stored
from bidsapp.report.pictures import data_uri
from bidsapp.runtime.console import log

_FORMATS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": dict.fromkeys(("Creator", "Date", "Format", "Type"))},
}
_DPI, _MOST_ROWS = 200, 100

Cell = tuple[str, float | None]
"""Its text and, for a number, what it sorts by."""


class Finding(str):
    """Sentences whose `subject`, the opening words that name a place or a contrast, is in bold."""

    subject = ""

    @classmethod
    def about(cls, subject: str, rest: str) -> Self:
        finding = cls(subject + rest)
        finding.subject = subject + "," * rest.startswith(",")
        return finding


class Detail(Finding):
    """A finding that belongs to the one before it, and is indented under that."""


@dataclass
class Section:
    """What one method found in one run, session or group."""

    stored: Stored
    method: str
    heading: str
    findings: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    items: list[dict[str, Any]] = field(default_factory=list)
    figures: dict[str, bytes] = field(default_factory=dict)
    """By file name."""

    @contextmanager
    def guarded(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            log.debug("The report's %s failed", what, exc_info=True)
            text = f"The {what} of {self.heading} could not be shown ({error!r}). Results are whole"
            log.warning("%s: %s", self.stored.destination.label, text)
            self.cautions.append(text)

    def figure(self, name: str, caption: str, draw: Callable[..., Figure], *data: Any) -> None:
        """Adds the figure that `draw(*data)` returns. Its caption says how to read it."""
        with self.guarded(f"figure '{name}'"):
            figure, label, saved = draw(*data), distinct_labels([name])[0], {}
            for kind, options in _FORMATS.items():
                figure.savefig(buffer := io.BytesIO(), format=kind, dpi=_DPI, **options)
                figure.set_layout_engine("none")  # it is laid out now, which took most of the time
                file = self.stored.destination.name(label, f".{kind}", desc=self.method)
                saved[file] = buffer.getvalue()
            self.figures |= saved
            png, svg = saved
            image = data_uri(Image.open(io.BytesIO(saved[png])))
            files = {"file": png, "svg": svg}
            self.items.append({"kind": "figure", "caption": caption, "image": image, **files})

    def table(
        self, caption: str, table: pd.DataFrame, columns: Mapping[str, str], **widget: Any
    ) -> None:
        """Sortable. `columns` gives the headings.

        With `keys`, one for each row, a click on a row chooses its course in the explorer above.
        """
        known = (name for name in columns if name in table and table[name].notna().any())
        shown = table[[name for name in known if (table[name] != "").any()]]
        if len(shown) > _MOST_ROWS:
            caption += f" These are the first {_MOST_ROWS} of {len(shown)}."
        rows = [list(map(cell, row)) for row in shown[:_MOST_ROWS].itertuples(index=False)]
        headings = [columns[name] for name in shown.columns]
        widget["keys"] = list(map(str, widget.get("keys", ())))[:_MOST_ROWS]
        content = {"caption": caption, "headings": headings, "rows": rows, "data": widget}
        self.items.append({"kind": "table", **content})

    def note(self, text: str, kind: str = "note") -> None:
        self.items.append({"kind": kind, "text": text})

    def widget(self, kind: str, caption: str, make: Callable[[], dict[str, Any]]) -> None:
        with self.guarded(kind):
            self.items.append({"kind": kind, "caption": caption, "data": make()})


def packed(array: np.ndarray) -> str:
    """For the page's script, which inflates it."""
    return base64.b64encode(zlib.compress(np.ascontiguousarray(array).tobytes(), 5)).decode()


def numbers(values: Any, digits: int = 4) -> list[float | None]:
    """For JSON, with the digits that a chart can show."""
    values = np.asarray(values, dtype=float)
    return [float(f"{x:.{digits}g}") if np.isfinite(x) else None for x in values]


def counted(number: float | np.number, plural: str) -> str:
    singular = "vertex" if plural == "vertices" else plural.removesuffix("s")
    return f"{number:,.0f} {singular if number == 1 else plural}"


def cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value, None
    if pd.isna(value):
        return "", None
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}", float(value)
