"""A head with a brain-shaped mask, on a grid that covers the MNI template."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.ndimage import distance_transform_edt

from bidsapp.data.geometry import Volume
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.simulate.scenarios import Patch

_CORNER, _EXTENT = np.array([-96.0, -132.0, -78.0]), np.array([193, 229, 193])
_LOBES = (
    ((-22, -18, 20), (44, 82, 52)),
    ((22, -18, 20), (44, 82, 52)),
    ((-44, -14, -16), (22, 44, 22)),
    ((44, -14, -16), (22, 44, 22)),
    ((0, -62, -34), (50, 28, 22)),
    ((0, -28, -34), (13, 14, 30)),
)
"""The centres and radii of ellipsoids, in mm: hemispheres, temporal lobes, cerebellum, stem."""
_SCALP_MM = 9
_MNI_CODE = 4


@dataclass(frozen=True)
class Anatomy:
    head: Volume
    """The voxels that hold any signal."""
    brain: BoolArray
    """(head voxels,)"""
    positions: FloatArray
    """(head voxels, 3), in millimetres."""

    @classmethod
    def of(cls, voxels: int, voxel_size: float) -> Anatomy:
        shape = tuple(np.ceil(_EXTENT / voxel_size).astype(int))
        affine = from_matvec(voxel_size * np.eye(3), _CORNER)
        positions = apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))
        depth = np.min(
            [np.linalg.norm((positions - centre) / radii, axis=-1) for centre, radii in _LOBES], 0
        )
        brain = np.zeros(shape, dtype=bool)
        brain.flat[np.argsort(depth, axis=None, kind="stable")[:voxels]] = True
        head = distance_transform_edt(~brain) * voxel_size <= _SCALP_MM
        return cls(Volume(head, affine, _MNI_CODE), brain[head], positions[head])

    def rows(self, patch: Patch) -> IntArray:
        """The head's rows that lie in a patch of the brain."""
        distance = np.linalg.norm(self.positions - patch.centre, axis=1)
        nearest = np.argsort(np.where(self.brain, distance, np.inf), kind="stable")
        return nearest[: round(patch.share * self.brain.sum())]

    def labels(self, patches: Sequence[Patch]) -> IntArray:
        """(head voxels,): each patch's number from 1, and 0 elsewhere."""
        labels = np.zeros(self.head.count, dtype=int)
        for label, patch in enumerate(patches, start=1):
            labels[self.rows(patch)] = label
        return labels
