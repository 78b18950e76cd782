"""`fir`: the shape of each response."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bidsapp.report import plots
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Section, counted
from bidsapp.report.reading import Stored, setting

_MOST = 16


def fill(section: Section) -> None:
    stored, layers = section.stored, []
    curves: list[Any] = []
    for label in stored.contrasts("fir"):
        keys = stored.sidecar("fir", label)
        p, passed = (
            stored.map("fir", "p", label),
            stored.map("fir", "q", label) <= setting(keys, "alpha"),
        )
        name, who = keys["Contrast"], keys.get("Participants")
        told = f"{name}: {passed.sum():,} of {counted(len(p), stored.noun)} pass"
        told += f" in {counted(len(who), 'participants')}" if who else ""
        if "Contrasts" not in keys or label in keys["Contrasts"].values():  # not a further test
            told += _add_curve(stored, label, keys, p, passed, curves)
        section.findings.append(told + ".")
        if passed.any():
            layers.append(
                Layer(
                    f"{name}: -log10 p",
                    np.where(passed, -np.log10(np.maximum(p, 1e-37)), np.nan),
                    plots.SIZE,
                )
            )
    text = (
        "Each response in its series of least p, with a 95% band. That series was chosen for its "
        "size, which the band does not allow for."
    )
    section.figure("curves", text, lambda: _curves(stored, curves[:_MOST]))
    if layers:
        show_maps(section, "maps", "Where q passes.", layers[:_MOST], viewer=True)
    if max(len(curves), len(layers)) > _MOST:
        section.items.append({"kind": "note", "text": f"Only the first {_MOST} are drawn."})


def _add_curve(
    stored: Stored,
    label: str,
    keys: dict[str, Any],
    p: np.ndarray,
    passed: np.ndarray,
    curves: list[Any],
) -> str:
    """Gives its part of the finding."""
    best, delays = np.nanargmin(p, keepdims=True), np.array(keys["Delays"])
    effect, variance = (
        stored.series("fir", stat, label, best)[0] for stat in ("effect", "variance")
    )
    place = stored.geometry.describe(best)[0]
    curves.append((keys["Contrast"], place, passed.any(), delays, effect, np.sqrt(variance)))
    peak = np.where(delays >= 0, np.abs(effect), -1).argmax()
    height = f"{effect[peak]:.2g}{plots.units(stored).replace('a.u.', ' units')}"
    return f". The clearest, at {place}, peaks at {height} after {delays[peak]:g} s" * bool(
        passed.any()
    )


def _curves(stored: Stored, curves: list[Any]) -> Figure:
    figure, axes = plots.grid_of(len(curves), 4 if len(curves) > 6 else 3, 1.9)
    for own, (name, place, passes, delays, effect, error) in zip(axes, curves, strict=True):
        shade = plots.FALL if passes else plots.FAINT
        own.fill_between(
            delays, effect - 1.96 * error, effect + 1.96 * error, color=shade, alpha=0.25, lw=0
        )
        own.plot(delays, effect, ".-", color=shade)
        own.axhline(0, color=plots.FAINT, lw=0.6)
        title = (
            f"{plots.short(name, 26)}\n{plots.short(place, 26) if passes else 'not significant'}"
        )
        own.set(title=title, xlabel="Delay (s)", ylabel=f"Response ({plots.units(stored)})")
    return figure
