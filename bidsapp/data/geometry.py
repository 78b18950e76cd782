"""Where each series lies: in a grid of voxels, on a surface, or in a list of regions.

A geometry's `mask` marks the places that have a series, in the order that `array[mask]` lists them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from nibabel.affines import apply_affine, voxel_sizes
from nibabel.cifti2 import BrainModelAxis, ParcelsAxis

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.neighbours import Adjacency, Reach, grid_adjacency, mesh_adjacency, no_adjacency

MILLIMETRES = {"mm": 1.0, "micron": 1e-3, "meter": 1e3}
"""In each of NIfTI's spatial units."""
UNORIENTED = "boldwhen: the source has no orientation"
"""The description in the header of such an image's results."""


def rescaled(affine: FloatArray, factor: float) -> FloatArray:
    """The affine whose positions are `factor` times as large."""
    return np.diag([factor, factor, factor, 1]) @ affine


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

    def holds(self, other: Geometry) -> BoolArray:
        """Which series of another geometry on this grid it has."""
        return self.mask[other.mask]


@dataclass(frozen=True, eq=False)
class Volume(_Masked):
    affine: FloatArray
    """From voxel indices to millimetres."""
    space_code: int = 2
    """NIfTI's code for what the affine leads to. With 0, only its voxel sizes mean anything."""
    unit: str = "mm"
    """That of its file's header. Outputs keep it, so that they overlay in any viewer."""

    element_name = "voxels"
    neighbourhoods = "grid"

    @property
    def oriented(self) -> bool:
        """Whether left and right are known."""
        return self.space_code > 0

    @property
    def header_affine(self) -> FloatArray:
        """From voxel indices to `unit`."""
        return rescaled(self.affine, 1 / MILLIMETRES[self.unit])

    def adjacency(self, reach: Reach) -> Adjacency:
        return grid_adjacency(self.mask, reach)

    def locate(self, rows: IntArray) -> dict[str, Any]:
        """Table columns that say where these series lie."""
        positions = apply_affine(self.affine, np.argwhere(self.mask)[rows])
        return dict(zip("xyz", positions.T, strict=True))

    def describe(self, rows: IntArray) -> list[str]:
        """Where these series lie, in words."""
        digits = max(math.ceil(-math.log10(voxel_sizes(self.affine).min() / 1.5)), 0)
        positions = np.round(np.column_stack([*self.locate(rows).values()]), digits) + 0.0
        return ["({:g}, {:g}, {:g}) mm".format(*position) for position in positions]

    def same_grid(self, other: Geometry) -> bool:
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

    element_name = "regions"
    neighbourhoods = "none"

    def adjacency(self, reach: Reach) -> Adjacency:
        return no_adjacency(self.count)

    def locate(self, rows: IntArray) -> dict[str, Any]:
        """Table columns that say where these series lie."""
        return {"region": self.describe(rows)}

    def describe(self, rows: IntArray) -> list[str]:
        return [self.names[place] for place in np.flatnonzero(self.mask)[rows]]

    def holds(self, other: Geometry) -> BoolArray:
        """Which regions of another list it has."""
        return np.isin(other.describe(np.arange(other.count)), self.describe(np.arange(self.count)))

    def same_grid(self, other: Geometry) -> bool:
        return isinstance(other, Regions) and self.names == other.names


@dataclass(frozen=True, eq=False)
class Parcels(Regions):
    """The regions of a CIFTI file."""

    axis: ParcelsAxis

    element_name = "parcels"


@dataclass(frozen=True, eq=False)
class Mesh:
    positions: FloatArray
    """(places, 3), in millimetres."""
    faces: IntArray
    """(triangles, 3), by place."""
    tags: Mapping[str, str] = field(default_factory=dict)
    """What surface it is, under GIFTI's keys, such as GeometricType."""


@dataclass(frozen=True, eq=False)
class Surface(_Masked):
    """The vertices, and perhaps voxels, of a dense CIFTI file."""

    axis: BrainModelAxis
    mesh: Mesh | None = None

    element_name = "grayordinates"

    @property
    def neighbourhoods(self) -> str:
        return "mesh" if self.mesh else "none"

    def adjacency(self, reach: Reach) -> Adjacency:
        """Vertices that share an edge, and voxels as in a grid. Without a mesh there are none."""
        if not self.mesh:
            return no_adjacency(self.count)
        whole = mesh_adjacency(self.mesh.faces, self.axis.voxel, reach)
        return whole[self.mask][:, self.mask]

    def locate(self, rows: IntArray) -> dict[str, Any]:
        """Table columns that say where these series lie."""
        places = np.flatnonzero(self.mask)[rows]
        names = [name.removeprefix("CIFTI_STRUCTURE_").lower() for name in self.axis.name[places]]
        where = dict(zip("xyz", self.mesh.positions[places].T, strict=True)) if self.mesh else {}
        return {"structure": names, "place": places, **where}

    def describe(self, rows: IntArray) -> list[str]:
        """Where these series lie, in words."""
        found = self.locate(rows)
        return [f"{name} {i}" for name, i in zip(found["structure"], found["place"], strict=True)]

    def same_grid(self, other: Geometry) -> bool:
        return type(other) is type(self) and bool(self.axis == other.axis)


@dataclass(frozen=True, eq=False)
class Vertices(Surface):
    """Those of a GIFTI file."""

    element_name = "vertices"


Geometry = Volume | Regions | Surface
