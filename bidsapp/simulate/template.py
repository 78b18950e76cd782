"""The MNI template's tissues and the atlas's regions, as fractions of each voxel of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from nibabel.affines import to_matvec, voxel_sizes
from scipy.ndimage import affine_transform, uniform_filter

from bidsapp.data.anatomy import Anatomy
from bidsapp.data.geometry import Volume
from bidsapp.inputs.anatomy.mni import template
from bidsapp.inputs.anatomy.standard import standard_anatomy
from bidsapp.models.arrays import FloatArray

_BRAIN = 0.2
"""The share of the template's peak above which nilearn's own mask lies."""
_NUCLEI = "caudate", "pallidum", "putamen", "thalamus"
"""Grey matter, much of which the template's maps take for white."""


@dataclass(frozen=True)
class Grid:
    """Cubic voxels in MNI space."""

    shape: tuple[int, ...]
    affine: FloatArray

    @property
    def voxel_size(self) -> float:
        """In millimetres."""
        return float(voxel_sizes(self.affine)[0])

    def average(self, values: FloatArray, affine: FloatArray) -> FloatArray:
        """The mean in each voxel of a finer image, whose own affine is `affine`."""
        width = 2 * (self.voxel_size / voxel_sizes(affine) // 2).astype(int) + 1
        means = uniform_filter(values, width, output=np.float32, mode="constant")
        matrix, offset = to_matvec(np.linalg.inv(affine) @ self.affine)
        # Rounding leaves exact zeros outside, where the filter's running sum does not.
        return affine_transform(means, matrix, offset, self.shape, float, order=1).round(4)


@dataclass(frozen=True)
class Tissues:
    """Each is the fraction of each voxel of a grid, from 0 to 1."""

    brain: FloatArray
    grey: FloatArray
    white: FloatArray

    @classmethod
    def on(cls, grid: Grid) -> Tissues:
        """From the maps that come with nilearn, and the atlas's deep nuclei."""
        brain, atlas = _atlas()
        nuclei = [name for name in atlas.names if name.endswith(_NUCLEI)]
        grey = np.maximum(grid.average(*template("gm")), region_fraction(nuclei, grid))
        white = np.minimum(grid.average(*template("wm")), 1 - grey)
        return cls(grid.average(brain.mask.astype(np.float32), brain.affine), grey, white)


def region_fraction(regions: Sequence[str], grid: Grid) -> FloatArray:
    """Measure how much of each voxel lies in some regions of the built-in atlas.

    Parameters
    ----------
    regions : sequence of str
        As reports name them, such as "left putamen".
    grid : Grid

    Returns
    -------
    array
        Fractions, in the grid's shape.
    """
    brain, atlas = _atlas()
    if unknown := set(regions).difference(atlas.names):
        raise ValueError(f"The atlas has no {min(unknown)!r}. It has: {', '.join(atlas.names)}")
    inside = np.zeros(brain.mask.shape, dtype=np.float32)
    inside[brain.mask] = np.isin(atlas.labels, [atlas.names.index(name) + 1 for name in regions])
    return grid.average(inside, brain.affine)


@cache
def _atlas() -> tuple[Volume, Anatomy]:
    """The template's brain, and the region of each of its voxels."""
    values, affine = template("t1")
    brain = Volume(values > _BRAIN, affine)
    atlas = standard_anatomy(brain, "MNI152")
    assert atlas is not None
    return brain, atlas
