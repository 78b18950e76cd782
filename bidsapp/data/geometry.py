"""Where each series lies: in a grid of voxels, or in a list of regions.

A geometry's `mask` marks the places that have a series, in the order that `array[mask]` lists them.
"""

from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
from nibabel.affines import apply_affine

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.neighbours import Adjacency, Reach, grid_adjacency, no_adjacency


@dataclass(frozen=True, eq=False)
class _Masked:
    mask: BoolArray

    @property
    def count(self) -> int:
        return int(self.mask.sum())

    def keep(self, rows: BoolArray) -> Self:
        """The geometry of some of the series."""
        mask = self.mask.copy()
        mask[self.mask] = rows
        return replace(self, mask=mask)


@dataclass(frozen=True, eq=False)
class Volume(_Masked):
    affine: FloatArray
    """From voxel indices to millimetres."""
    space_code: int = 2
    """NIfTI's code for what the affine leads to."""

    noun = "voxels"

    def adjacency(self, reach: Reach) -> Adjacency:
        return grid_adjacency(self.mask, reach)

    def locate(self, rows: IntArray) -> dict[str, Any]:
        """Table columns that say where these series lie."""
        positions = apply_affine(self.affine, np.argwhere(self.mask)[rows])
        return dict(zip("xyz", positions.T, strict=True))

    def describe(self, rows: IntArray) -> list[str]:
        """The same in words."""
        return [
            f"({x:.4g}, {y:.4g}, {z:.4g}) mm"
            for x, y, z in zip(*self.locate(rows).values(), strict=True)
        ]

    def holds(self, other: "Geometry") -> BoolArray:
        """Which series of another geometry on this grid it has."""
        return self.mask[other.mask]

    def same_grid(self, other: "Geometry") -> bool:
        if not isinstance(other, Volume) or self.mask.shape != other.mask.shape:
            return False
        return np.allclose(self.affine, other.affine, atol=1e-3)

    @property
    def file_order(self) -> IntArray:
        """Where each series lies in a volume as NIfTI stores it, first axis fastest."""
        return np.ravel_multi_index(np.nonzero(self.mask), self.mask.shape, order="F")


@dataclass(frozen=True, eq=False)
class Regions(_Masked):
    names: tuple[str, ...]

    noun = "regions"

    def adjacency(self, reach: Reach) -> Adjacency:
        return no_adjacency(self.count)

    def locate(self, rows: IntArray) -> dict[str, Any]:
        """Table columns that say where these series lie."""
        return {"region": self.describe(rows)}

    def describe(self, rows: IntArray) -> list[str]:
        return [self.names[place] for place in np.flatnonzero(self.mask)[rows]]

    def holds(self, other: "Geometry") -> BoolArray:
        """Which regions of another list it has."""
        return np.isin(other.describe(np.arange(other.count)), self.describe(np.arange(self.count)))

    def same_grid(self, other: "Geometry") -> bool:
        return isinstance(other, Regions) and self.names == other.names


Geometry: TypeAlias = Volume | Regions
