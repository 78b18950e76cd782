"""What the page's slice viewer needs of a volume: its anatomy, the names of places, and maps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.reader import Stored
from bidsapp.report.page import packed
from bidsapp.report.pictures import once_for_each
from bidsapp.report.slices import Box, brain_of

_LEVELS, _GREYS = 2**12, 48


def viewer_data(stored: Stored, layers: list[dict[str, Any]], first: FloatArray) -> dict[str, Any]:
    """`layers` come from `viewer_layer`. It opens where the map `first` has most values."""
    brain = brain_of(stored)
    box, (pixels, _) = brain.box, brain.coarse
    steps = [(x[-1] - x[0]) / (len(x) - 1) if len(x) > 1 else 1.0 for x in pixels]
    return {
        "shape": box.rows.shape,
        "affine": box.affine.tolist(),
        "oriented": brain.oriented,
        "grid": [[x[0], step, len(x)] for x, step in zip(pixels, steps, strict=True)],
        "names": stored.anatomy.names if stored.anatomy else [],
        "start": _densest(np.append(np.isfinite(first), False)[box.rows]),
        "layers": layers,
        "shared": _anatomy(stored),
    }


def viewer_layer(box: Box, values: FloatArray, scale: Mapping[str, Any]) -> dict[str, Any]:
    """Values as whole levels, in which 0 is no value, and their colour scale."""
    known = np.isfinite(values)
    least, most = (values[known].min(), values[known].max()) if known.any() else (0, 0)
    step = (most - least) / (_LEVELS - 2) or 1
    levels = np.append(np.where(known, np.rint((values - least) / step) + 1, 0), 0).astype("<u2")
    colours = {"palette": palette(scale["cmap"]), "low": scale["vmin"], "high": scale["vmax"]}
    return colours | {
        "least": float(least),
        "step": float(step),
        "levels": packed(levels[box.rows]),
    }


def palette(colours: Any) -> list[list[int]]:
    return [list(map(int, rgba[:3])) for rgba in colours(np.linspace(0, 1, 256), bytes=True)]


@once_for_each
def _anatomy(stored: Stored) -> dict[str, str]:
    brain = brain_of(stored)
    shade = np.rint(np.nan_to_num(brain.coarse[1], nan=1) * _GREYS) * 255 / _GREYS
    labels = stored.anatomy.labels if stored.anatomy else np.zeros(stored.geometry.count)
    regions = np.append(labels, 0).astype("<u2")[brain.box.rows]
    return {"shade": packed(shade.astype("u1")), "regions": packed(regions)}


def _densest(shown: np.ndarray) -> list[int]:
    """A place that is shown, among many others; with none, the middle."""
    if not shown.any():
        return [size // 2 for size in shown.shape]
    place = (uniform_filter(1.0 * shown, 5, mode="constant") * shown).argmax()
    return list(map(int, np.unravel_index(place, shown.shape)))
