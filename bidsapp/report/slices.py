"""A volume's voxels on anatomy: the participant's T1w, nilearn's template, or the mean image."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine, voxel_sizes
from scipy import ndimage
lazy from nilearn.datasets import load_mni152_template

from bidsapp.data.geometry import Volume
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.outputs.reader import Stored
from bidsapp.report.pictures import Picture, once_for_each, side_by_side

_SLICES, _FINE, _COARSE = 7, 220, 128
"""The last two are pixels along a brain's longest side: about 1 and 1.6 mm in a person."""
_TISSUE, _MARGIN = 0.12, 0.02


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
                shade = _tone(background / high)
        turn = nib.io_orientation(geometry.affine)
        affine = geometry.affine @ nib.orientations.inv_ornt_aff(turn, rows.shape)
        rows, shade = (nib.apply_orientation(grid, turn) for grid in (rows, shade))
        cut = ndimage.find_objects((rows >= 0).astype(np.int8))[0]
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


@dataclass(frozen=True, eq=False)
class Underlay:
    """An anatomical image, on a grid of its own."""

    intensity: FloatArray
    """From 0 to about 1."""
    affine: FloatArray
    name: str
    """As in "on the MNI152 template"."""

    @classmethod
    def of(cls, image: nib.Nifti1Image, name: str) -> Underlay:
        values = np.nan_to_num(image.get_fdata(dtype=np.float32))
        sample = values[::2, ::2, ::2]
        return cls(values / np.percentile(sample[sample > 0], 99.5), image.affine, name)

    @cached_property
    def corners(self) -> FloatArray:
        """(8, 3): those of its tissue, in millimetres."""
        spans = ndimage.find_objects((self.intensity > _TISSUE).astype(np.int8))[0]
        return apply_affine(self.affine, list(product(*((x.start, x.stop - 1) for x in spans))))


@dataclass(frozen=True, eq=False)
class Brain:
    """A box and its anatomy, sampled at square pixels. Positions are in the box's voxels."""

    box: Box
    underlay: Underlay | None = None
    """Without one, the box's own shade is the anatomy."""
    in_mni: bool = False
    oriented: bool = True

    @property
    def name(self) -> str:
        return self.underlay.name if self.underlay else "the mean image"

    @property
    def is_slab(self) -> bool:
        return min(self.box.rows.shape) <= 2

    def pixels(self, count: int) -> list[FloatArray]:
        """Their centres along each axis, with `count` along the longest side."""
        low, high = np.full(3, -0.5), np.array(self.box.rows.shape) - 0.5
        sizes = voxel_sizes(self.box.affine)
        if self.underlay:
            corners = apply_affine(np.linalg.inv(self.box.affine), self.underlay.corners)
            margin = _MARGIN * np.ptp(self.underlay.corners, axis=0).max() / sizes
            low = np.minimum(low, corners.min(axis=0) - margin)
            high = np.maximum(high, corners.max(axis=0) + margin)
        steps = np.max((high - low) * sizes) / count / sizes
        counts = np.maximum(np.rint((high - low) / steps), 1).astype(int)
        return [low[x] + steps[x] * (np.arange(counts[x]) + 0.5) for x in range(3)]

    def rows_at(self, pixels: Sequence[FloatArray]) -> IntArray:
        """The series in which each point of a grid lies, or -1."""
        rows = np.pad(self.box.rows, 1, constant_values=-1)
        return rows[
            np.ix_(*(nearest(x, n - 2) + 1 for x, n in zip(pixels, rows.shape, strict=True)))
        ]

    def shade_at(self, pixels: Sequence[FloatArray]) -> FloatArray:
        """The anatomy at each point of a grid, and NaN outside the head."""
        points = np.stack(np.meshgrid(*pixels, indexing="ij"), axis=-1)
        if not self.underlay:
            shade = ndimage.map_coordinates(self._filled, points.T, order=1, mode="nearest").T
            return np.where(self.rows_at(pixels) >= 0, shade, np.nan)
        points = apply_affine(np.linalg.inv(self.underlay.affine) @ self.box.affine, points)
        intensity = ndimage.map_coordinates(self.underlay.intensity, points.T, order=1).T
        head = ndimage.binary_fill_holes(np.squeeze(intensity > _TISSUE)).reshape(intensity.shape)
        return np.where(head, _tone(intensity), np.nan)

    @cached_property
    def coarse(self) -> tuple[list[FloatArray], FloatArray]:
        """A grid of pixels that a page can hold whole, and the anatomy on it."""
        pixels = self.pixels(_COARSE)
        return pixels, self.shade_at(pixels)

    def slices(self, interest: FloatArray | None = None) -> Picture:
        """Through the largest patches of `interest`, and then spread between them."""
        box, axis, pixels = self.box, self.box.axis, self.pixels(_FINE)
        wanted = np.append(np.zeros(box.rows.max() + 1) if interest is None else interest, 0) > 0
        middle, views = (np.array(box.rows.shape) - 1) / 2, []
        for place in _chosen_slices(box.rows >= 0, wanted[box.rows], axis):
            pixels[axis], middle[axis] = np.array([float(place)]), place
            rows, shade = (box.flat(at(pixels), axis, 0) for at in (self.rows_at, self.shade_at))
            millimetres = f"{'xyz'[axis]} = {round(apply_affine(box.affine, middle)[axis])}"
            views.append((rows, shade, millimetres if self.oriented else ""))
        return side_by_side(views, 1.0)

    @cached_property
    def _filled(self) -> FloatArray:
        """The box's shade, carried beyond its mask so that edges do not fade."""
        outside = self.box.rows < 0
        _, closest = ndimage.distance_transform_edt(outside, return_indices=True)
        return self.box.shade[tuple(closest)]


