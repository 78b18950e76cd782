"""nilearn's glass brain, for data in MNI space."""

import warnings
from functools import lru_cache
from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
lazy from nilearn.plotting import plot_glass_brain
lazy from nilearn.plotting.glass_brain import plot_brain_schematics

from bidsapp.data.geometry import Volume
from bidsapp.models.arrays import FloatArray

Rectangle = tuple[float, float, float, float]
"""Left, bottom, width and height, as shares of a figure."""
_WIDTH, _DPI = 9.0, 200


def draw_glass_brain(
    figure: Figure, where: Rectangle, geometry: Volume, values: FloatArray, scale: dict[str, Any]
) -> None:
    """Along each line of sight, the value that is highest or, on a signed scale, furthest from 0.

    `scale` holds matplotlib's `cmap`, `vmin` and `vmax`, and `values` are NaN where none is shown.
    """
    low, high = scale["vmin"], scale["vmax"]
    # nilearn leaves out values near 0, which here may be a time like any other.
    if low == -high:
        levels, ends = np.clip(values / high, -1, 1), {"vmin": -1, "vmax": 1}
    else:
        levels, ends = 1 + np.clip((values - low) / (high - low), 0, 1), {"vmin": 1, "vmax": 2}
    grid = np.zeros(geometry.mask.shape, np.float32)
    grid[geometry.mask] = np.nan_to_num(levels)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        display = plot_glass_brain(
            nib.Nifti1Image(grid, geometry.affine),
            figure=figure,
            axes=where,
            display_mode="lyrz",
            cmap=scale["cmap"],
            threshold=1e-6,
            plot_abs=False,
            symmetric_cbar=False,
            resampling_interpolation="nearest",
            colorbar=False,
            annotate=False,
            alpha=0.55,
            **ends,
        )
    display.annotate(size=7)


@lru_cache(maxsize=2)  # a study's participants share a grid
def glass_outlines(aspect: float, *views: tuple[str, Rectangle, Rectangle]) -> Image.Image:
    """A picture of this height over width, with the outline of each view.

    A view is one of nilearn's directions, its place, and its edges in millimetres: left, right,
    bottom and top.
    """
    canvas = FigureCanvasAgg(figure := Figure((_WIDTH, _WIDTH * aspect), _DPI))
    for direction, where, edges in views:
        axes = figure.add_axes(where)
        plot_brain_schematics(axes, direction, alpha=0.5)
        axes.set(xlim=edges[:2], ylim=edges[2:])
        axes.set_axis_off()
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba()))
