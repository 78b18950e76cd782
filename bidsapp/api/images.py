"""A stat as an image of nibabel's or of nilearn's."""

import re
import tempfile
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.affines import voxel_sizes
lazy from nilearn.surface import InMemoryMesh, SurfaceImage

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Mesh, Surface, Vertices, Volume
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs import surfaces
from bidsapp.outputs.catalogue import catalogue
from bidsapp.outputs.names import EXTENSIONS
from bidsapp.runtime.errors import UsageError

_SIDES = {"CIFTI_STRUCTURE_CORTEX_LEFT": "left", "CIFTI_STRUCTURE_CORTEX_RIGHT": "right"}


def is_p_value(stat: str) -> bool:
    """Whether it is one for which 0 is the strongest finding, and not the lack of one."""
    described = (stats[stat].description for stats in catalogue()[0].values() if stat in stats)
    is_named_so = bool(re.search("(p|q|pfwe|ptfce)$", stat))
    return is_named_so and any("p-value" in text for text in described)


def nifti(values: np.ndarray, grid: Volume, clock: Clock | None = None) -> nib.Nifti1Image:
    """With the input's space code and unit and, if `values` is 4D, the clock's times."""
    kind = nib.Nifti1Image if max(values.shape) < 2**15 else nib.Nifti2Image
    image = kind(values, grid.header_affine)
    if grid.oriented:
        image.header.set_sform(grid.header_affine, grid.space_code)
        image.header.set_qform(grid.header_affine, grid.space_code)
    else:
        image.header.set_sform(None, 0)
    image.header.set_xyzt_units(grid.unit, "sec" if values.ndim == 4 else None)
    if clock and values.ndim == 4:
        image.header.set_zooms((*voxel_sizes(grid.header_affine), clock.step))
        image.header["toffset"] = clock.start
    return image


def cifti_or_gifti(values: FloatArray, geometry: Geometry, clock: Clock, stat: str) -> Any:
    """As the command line writes it. `values` has a row for each place."""
    extensions = EXTENSIONS[geometry.element_name]
    with tempfile.TemporaryDirectory() as folder:
        if values.ndim == 1:
            surfaces.write_map(path := Path(folder, f"map{extensions.map}"), values, geometry, stat)
        else:
            path = Path(folder, f"map{extensions.series}")
            surfaces.write_series(path, values, geometry, clock)
        kind = nib.GiftiImage if isinstance(geometry, Vertices) else nib.Cifti2Image
        return kind.from_bytes(path.read_bytes())


def surface_image(values: FloatArray, surface: Surface, fill: float, mesh: Any) -> Any:
    """The cortex, on `mesh` or else on its own. Vertices that the input left out hold `fill`."""
    axis, parts, own = surface.axis, {}, {}
    for structure, count in axis.nvertices.items():
        if not (side := _SIDES.get(structure)):
            continue
        places = np.flatnonzero(axis.name == structure)
        parts[side] = np.full((count, *values.shape[1:]), fill, dtype=np.float32)
        parts[side][axis.vertex[places]] = values[places]
        if surface.mesh:
            own[side] = _hemisphere(surface.mesh, places, axis.vertex, count)
    if not parts:
        cause = "the input names no left or right cortex"
        raise UsageError("to_nilearn", cause, "Give Run(..., hemisphere=), or for voxels part=")
    if mesh is None and not own:
        remedy = "Give it mesh=, such as nilearn's load_fsaverage()['pial']"
        raise UsageError("to_nilearn", "the analysis had no mesh", remedy)
    meshes = own if mesh is None else getattr(mesh, "parts", mesh)
    if lacking := [side for side in parts if side not in meshes]:
        raise UsageError("mesh", f"it has no {lacking[0]} hemisphere", "Give it one")
    return SurfaceImage({side: meshes[side] for side in parts}, parts)


def subcortex(values: FloatArray, surface: Surface, fill: float, clock: Clock) -> nib.Nifti1Image:
    """The voxels of a dense CIFTI file."""
    axis = surface.axis
    if not axis.volume_mask.any():
        raise UsageError("part", "the input has no voxels", "Leave it out")
    whole = np.full((*axis.volume_shape, *values.shape[1:]), fill, dtype=np.float32)
    whole[*axis.voxel[axis.volume_mask].T] = values[axis.volume_mask]
    return nifti(whole, Volume(np.ones(axis.volume_shape, dtype=bool), axis.affine), clock)


def _hemisphere(mesh: Mesh, places: np.ndarray, vertex: np.ndarray, count: int) -> Any:
    """Numbered by vertex. Those left out are in no triangle, and lie amid the others."""
    positions = np.tile(mesh.positions[places].mean(axis=0), (count, 1))
    positions[vertex[places]] = mesh.positions[places]
    return InMemoryMesh(positions, vertex[mesh.faces[np.isin(mesh.faces[:, 0], places)]])