@once_for_each
def brain_of(stored: Stored) -> Brain:
    """For the results of a volume."""
    geometry = stored.geometry
    assert isinstance(geometry, Volume)
    underlay = _template() if stored.in_mni else None
    if stored.t1w is not None:
        underlay = Underlay.of(stored.t1w, "the participant's T1w")
    box = Box.of(geometry, None if underlay else stored.background)
    return Brain(box, underlay, stored.in_mni, geometry.oriented)


def slices(box: Box, interest: FloatArray | None = None) -> Picture:
    """On the box's own shade."""
    return Brain(box).slices(interest)


def nearest(positions: FloatArray, size: int) -> IntArray:
    """The voxel at each position along an axis; -1 or `size` beyond its ends."""
    return np.clip(np.floor(positions + 0.5), -1, size).astype(int)


@cache
def _template() -> Underlay:
    return Underlay.of(load_mni152_template(resolution=1), "the MNI152 template")


def _tone(intensity: FloatArray) -> FloatArray:
    """Greys that part grey matter from white, and stay clear of the page's white."""
    return 0.3 + 0.62 * np.clip(intensity, 0, 1) ** 1.6


def _chosen_slices(brain: BoolArray, wanted: BoolArray, axis: int) -> list[int]:
    others = tuple(other for other in range(3) if other != axis)
    patches, count = ndimage.label(wanted)
    where = np.nonzero(patches)
    areas = np.zeros((count, brain.shape[axis]))
    np.add.at(areas, (patches[where] - 1, where[axis]), 1)
    chosen: list[int] = []
    for area in areas[np.argsort(-areas.sum(axis=1), kind="stable")[: 3 * _SLICES]]:
        large = area.sum() >= 0.02 * areas.sum(axis=1).max()
        if large and len(chosen) < _SLICES and not np.any(area[chosen] >= 0.6 * area.max()):
            chosen.append(int(area.argmax()))
    # The rest lie as far from those as they can: first where there is much to see, then anywhere.
    for size in (wanted.sum(axis=others), brain.sum(axis=others)):
        spare = np.flatnonzero(size > 0.25 * size.max()).tolist()
        chosen = chosen or spare[len(spare) // 2 :][:1]
        while len(chosen) < _SLICES and (spare := [x for x in spare if x not in chosen]):
            chosen.append(max(spare, key=lambda x: min(abs(x - y) for y in chosen)))
    return sorted(chosen)
