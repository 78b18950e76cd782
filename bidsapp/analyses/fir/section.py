"""`fir`: the shape of each response, and of each side of its comparisons."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.sides import clearest
from bidsapp.outputs.reader import Stored, setting
from bidsapp.report import plots, wording
from bidsapp.report.comparisons import Compared, left_out
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Section, counted

_MOST = 16
_CHOSEN = "That series was chosen for its size, which the bands do not allow for."


@dataclass(frozen=True)
class _Response:
    """A condition, a contrast or a further test; for a group, also a comparison of one."""

    stored: Stored
    label: str

    @cached_property
    def keys(self) -> dict[str, Any]:
        return self.stored.sidecar("fir", self.label)

    @cached_property
    def compared(self) -> Compared | None:
        return Compared.of(self.keys) if "Response" in self.keys else None

    @property
    def name(self) -> str:
        if not (own := self.compared):
            return str(self.keys["Contrast"])
        return f"{self.keys['Response']}, {own.name}"

    @property
    def has_curve(self) -> bool:
        return "Contrasts" not in self.keys or self.label in self.keys["Contrasts"].values()

    @cached_property
    def passed(self) -> BoolArray:
        return self.map("q") <= setting(self.keys, "alpha")

    @cached_property
    def best(self) -> IntArray:
        """(1,). Many of a group's series can share the least p that flips give."""
        if "Participants" in self.keys:
            return clearest(self.map("t"), self.passed)
        return np.nanargmin(self.map("p"), keepdims=True)

    @property
    def place(self) -> str:
        return self.stored.geometry.describe(self.best)[0]

    @cached_property
    def curve(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The delays, the effect and its standard error, in the `best` series."""
        effect, variance = (
            self.stored.series("fir", stat, self.label, self.best)[0]
            for stat in ("effect", "variance")
        )
        return np.array(self.keys["Delays"]), effect, np.sqrt(variance)

    def map(self, stat: str) -> FloatArray:
        return self.stored.map("fir", stat, self.label)


def fill(section: Section) -> None:
    stored = section.stored
    responses = [_Response(stored, label) for label in stored.contrasts("fir")]
    section.findings += map(_finding, responses)
    curves = [own for own in responses if own.has_curve and not own.compared]
    comparisons = [own for own in responses if own.compared]
    text = f"Each response in its clearest series, with a 95% band. {_CHOSEN}"
    section.figure("curves", text, lambda: _curves(curves[:_MOST]))
    for own in comparisons[:_MOST]:
        assert own.compared
        text = f"{own.name}, in its clearest series. {own.compared.caption} On the right is what "
        text += f"was tested. Bands are of 95%. {_CHOSEN}"
        section.figure(f"{own.label} sides", text, partial(_sides, own, own.compared))
    layers = [
        Layer(
            f"{own.name}: -log10 p",
            np.where(own.passed, -np.log10(np.maximum(own.map("p"), 1e-37)), np.nan),
            plots.SIZE,
        )
        for own in responses
        if own.passed.any()
    ]
    if layers:
        show_maps(section, "maps", "Where q passes.", layers[:_MOST], viewer=True)
    most = max(len(curves), len(comparisons), len(layers))
    notes = [f"Only the first {_MOST} are drawn."] * (most > _MOST)
    for own in responses:
        if "Response" in own.keys and (absent := left_out(own.keys, "no such response")):
            notes.append(f"Left out of {own.name}: {absent}.")
    section.items += [{"kind": "note", "text": text} for text in notes]


def _finding(response: _Response) -> str:
    stored, keys, compared = response.stored, response.keys, response.compared
    count = f"{response.passed.sum():,} of {counted(len(response.passed), stored.element_name)}"
    who = f" in {counted(len(own), 'participants')}" if (own := keys.get("Participants")) else ""
    told = f"{response.name}: {count} pass{who}."
    if compared:
        told = f"{keys['Response']}: {count} {compared.question},{who}."
    if not (response.has_curve and response.passed.any()):
        return told
    delays, effect, _ = response.curve
    peak, unit = np.where(delays >= 0, np.abs(effect), -1).argmax(), wording.signal_unit(stored)
    if compared:
        finding = compared.finding(
            effect[peak], wording.magnitude(effect[peak]) + unit, "the response"
        )
        told += f" In the clearest, at {response.place}, {finding}, after {delays[peak]:g} s."
    else:
        told += f" The clearest, at {response.place}, peaks at {effect[peak]:.2g}{unit} after "
        told += f"{delays[peak]:g} s."
    if "Response" in keys:  # older results lack the delay of t
        t, delay = (response.map(stat)[response.best][0] for stat in ("t", "ttime"))
        told += f" Its t is most extreme, {t:.3g}, after {delay:g} s."
    return told


def _curves(responses: list[_Response]) -> Figure:
    figure, axes = plots.grid_of(len(responses), 4 if len(responses) > 6 else 3, 1.9)
    for own, response in zip(axes, responses, strict=True):
        _draw(own, response, plots.FALL)
        own.set_title(f"{plots.short(response.name, 26)}\n{_where(response)}")
        own.set_ylabel(f"Response ({plots.units(response.stored)})")
    return figure


def _sides(response: _Response, compared: Compared) -> Figure:
    stored = response.stored
    table = stored.table("fir", "sides", response.label)
    assert table is not None
    figure, (left, right) = plots.panels(1, 2, 2.3)
    sides = table.groupby("side", sort=False)
    curves = {str(name): (own["effect"], 1.96 * own["se"]) for name, own in sides}
    plots.sides(left, response.curve[0], curves)
    left.set_title(f"{plots.short(response.keys['Response'], 26)}: {_where(response)}")
    left.set(xlabel="Delay (s)", ylabel=compared.side_label(stored, "Response"))
    _draw(right, response, plots.INK)
    right.set(title=compared.title, ylabel=compared.label(stored))
    plots.legend(figure, left)
    return figure


def _draw(axes: Axes, response: _Response, shade: str) -> None:
    delays, effect, error = response.curve
    plots.band(axes, delays, effect, 1.96 * error, shade if response.passed.any() else plots.FAINT)
    axes.lines[-1].set_marker(".")
    axes.axhline(0, color=plots.FAINT, lw=0.6)
    axes.set_xlabel("Delay (s)")


def _where(response: _Response) -> str:
    return plots.short(response.place, 26) if response.passed.any() else "not significant"
