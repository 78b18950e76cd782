"""`fir`: the shape of each response, and of each side of its comparisons."""

from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.models.sides import clearest
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, wording
from bidsapp.report.comparisons import Compared, left_out
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Section, counted
from bidsapp.report.result import Result

_MOST = 16
_CHOSEN = "That series was chosen for its size, which the bands do not allow for."


class _Response(Result):
    """A condition, a contrast or a further test; for a group, also a comparison of one."""

    @cached_property
    def compared(self) -> Compared | None:
        return Compared.of(self.keys) if "Response" in self.keys else None

    @property
    def name(self) -> str:
        compared = self.compared
        return f"{self.keys['Response']}, {compared.name}" if compared else self.keys["Contrast"]

    @property
    def has_curve(self) -> bool:
        return "Contrasts" not in self.keys or self.contrast in self.keys["Contrasts"].values()

    @cached_property
    def passed(self) -> BoolArray:
        return self.passes()

    @cached_property
    def best(self) -> int:
        """The clearest series. A group's is by t, since many can share the least p of flips."""
        if self.stored.is_group:
            return int(clearest(self.map("t"), self.passed)[0])
        return int(np.nanargmin(self.map("p")))

    @cached_property
    def curve(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The delays, the effect and its standard error, in the `best` series."""
        effect = self.stored.series("fir", "effect", self.contrast, [self.best])[0]
        variance = self.stored.series("fir", "variance", self.contrast, [self.best])[0]
        return np.array(self.keys["Delays"]), effect, np.sqrt(variance)


def fill(section: Section) -> None:
    responses = [_Response.of(section, label) for label in section.stored.contrasts("fir")]
    section.findings += map(_finding, responses)
    curves = [response for response in responses if response.has_curve and not response.compared]
    comparisons = [(response, response.compared) for response in responses if response.compared]
    text = f"Each response in its clearest series, with a 95% band. {_CHOSEN}"
    section.figure("curves", text, _curves, curves[:_MOST])
    for response, compared in comparisons[:_MOST]:
        text = f"{response.name}, in its clearest series. {compared.caption} On the right is what "
        text += f"was tested. Bands are of 95%. {_CHOSEN}"
        section.figure(f"{response.contrast} sides", text, _sides, response, compared)
    layers = [_evidence(response) for response in responses if response.passed.any()]
    text = (
        f"Brighter colours are smaller p-values, where {responses[0].criterion()}."
        if layers
        else ""
    )
    show_maps(section, "maps", text, layers[:_MOST], viewer=True)
    if max(len(curves), len(comparisons), len(layers)) > _MOST:
        section.note(f"Only the first {_MOST} are drawn.")
    for response in responses:
        if "Response" in response.keys and (absent := left_out(response.keys, "no such response")):
            section.note(f"Left out of {response.name}: {absent}.")


def summary(stored: Stored) -> str:
    responses = [_Response(stored, "fir", label) for label in stored.contrasts("fir")]
    return f"{sum(x.passed.any() for x in responses)} of {counted(len(responses), 'tests')} pass"


def _evidence(response: _Response) -> Layer:
    values = np.where(response.passed, -np.log10(np.maximum(response.map("p"), 1e-37)), np.nan)
    return Layer(f"{response.name}: -log10 p", values, plots.SIZE)


def _finding(response: _Response) -> str:
    stored, keys, compared = response.stored, response.keys, response.compared
    count = f"{response.passed.sum():,} of {response.count(len(response.passed))}"
    text = f"{response.name}: {count} pass{response.who}."
    if compared:
        text = f"{keys['Response']}: {count} {compared.question},{response.who}."
    if not (response.has_curve and response.passed.any()):
        return text
    (delays, effect, _), place = response.curve, stored.place(response.best)
    peak = np.where(delays >= 0, np.abs(effect), -1).argmax()
    if compared:
        finding = compared.finding(effect[peak], wording.size(stored, effect[peak]), "the response")
        text += f" In the clearest, at {place}, {finding}, after {delays[peak]:g} s."
    else:
        size = f"{effect[peak]:.2g}{wording.signal_unit(stored)}"
        text += f" The clearest, at {place}, peaks at {size} after {delays[peak]:g} s."
    if "Response" in keys:  # older results lack the delay of t
        t, delay = (response.map(stat)[response.best] for stat in ("t", "ttime"))
        text += f" Its t is most extreme, {t:.3g}, after {delay:g} s."
    return text


def _curves(responses: list[_Response]) -> Figure:
    figure, axes = plots.grid_of(len(responses), 4 if len(responses) > 6 else 3, 1.9)
    for panel, response in zip(axes, responses, strict=True):
        _draw(panel, response, plots.FALL)
        panel.set_title(f"{plots.short(response.name, 26)}\n{_where(response)}")
        panel.set_ylabel(f"Response ({plots.units(response.stored)})")
    return figure


def _sides(response: _Response, compared: Compared) -> Figure:
    stored = response.stored
    figure, (left, right) = plots.panels(1, 2, 2.3)
    sides = response.table("sides").groupby("side", sort=False)
    curves = {str(name): (side["effect"], 1.96 * side["se"]) for name, side in sides}
    plots.sides(left, response.curve[0], curves)
    left.set_title(f"{plots.short(response.keys['Response'], 26)}: {_where(response)}")
    left.set(xlabel="Delay (s)", ylabel=compared.side_label(stored, "Response"))
    _draw(right, response, plots.INK)
    right.set(title=compared.title, ylabel=compared.label(stored))
    return plots.with_legend(figure, left)


def _draw(axes: Axes, response: _Response, shade: str) -> None:
    delays, effect, error = response.curve
    plots.band(axes, delays, effect, 1.96 * error, shade if response.passed.any() else plots.FAINT)
    axes.lines[-1].set_marker(".")
    plots.zero_line(axes, 0.6)
    axes.set_xlabel("Delay (s)")


def _where(response: _Response) -> str:
    if not response.passed.any():
        return "not significant"
    return plots.short(response.stored.place(response.best), 34)
