"""Maps, drawn as their geometry suits: on anatomy, on an inflated surface, or along a list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from bidsapp.data.geometry import Surface, Volume
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots
from bidsapp.report.glass import Rectangle, draw_glass_brain
from bidsapp.report.page import Section
from bidsapp.report.pictures import Picture
from bidsapp.report.slices import brain_of
from bidsapp.report.surfaces import views_of
from bidsapp.report.viewer import viewer_data, viewer_layer

_MOST_REGIONS = 30
_TITLE, _CAPTIONS, _BAR, _GLASS, _TALLEST = 0.3, 0.2, 0.65, 1.75, 2.2
"""Inches: above, below and beside a picture; the glass brain's height, and a picture's greatest."""
_BOLD_SIGNS = ListedColormap(colormaps[plots.SIGNED](np.r_[0.02:0.3:128j, 0.7:0.98:128j]))
"""Without the near-whites in its middle, which would be lost on the anatomy."""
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
            classes = ListedColormap([plots.colour(number) for number in range(self.classes)])
            return {"cmap": classes, "vmin": 0.5, "vmax": self.classes + 0.5}
        low, high = self.limits or plots.span_of(self.values, signed=self.colours == plots.SIGNED)
        cmap = _BOLD_SIGNS if self.colours == plots.SIGNED else colormaps[self.colours]
        return {"cmap": cmap, "vmin": low, "vmax": high}


def show_maps(
    section: Section, name: str, caption: str, layers: Sequence[Layer], *, viewer: bool = False
) -> None:
    """A figure of the layers, if there are any.

    With `viewer`, they are the method's main maps: a volume then has a slice viewer of them and,
    in MNI space, a glass brain of the first.
    """
    if not layers:
        return
    with section.guarded(f"figure '{name}'"):
        # It takes as long as all the slices, so a participant has it for their first method alone.
        leads = section.stored.is_group or section.method in section.stored.methods[:1]
        glass = viewer and leads and _suits_glass(section.stored, layers[0])
        caption += _how_to_read(section.stored, glass)
        section.figure(name, caption, map_figure, section.stored, layers, glass)
    if viewer:
        show_viewer(section, layers)


def show_viewer(section: Section, layers: Sequence[Layer], caption: str = "") -> None:
    def data() -> dict[str, Any]:
        box = brain_of(stored).box
        maps = [{"label": x.label} | viewer_layer(box, x.values, x.scale) for x in layers]
        return viewer_data(stored, maps, layers[0].values)

    if isinstance((stored := section.stored).geometry, Volume):
        caption += " Choose a map, and click a slice or use the sliders to read its value there."
        section.widget("viewer", caption.strip(), data)


def picture_of(stored: Stored, interest: FloatArray | None = None) -> Picture | None:
    geometry = stored.geometry
    if isinstance(geometry, Volume):
        return brain_of(stored).slices(interest)
    return views_of(stored) if isinstance(geometry, Surface) and geometry.mesh else None


def map_figure(stored: Stored, layers: Sequence[Layer], glass: bool = True) -> Figure:
    """A row for each layer. With `glass`, a glass brain of the first leads where that suits."""
    interest = 1.0 * np.any([np.isfinite(layer.values) for layer in layers], axis=0)
    if (picture := picture_of(stored, interest)) is None:
        return _by_name(stored, layers) if stored.by_region else _by_place(stored, layers)
    shape = picture.rows.shape[0] * picture.aspect / picture.rows.shape[1]
    # A single slice is narrow, so its maps stand side by side.
    columns = min(len(layers), 4) if shape > 0.6 else 1
    width = plots.WIDTH / columns
    tall = min(shape * (width - _BAR), _TALLEST)
    lead, row = _GLASS * (glass and _suits_glass(stored, layers[0])), _TITLE + tall + _CAPTIONS
    height = lead + row * -(-len(layers) // columns)
    figure = Figure((plots.WIDTH, height))

    def inches(left: float, top: float, across: float, down: float) -> Rectangle:
        return left / plots.WIDTH, 1 - (top + down) / height, across / plots.WIDTH, down / height

    for number, layer in enumerate(layers):
        left, top = width * (number % columns), row * (number // columns) + lead * (number > 0)
        title = plots.short(layer.label, 120 // columns)
        figure.text(*inches(left + 0.05, top, 0, _TITLE - 0.08)[:2], title, weight="bold", size=8.5)
        if lead and number == 0:
            assert isinstance(stored.geometry, Volume)
            where = inches(0, _TITLE, plots.WIDTH - _BAR, lead - 0.05)
            draw_glass_brain(figure, where, stored.geometry, layer.values, layer.scale)
        top += _TITLE + lead * (number == 0)
        where = inches(left, top, tall / shape, tall)
        bar = inches(left + tall / shape + 0.08, top + 0.05 * tall, 0.09, 0.9 * tall)
        _paint(figure, where, bar, picture, layer)
    return figure


def _suits_glass(stored: Stored, layer: Layer) -> bool:
    """A map that fills the brain would show nothing but its highest values."""
    sparse = 0 < np.isfinite(layer.values).mean() < 0.7
    return bool(isinstance(stored.geometry, Volume) and stored.in_mni and sparse)


def _how_to_read(stored: Stored, glass: bool) -> str:
    geometry = stored.geometry
    if isinstance(geometry, Volume):
        brain = brain_of(stored)
        sides = "with the left of the brain on the left, and positions in mm"
        sides = sides if brain.oriented else "whose sides are unknown"
        text = f" Slices are on {brain.name}, {sides}."
        return text + " The glass brain shows the largest value along each line of sight." * glass
    if isinstance(geometry, Surface) and geometry.mesh:
        return " The surface is inflated, and its sulci are darker."
    return " Each dot is a region." if stored.by_region else " Each dot is a vertex or a voxel."


def _paint(
    figure: Figure, where: Rectangle, bar: Rectangle, picture: Picture, layer: Layer
) -> None:
    axes, known = figure.add_axes(where), layer.values[np.isfinite(layer.values)]
    axes.imshow(picture.shade, cmap="gray", vmin=0, vmax=1, aspect="auto")
    # A map of the mask must leave the anatomy to be seen.
    opacity = 0.45 if len(known) == len(layer.values) and np.ptp(known) == 0 else 1
    image = axes.imshow(picture.painted(layer.values), aspect="auto", alpha=opacity, **layer.scale)
    axes.set_axis_off()
    below: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "top"}
    for place, text in picture.captions:
        axes.text(place, -0.02, text, size=7, color="#555555", **below)
    if len(known) and layer.classes != 1:
        scale = figure.colorbar(image, figure.add_axes(bar))
        scale.outline.set_visible(False)
        scale.ax.tick_params(labelsize=7, length=2)
        if layer.classes or np.array_equal(known, known.round()):
            plots.whole_ticks(scale.ax.yaxis)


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
