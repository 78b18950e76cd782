"""The triangles that join the vertices of a CIFTI or GIFTI run."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine

from bidsapp.data.geometry import Mesh, Surface
from bidsapp.data.names import Name
from bidsapp.errors import DataError
from bidsapp.inputs.discovery import Run
from bidsapp.inputs.surfaces import is_surface, open_gifti, structure_of

_KINDS = ("midthickness", "white", "smoothwm", "pial", "inflated")
"""Any has the same triangles. The first gives the truest positions."""


def mesh_files(run: Run, given: Sequence[Path]) -> list[Path]:
    """Those given; or the participant's own in the run's space; or nilearn's fsaverage5."""
    if given or not is_surface(run.path):
        return list(given)
    space, found = run.entities.get("space", "fsnative"), {}
    for kind in reversed(_KINDS):
        for path in run.anatomy:
            name = Name.parse(path.name)
            if (
                not name
                or (name.suffix, name.extension) != (kind, ".surf.gii")
                or not path.exists()
            ):
                continue
            density = {
                own.get("den", "").replace("91k", "32k").replace("170k", "59k")
                for own in (name.entities, run.entities)
            }
            if name.entities.get("space", "fsnative") == space and len(density - {""}) < 2:
                found[name.entities.get("hemi")] = path
    if not found and space == "fsaverage5" and (nilearn := find_spec("nilearn")):
        folder = Path(str(nilearn.origin)).parent / "datasets/data/fsaverage5"
        return sorted(folder.glob("pial_[lr]*.gii.gz"))
    return list(found.values())


def read_mesh(path: Path) -> Mesh:
    return _read(path)[0]


def join_meshes(paths: Sequence[Path], surface: Surface, run: Path) -> Mesh:
    """One mesh over all the surface's places."""
    axis, meshes = (
        surface.axis,
        {side: (path, own) for path in paths for own, side in [_read(path)]},
    )
    positions, faces = np.zeros((len(axis), 3)), [np.empty((0, 3), dtype=int)]
    if axis.volume_mask.any():
        positions[axis.volume_mask] = apply_affine(axis.affine, axis.voxel[axis.volume_mask])
    for structure, count in axis.nvertices.items():
        alone = len(paths) == len(axis.nvertices) == 1 and (None in meshes or "OTHER" in structure)
        if structure not in meshes and not alone:
            cause = f"no mesh is named for its {structure.removeprefix('CIFTI_STRUCTURE_').lower()}"
            raise DataError(
                run, cause, "Give --mesh a file for each, with hemi-L or hemi-R in its name"
            )
        path, mesh = next(iter(meshes.values())) if alone else meshes[structure]
        if len(mesh.positions) != count:
            cause = f"it has {len(mesh.positions)} vertices, and {run.name} has {count}"
            raise DataError(path, cause, "Give --mesh the surfaces of the run's space and density")
        places, number = np.flatnonzero(axis.name == structure), np.full(count, -1)
        number[axis.vertex[places]], positions[places] = places, mesh.positions[axis.vertex[places]]
        faces.append(number[mesh.faces][(number[mesh.faces] >= 0).all(axis=1)])
    return Mesh(positions, np.vstack(faces))


def _read(path: Path) -> tuple[Mesh, str | None]:
    image = open_gifti(path)
    points, faces = (image.get_arrays_from_intent(intent) for intent in ("pointset", "triangle"))
    if len(points) != 1 or len(faces) != 1:
        raise DataError(path, "it does not hold vertices and triangles", "Give a .surf.gii")
    mesh = Mesh(points[0].data.astype(float), faces[0].data.astype(int))
    if ((mesh.faces < 0) | (mesh.faces >= len(mesh.positions))).any():
        raise DataError(path, "a triangle names a vertex that it lacks", "Copy or make it again")
    return mesh, structure_of(path, image)
