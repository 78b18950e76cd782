"""The whole brain in one flat picture, on which the page shows what responds at each time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from contourpy import contour_generator
from nibabel.affines import apply_affine
from PIL import Image

from bidsapp.data.geometry import Surface, Volume
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.outputs.reader import Stored
from bidsapp.report.glass import glass_outlines
from bidsapp.report.pictures import Picture, data_uri, grey_image, once_for_each, side_by_side
from bidsapp.report.slices import Brain, brain_of, nearest
from bidsapp.report.surfaces import views_of

_GLASS = {"l": (0, "Left"), "y": (1, "From behind"), "r": (0, "Right"), "z": (2, "From above")}
_PLAIN = {"x": (0, "From the right"), "y": (1, "From behind"), "z": (2, "From above")}
"""By nilearn's name for a view: the axis that it looks along, and its caption."""
_MIDLINE_MM = 2.0


@dataclass(frozen=True, eq=False)
class Projection:
    """A cell is a line of sight through a volume, or a vertex of a surface."""

    picture: Picture
    """Its `rows` are each pixel's cell."""
    cells: IntArray
    """(views, series): the cell in which a view shows a series, or -1."""
    backdrop: str
    """The anatomy, as a data URI."""

    @property
    def count(self) -> int:
        """Of cells."""
        return int(max(self.cells.max(), self.picture.rows.max())) + 1

    def outline(self, rows: IntArray) -> str:
        """An SVG path round the pixels that show these series."""
        shown = np.zeros(self.count + 1, dtype=bool)
        shown[self.cells[:, rows]] = True
        shown[-1] = False
        pixels = np.pad(shown[self.picture.rows], 1).astype(float)
        loops = contour_generator(z=pixels).lines(0.5)
        return "".join(_path(np.asarray(loop) - 0.5) for loop in loops)

    def for_page(self) -> dict[str, Any]:
        height, width = self.picture.rows.shape
        views = [((place + 0.5) / width, text) for place, text in self.picture.captions]
        return {"width": width, "height": height, "views": views}


@once_for_each
def projection_of(stored: Stored) -> Projection | None:
    """None for regions, and for a surface without a mesh."""
    geometry = stored.geometry
    if isinstance(geometry, Volume):
        return _through(brain_of(stored))
    if isinstance(geometry, Surface) and geometry.mesh:
        picture = views_of(stored)
        backdrop = data_uri(grey_image(picture.shade))
        return Projection(picture, np.arange(geometry.count)[None], backdrop)
    return None


def _through(brain: Brain) -> Projection:
    box, (pixels, anatomy) = brain.box, brain.coarse
    voxels = np.argwhere(box.rows >= 0)[np.argsort(box.rows[box.rows >= 0])]
    right = apply_affine(box.affine, voxels)[:, 0]
    upright = np.allclose(box.affine[:3, :3], np.diag(np.diag(box.affine)[:3]), atol=1e-3)
    directions = _GLASS if brain.in_mni and upright else _PLAIN
    if brain.is_slab and directions is _PLAIN:
        directions = {"slab": (box.axis, "")}
    views, cells, first = [], [], 0
    for direction, (axis, caption) in directions.items():
        plane = [other for other in range(3) if other != axis]
        shape = [box.rows.shape[other] for other in plane]
        numbers = first + np.arange(np.prod(shape)).reshape(shape)
        hidden = {"l": right > _MIDLINE_MM, "r": right < -_MIDLINE_MM}.get(direction, False)
        cells.append(np.where(hidden, -1, numbers[tuple(voxels[:, plane].T)]))
        at = np.ix_(*(nearest(pixels[x], n) + 1 for x, n in zip(plane, shape, strict=True)))
        seen = np.pad(numbers, 1, constant_values=-1)[at].T[::-1]
        shade = _mean_along(anatomy, axis).T[::-1]
        views.append((seen[:, :: -1 if direction == "l" else 1], shade, caption * brain.oriented))
        first += numbers.size
    picture = side_by_side(views, 1.0)
    image = _outlines(brain, picture) if directions is _GLASS else grey_image(picture.shade)
    return Projection(picture, np.array(cells), data_uri(image))


def _mean_along(anatomy: FloatArray, axis: int) -> FloatArray:
    """Pale, so that colours stand out on it."""
    depth = np.isfinite(anatomy).sum(axis=axis)
    mean = np.nansum(anatomy, axis=axis) / np.maximum(depth, 1)
    return np.where(depth > 0, 0.25 + 0.75 * mean, np.nan)


def _outlines(brain: Brain, picture: Picture) -> Image.Image:
    (height, width), affine, views = picture.rows.shape, brain.box.affine, []
    pixels = brain.coarse[0]
    millimetres = [affine[x, x] * pixels[x] + affine[x, 3] for x in range(3)]
    edges = [np.array([1.5 * x[0] - 0.5 * x[1], 1.5 * x[-1] - 0.5 * x[-2]]) for x in millimetres]
    for (direction, (axis, _)), (middle, _) in zip(_GLASS.items(), picture.captions, strict=True):
        across, up = (other for other in range(3) if other != axis)
        wide, tall = len(pixels[across]), len(pixels[up])
        below = height - tall - (height - tall) // 2
        where = (middle + 0.5 - wide / 2) / width, below / height, wide / width, tall / height
        sideways = edges[across][:: -1 if direction == "l" else 1]
        views.append((direction, where, (*sideways.round(3), *edges[up].round(3))))
    return glass_outlines(height / width, *views)


def _path(points: FloatArray) -> str:
    """A closed loop, without the points that lie on a straight stretch."""
    steps = np.diff(points, axis=0)
    corners = points[:-1][np.any(steps != np.roll(steps, 1, axis=0), axis=1)]
    return "M" + " ".join(f"{x:g} {y:g}" for x, y in corners) + "Z"
