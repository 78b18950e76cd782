"""A head made from the MNI template, and the voxels of each patch in it."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.ndimage import distance_transform_edt, gaussian_filter

from bidsapp.data.geometry import Volume
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.simulate.scenarios import Patch
from bidsapp.simulate.template import Grid, Tissues, region_fraction

_CENTRE, _EXTENT = np.array([0.0, -17.0, 5.0]), np.array([164, 200, 174])
"""Of the field of view, in mm: the template's brain with its scalp."""
_SCALP_MM = 9
_MNI_CODE = 4
_GREY, _WHITE, _FLUID, _SCALP = 850, 650, 1100, 300
"""Intensities, in the order of a T2*-weighted image."""
_BLUR_MM = 3.0
"""The SD of the Gaussian that rounds the outlines of the mask and the patches."""
_SPREAD_MM = 25.0
"""The SD of the Gaussian weight that keeps a patch round its centre in a long region."""
_FEWEST_VOXELS = 10
"""Of a patch in a region, so that it is still a cluster on a coarse grid."""
_FACES = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)])


@dataclass(frozen=True)
class Anatomy:
    head: Volume
    """The voxels that hold any signal."""
    brain: BoolArray
    """(head voxels,): those in the mask."""
    positions: FloatArray
    """(head voxels, 3), in millimetres."""
    intensity: FloatArray | None = None
    """(head voxels,): the mean image. Without it, the brain and the scalp are each uniform."""
    _rows: dict[Patch, IntArray] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @classmethod
    def of(cls, voxels: int, voxel_size: float) -> Anatomy:
        """Sample nilearn's MNI152 template.

        Parameters
        ----------
        voxels : int
            How many the mask has. Up to a litre, it is a mask of grey matter. White matter joins
            it as it grows, and at 1.9 litres it is the whole brain.
        voxel_size : float
            In millimetres.

        Returns
        -------
        Anatomy
        """
        grid = _grid(voxel_size)
        tissues = Tissues.on(grid)
        brain = _mask(tissues, voxels, voxel_size)
        inside = brain | (tissues.brain >= 0.5)
        head = distance_transform_edt(~inside) * voxel_size <= _SCALP_MM
        positions = apply_affine(grid.affine, np.argwhere(head))
        volume = Volume(head, grid.affine, _MNI_CODE)
        return cls(volume, brain[head], positions, _mean_image(tissues)[head])

    @property
    def mean_image(self) -> FloatArray:
        """(head voxels,), as intensities."""
        return np.where(self.brain, _GREY, _SCALP) if self.intensity is None else self.intensity

    def rows(self, patch: Patch) -> IntArray:
        """The head's rows that lie in a patch of the brain."""
        if patch not in self._rows:
            self._rows[patch] = self._find_rows(patch)
        return self._rows[patch].copy()

    def labels(self, patches: Sequence[Patch]) -> IntArray:
        """(head voxels,): each patch's number from 1, and 0 elsewhere."""
        labels = np.zeros(self.head.count, dtype=int)
        for label, patch in enumerate(patches, start=1):
            labels[self.rows(patch)] = label
        return labels

    def _find_rows(self, patch: Patch) -> IntArray:
        distance = np.linalg.norm(self.positions - patch.centre, axis=1)
        count = round(patch.share * self.brain.sum())
        if patch.region is None:
            return np.argsort(np.where(self.brain, distance, np.inf), kind="stable")[:count]
        grid = Grid(self.head.mask.shape, self.head.affine)
        fraction = region_fraction([patch.region], grid)
        fraction = gaussian_filter(fraction, _BLUR_MM / grid.voxel_size)
        weight = fraction[self.head.mask] * np.exp(-0.5 * (distance / _SPREAD_MM) ** 2)
        order = np.lexsort((distance, -weight))
        return _grow(self.head.mask, order[self.brain[order]], max(count, _FEWEST_VOXELS))


def _grid(voxel_size: float) -> Grid:
    """Sizes are even, so that no voxel lies in both hemispheres."""
    shape = 2 * np.ceil(_EXTENT / (2 * voxel_size)).astype(int)
    corner = _CENTRE - voxel_size * (shape - 1) / 2
    return Grid(tuple(shape), from_matvec(voxel_size * np.eye(3), corner))


def _mask(tissues: Tissues, voxels: int, voxel_size: float) -> BoolArray:
    """The voxels with the most grey matter, where other tissue counts as far as there is room."""
    rest = np.maximum(tissues.brain - tissues.grey, 0)
    room = np.clip((voxels - tissues.grey.sum()) / rest.sum(), 0, 1)
    tissue = gaussian_filter(tissues.grey + room * rest, _BLUR_MM / voxel_size)
    outside = distance_transform_edt(tissues.brain < 0.5)
    mask = np.zeros(tissue.shape, dtype=bool)
    mask.flat[_grow(~mask, np.lexsort((-tissue.ravel(), outside.ravel())), voxels)] = True
    return mask


def _mean_image(tissues: Tissues) -> FloatArray:
    fluid = np.maximum(tissues.brain - tissues.grey - tissues.white, 0)
    fractions = np.stack([tissues.grey, tissues.white, fluid, 1 - tissues.brain], axis=-1)
    return fractions @ [_GREY, _WHITE, _FLUID, _SCALP] / fractions.sum(axis=-1)


def _grow(mask: BoolArray, order: IntArray, count: int) -> IntArray:
    """A cluster of a mask's rows: the first of `order`, then each time the first that adjoins."""
    indices = np.argwhere(mask)[order] + 1
    waiting = np.full(np.add(mask.shape, 2), -1)
    waiting[*indices.T] = np.arange(len(order))
    waiting[*indices[0]] = -1
    border, taken = [0], list[int]()
    while border and len(taken) < count:
        taken.append(heapq.heappop(border))
        around = tuple((indices[taken[-1]] + _FACES).T)
        for rank in waiting[around]:
            if rank >= 0:
                heapq.heappush(border, int(rank))
        waiting[around] = -1
    return order[taken]
