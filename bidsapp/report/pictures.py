"""Flat pictures of a brain, in which each pixel knows its series."""

from collections.abc import Sequence
from dataclasses import dataclass

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine, voxel_sizes
from scipy.ndimage import find_objects

from bidsapp.data.geometry import Surface, Volume
from bidsapp.models.arrays import FloatArray, IntArray

_SLICES, _SURFACE_PIXELS, _GAP = 8, 200, 2


@dataclass(frozen=True)
class Picture:
    rows: IntArray
    """(height, width): each pixel's series, or -1."""
    shade: FloatArray
    """From 0 to 1, and NaN outside the brain."""
    captions: Sequence[tuple[float, str]] = ()
    """Each with its place across."""
    aspect: float = 1.0
    """A pixel's height over its width."""

    def painted(self, values: FloatArray) -> FloatArray:
        return np.append(values, np.nan)[self.rows]


@dataclass(frozen=True)
class Box:
    """A grid cut to its mask, with axes that run right, forward and up."""

    rows: IntArray
    shade: FloatArray
    affine: FloatArray

    @classmethod
    def of(cls, geometry: Volume, background: FloatArray | None) -> Box:
        rows = np.full(geometry.mask.shape, -1)
        rows[geometry.mask] = np.arange(geometry.count)
        shade = np.full(rows.shape, 0.7)
        if background is not None:
            low, high = np.percentile(background[geometry.mask], [1, 99])
            if high > 0 <= low:  # the means of centred data show nothing but noise
                shade = 0.1 + 0.7 * np.clip(background / high, 0, 1) ** 1.5
        turn = nib.io_orientation(geometry.affine)
        affine = geometry.affine @ nib.orientations.inv_ornt_aff(turn, rows.shape)
        rows, shade = (nib.apply_orientation(grid, turn) for grid in (rows, shade))
        cut = find_objects((rows >= 0).astype(np.int8))[0]
        affine[:3, 3] = apply_affine(affine, [span.start for span in cut])
        return cls(rows[cut], np.where(rows >= 0, shade, np.nan)[cut], affine)

    @property
    def axis(self) -> int:
        """The one to slice along: upwards, unless the image is a slab along another."""
        extent = self.rows.shape
        return int(np.argmin(extent)) if min(extent) <= 2 < extent[2] else 2

    def flat(self, values: np.ndarray, axis: int, place: int) -> np.ndarray:
        return values.take(place, axis).T[::-1]

    def aspect(self, axis: int) -> float:
        across, up = np.delete(voxel_sizes(self.affine), axis)
        return float(up / across)


def slices(box: Box, interest: FloatArray | None = None) -> Picture:
    """From evenly spaced slabs, each one's slice with most `interest`."""
    axis = box.axis
    others = tuple(other for other in range(3) if other != axis)
    brain = np.sum(box.rows >= 0, axis=others)
    weight = brain * 0.0 if interest is None else np.append(interest, 0)[box.rows].sum(axis=others)
    shown = np.flatnonzero((brain > 0.15 * brain.max()) | (weight > 0))
    chosen = [
        slab[weight[slab].argmax() if weight[slab].any() else len(slab) // 2]
        for slab in np.array_split(shown, min(_SLICES, len(shown)))
    ]
    middle, views = (np.array(box.rows.shape) - 1) / 2, []
    for place in chosen:
        millimetres = apply_affine(box.affine, np.where(np.arange(3) == axis, place, middle))[axis]
        caption = f"{'xyz'[axis]} = {round(millimetres)} mm"
        views.append((box.flat(box.rows, axis, place), box.flat(box.shade, axis, place), caption))
    return side_by_side(views, box.aspect(axis))


def surface_views(surface: Surface, pixels: int = _SURFACE_PIXELS) -> Picture:
    """Each hemisphere from both sides, and any voxels from above."""
    assert surface.mesh
    positions, faces, axis = surface.mesh.positions, surface.mesh.faces, surface.axis
    rows, views = np.where(surface.mask, np.cumsum(surface.mask) - 1, -1), []
    for structure in axis.nvertices:
        triangles = faces[axis.name[faces[:, 0]] == structure]
        side = structure.rpartition("_")[2].capitalize()
        outwards = 1 if side == "Right" else -1
        for direction, name in ((outwards, "lateral"), (-outwards, "medial")):
            places, shade = _render(positions, triangles, direction, pixels)
            views.append((np.append(rows, -1)[places], shade, f"{side}, {name}"))
    if (inside := axis.volume_mask & surface.mask).any():
        grid = np.full(axis.volume_shape, -1)
        grid[tuple(axis.voxel[inside].T)] = rows[inside]
        box = Box.of(Volume(grid >= 0, axis.affine), None)
        middle = int(np.sum(box.rows >= 0, axis=(0, 1)).argmax())
        voxels = np.append(grid[grid >= 0], -1)[box.flat(box.rows, 2, middle)]
        zoom = max(len(views[0][0]) // len(voxels), 1) if views else 1
        voxels = voxels.repeat(zoom, 0).repeat(zoom, 1)
        views.append((voxels, np.where(voxels >= 0, 0.6, np.nan), "Voxels, one slice"))
    return side_by_side(views, 1.0)


def side_by_side(views: Sequence[tuple[IntArray, FloatArray, str]], aspect: float) -> Picture:
    """Views are rows, shade and a caption. Each is centred in the height of the tallest."""
    height, left = max(len(rows) for rows, _, _ in views), 0
    all_rows, shades, captions = [], [], []
    for rows, shade, caption in views:
        spare, width = height - len(rows), rows.shape[1] + _GAP
        margins = (spare // 2, spare - spare // 2), (_GAP // 2, _GAP // 2)
        all_rows.append(np.pad(rows, margins, constant_values=-1))
        shades.append(np.pad(shade, margins, constant_values=np.nan))
        captions.append((left + width / 2 - 0.5, caption))
        left += width
    return Picture(np.hstack(all_rows), np.hstack(shades), captions, aspect)


def _render(
    positions: FloatArray, faces: IntArray, direction: int, pixels: int
) -> tuple[IntArray, FloatArray]:
    """Each pixel's nearest vertex and its light, seen along the mesh's thinnest axis."""
    corners = positions[faces]
    extent = np.ptp(corners, axis=(0, 1))
    depth = int(extent.argmin())
    across, up = np.delete(range(3), depth)
    seen = np.stack([corners[..., across] * direction, -corners[..., up]], axis=2)
    seen = (seen - seen.min(axis=(0, 1))) * (pixels - 1) / extent.max()
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = 0.35 + 0.55 * np.abs(normals[:, depth]) / (np.linalg.norm(normals, axis=1) + 1e-12)
    # Points within each triangle, closer together than the pixels.
    steps = int(np.percentile(np.ptp(seen, axis=1).max(axis=1), 99) * 1.5) + 2
    parts = [(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)]
    mix = np.array(parts) / steps
    x, y = np.rint(mix @ seen).astype(int).reshape(-1, 2).T
    order = np.argsort((direction * corners[..., depth] @ mix.T).ravel())
    places = np.full((y.max() + 1, x.max() + 1), -1)
    shade = np.full(places.shape, np.nan)
    places[y[order], x[order]] = faces[:, mix.argmax(axis=1)].ravel()[order]
    shade[y[order], x[order]] = light[order // len(mix)]
    return places, shade
