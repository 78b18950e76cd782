"""Maps, drawn as their geometry suits: on slices, on a surface, or along a list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter

from bidsapp.data.geometry import Surface, Volume
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots
from bidsapp.report.page import Section, packed
from bidsapp.report.pictures import Box, Picture, slices, surface_views

_MOST_REGIONS = 30
_LEVELS = 2**16 - 1
_DOT: dict[str, Any] = {"s": 22, "edgecolors": plots.INK, "linewidths": 0.4}


@dataclass(frozen=True)
class Layer:
    label: str
    """With its units."""
    values: FloatArray
    """(series,), and NaN where nothing is to be shown."""
    colours: str = plots.ORDERED
    limits: tuple[float, float] | None = None
    classes: int = 0
    """How many there are, if the values number them from 1."""

    @property
    def scale(self) -> dict[str, Any]:
        if self.classes:
            cmap = ListedColormap([plots.colour(number) for number in range(self.classes)])
            return {"cmap": cmap, "vmin": 0.5, "vmax": self.classes + 0.5}
        low, high = self.limits or plots.span_of(self.values, signed=self.colours == plots.SIGNED)
        return {"cmap": colormaps[self.colours], "vmin": low, "vmax": high}


def show_maps(
    section: Section, name: str, caption: str, layers: Sequence[Layer], *, viewer: bool = False
) -> None:
    """A figure of the layers, if there are any, and for a volume perhaps a viewer of them."""
    if not layers:
        return
    if isinstance(section.stored.geometry, Volume):
        caption += " The left of the brain is on the left."
    section.figure(name, caption, map_figure, section.stored, layers)
    if viewer:
        show_viewer(section, layers)


def show_viewer(section: Section, layers: Sequence[Layer], caption: str = "") -> None:
    if isinstance(section.stored.geometry, Volume):
        caption += " Click a slice, or use the sliders, to move through the brain."
        section.widget("viewer", caption, lambda: _viewer(section.stored, layers))


def picture_of(stored: Stored, interest: FloatArray | None = None) -> Picture | None:
    geometry = stored.geometry
    if isinstance(geometry, Volume):
        return slices(Box.of(geometry, stored.background), interest)
    return surface_views(geometry) if isinstance(geometry, Surface) and geometry.mesh else None


def palette(colours: Any) -> list[list[int]]:
    return [list(map(int, rgba[:3])) for rgba in colours(np.linspace(0, 1, 256), bytes=True)]


def map_figure(stored: Stored, layers: Sequence[Layer]) -> Figure:
    interest = 1.0 * np.any([np.isfinite(layer.values) for layer in layers], axis=0)
    if (picture := picture_of(stored, interest)) is None:
        return _by_name(stored, layers) if stored.by_region else _by_place(stored, layers)
    shape = picture.rows.shape[0] * picture.aspect / picture.rows.shape[1]
    # A single slice is narrow, so its maps stand side by side.
    columns = min(len(layers), 4) if shape > 0.6 else 1
    height = min(shape * (plots.WIDTH / columns - 0.8), 2.4) + 0.45
    figure, axes = plots.grid_of(len(layers), columns, height)
    for panel, layer in zip(axes, layers, strict=True):
        _paint(figure, panel, picture, layer)
    return figure


def _paint(figure: Figure, axes: Axes, picture: Picture, layer: Layer) -> None:
    axes.imshow(picture.shade, cmap="gray", vmin=0, vmax=1, aspect=picture.aspect)
    image = axes.imshow(picture.painted(layer.values), aspect=picture.aspect, **layer.scale)
    axes.set_xticks(*zip(*picture.captions, strict=True), fontsize=6.5)
    axes.set_yticks([])
    axes.set_title(plots.short(layer.label, 100 if len(picture.captions) > 2 else 34), loc="left")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    if np.isfinite(layer.values).any():
        bar = figure.colorbar(image, ax=axes, fraction=0.04, pad=0.01, aspect=12, shrink=0.9)
        if layer.classes:
            plots.whole_ticks(bar.ax.yaxis)


def _by_name(stored: Stored, layers: Sequence[Layer]) -> Figure:
    """The regions that stand out most in the first map."""
    values = np.array([layer.values for layer in layers])
    rows = np.flatnonzero(np.isfinite(values).any(axis=0))
    shown = rows[np.argsort(-np.nan_to_num(np.abs(values[0, rows])), kind="stable")[:_MOST_REGIONS]]
    figure, axes = plots.grid_of(len(layers), 4, 0.7 + 0.15 * len(shown), sharey=True)
    for panel, layer in zip(axes, layers, strict=True):
        dots = layer.values[shown]
        panel.scatter(dots, range(len(shown)), c=dots, **_DOT, **layer.scale)
        panel.set_xlabel(plots.short(layer.label, 110 // min(len(layers), 4)))
        panel.grid(axis="y", color="#eeeeee")
        panel.set_axisbelow(True)
        if layer.limits:
            margin = 0.05 * (layer.limits[1] - layer.limits[0])
            panel.set_xlim(layer.limits[0] - margin, layer.limits[1] + margin)
        if layer.classes:
            plots.whole_ticks(panel.xaxis)
    plots.name_rows(axes[0], stored.geometry.describe(shown))
    if len(shown) < len(rows):
        title = f"The first {len(shown)} of {len(rows)} {stored.element_name}"
        figure.suptitle(title, fontsize=8.5)
    return figure


def _by_place(stored: Stored, layers: Sequence[Layer]) -> Figure:
    figure, axes = plots.panels(len(layers), 1, 0.5 + 1.1 * len(layers), sharex=True)
    places = np.flatnonzero(stored.geometry.mask)
    for panel, layer in zip(axes, layers, strict=True):
        panel.scatter(places, layer.values, c=layer.values, s=4, linewidths=0, **layer.scale)
        panel.set_title(plots.short(layer.label, 100), loc="left")
    axes[-1].set_xlim(-1, len(stored.geometry.mask))
    axes[-1].set_xlabel("Row of the file (with --mesh, maps are drawn on the surface)")
    return figure


def _viewer(stored: Stored, layers: Sequence[Layer]) -> dict[str, Any]:
    assert isinstance(stored.geometry, Volume)
    box = Box.of(stored.geometry, stored.background)
    shown = np.append(np.isfinite(layers[0].values), False)[box.rows]
    return {
        "shape": box.rows.shape,
        "affine": box.affine.tolist(),
        "start": _densest(shown),
        "shade": packed(np.nan_to_num(255 * box.shade).astype("u1")),
        "layers": [_viewer_layer(box, layer) for layer in layers],
    }


def _viewer_layer(box: Box, layer: Layer) -> dict[str, Any]:
    """Its values as 16-bit levels, in which 0 is no value, and its colour scale."""
    values, known, scale = layer.values, np.isfinite(layer.values), layer.scale
    least, most = (min(values[known]), max(values[known])) if known.any() else (0, 0)
    step = (most - least) / (_LEVELS - 1) or 1
    levels = np.append(np.where(known, np.rint((values - least) / step) + 1, 0), 0).astype("<u2")
    colours = {"palette": palette(scale["cmap"]), "low": scale["vmin"], "high": scale["vmax"]}
    coding = {"label": layer.label, "least": least, "step": step}
    return coding | colours | {"levels": packed(levels[box.rows])}


def _densest(shown: np.ndarray) -> list[int]:
    """A place that is shown, among many others; with none, the middle."""
    if not shown.any():
        return [size // 2 for size in shown.shape]
    place = (uniform_filter(1.0 * shown, 5, mode="constant") * shown).argmax()
    return list(map(int, np.unravel_index(place, shown.shape)))
