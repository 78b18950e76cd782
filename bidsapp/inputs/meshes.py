"""The triangles that join the vertices of a CIFTI or GIFTI run."""

import re
from collections import ChainMap, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine

from bidsapp.data.geometry import Mesh, Surface
from bidsapp.data.names import Entities, Name, stem, without
from bidsapp.inputs.runs import Run
from bidsapp.inputs.surfaces import is_surface, open_gifti, structure_of, vertex_counts
from bidsapp.runtime.console import log, muted
from bidsapp.runtime.errors import DataError, UserError

_TAGS = "GeometricType", "AnatomicalStructureSecondary"
_KINDS = {
    "midthickness": ("Anatomical", "MidThickness"),
    "white": ("Anatomical", "GrayWhite"),
    "smoothwm": ("Anatomical", "GrayWhite"),
    "pial": ("Anatomical", "Pial"),
    "inflated": ("Inflated",),
}
"""Surfaces and their `_TAGS`. All have the same triangles, and the first the truest positions."""
_MESH_DENSITIES = {"91k": "32k", "170k": "59k"}
"""The vertices of a hemisphere, by the grayordinates of a CIFTI file."""
_UNNAMED = "CIFTI_STRUCTURE_OTHER"

Hemispheres = dict[str | None, Path]
"""Files by their structure, or under None if they name none."""


def mesh_files(run: Run, given: Sequence[Path]) -> list[Path]:
    """The meshes given; or the participant's nearest that fit the run; or nilearn's fsaverage5.

    If none fits, the nearest is returned all the same, so that `join_meshes` names its fault.
    """
    if given or not is_surface(run.path) or not (candidates := _candidates(run)):
        return list(given)
    try:
        with muted():
            counts = vertex_counts(run.path)
    except UserError:
        return []  # reported when the run is loaded
    fitting, wanted = [], []
    for files in candidates:
        sizes = {side: count for side in files if (count := _count_for(side, counts))}
        fit = {side: files[side] for side in sizes if _vertices(files[side]) == sizes[side]}
        if len(fit) >= len(counts):
            return list(fit.values())
        fitting.append(fit)
        wanted.append({side: files[side] for side in sizes})
    return list(ChainMap(*fitting, *wanted).values())


def read_mesh(path: Path) -> Mesh:
    return _read(path)[0]


def join_meshes(paths: Sequence[Path], surface: Surface, run: Path) -> Mesh:
    """One mesh over all the surface's grayordinates."""
    axis, meshes = surface.axis, {path: _read(path) for path in paths}
    positions, faces = np.zeros((len(axis), 3)), [np.empty((0, 3), dtype=int)]
    if axis.volume_mask.any():
        positions[axis.volume_mask] = apply_affine(axis.affine, axis.voxel[axis.volume_mask])
    parts = {structure: _mesh_of(structure, meshes, surface, run) for structure in axis.nvertices}
    for structure, mesh in parts.items():
        places, number = np.flatnonzero(axis.name == structure), np.full(len(mesh.positions), -1)
        number[axis.vertex[places]], positions[places] = places, mesh.positions[axis.vertex[places]]
        faces.append(number[mesh.faces][(number[mesh.faces] >= 0).all(axis=1)])
    return Mesh(positions, np.vstack(faces), _shared_tags(list(parts.values())))


def _candidates(run: Run) -> list[Hemispheres]:
    """Meshes in the run's space that were made together: by nearness, and then by kind."""
    space = run.entities.get("space", "fsnative")
    found: dict[tuple[int, int, str], Hemispheres] = defaultdict(dict)
    folders: dict[Path, int] = {}
    for path in run.anatomy:
        name = Name.parse(path.name)
        if not name or name.suffix not in _KINDS or name.extension != ".surf.gii":
            continue
        densities = {_density(name.entities), _density(run.entities)} - {None}
        if name.entities.get("space", "fsnative") == space and len(densities) < 2 and path.exists():
            nearness = folders.setdefault(path.parent, len(folders))
            order = nearness, list(_KINDS).index(name.suffix), stem(without(name.entities, "hemi"))
            found[order][structure_of(path) if "hemi" in name.entities else None] = path
    candidates = [found[order] for order in sorted(found)]
    if space == "fsaverage5" and (nilearn := find_spec("nilearn")):
        folder = Path(str(nilearn.origin)).parent / "datasets/data/fsaverage5"
        pial = sorted(folder.glob("pial_[lr]*.gii.gz"))
        candidates.append({structure_of(path): path for path in pial})
    return candidates


def _density(entities: Entities) -> str | None:
    density = entities.get("den")
    return density and _MESH_DENSITIES.get(density, density)


def _count_for(side: str | None, counts: Mapping[str, int]) -> int | None:
    """The vertices that a mesh of this hemisphere must have; None if the run has no use for it."""
    if len(counts) == 1 and (side is None or _UNNAMED in counts):
        return next(iter(counts.values()))
    return counts.get(side or "")


def _vertices(path: Path) -> int | None:
    try:
        return len(read_mesh(path).positions)
    except UserError:
        return None


def _mesh_of(
    structure: str, meshes: Mapping[Path, tuple[Mesh, str | None]], surface: Surface, run: Path
) -> Mesh:
    counts = surface.axis.nvertices
    named = {path: mesh for path, (mesh, side) in meshes.items() if side == structure}
    if not named and len(meshes) == len(counts) == 1:
        named = {path: mesh for path, (mesh, side) in meshes.items() if _count_for(side, counts)}
    if not named:
        cause = f"no mesh is named for its {structure.removeprefix('CIFTI_STRUCTURE_').lower()}"
        remedy = "Give --mesh a file for each, with hemi-L or hemi-R in its name"
        raise DataError(run, cause, remedy)
    for path, mesh in reversed(named.items()):
        if len(mesh.positions) == counts[structure]:
            log.info("Neighbours come from %s", path.name)
            return mesh
    cause = f"it has {len(mesh.positions)} vertices, and {run.name} has {counts[structure]}"
    raise DataError(path, cause, "Give --mesh the surfaces of the run's space and density")


def _shared_tags(meshes: Sequence[Mesh]) -> dict[str, str]:
    first, *others = [mesh.tags for mesh in meshes] or [{}]
    return {key: tag for key, tag in first.items() if all(tags.get(key) == tag for tags in others)}


def _read(path: Path) -> tuple[Mesh, str | None]:
    image = open_gifti(path)
    points, faces = (image.get_arrays_from_intent(intent) for intent in ("pointset", "triangle"))
    if len(points) != 1 or len(faces) != 1:
        raise DataError(path, "it does not hold vertices and triangles", "Give a .surf.gii")
    mesh = Mesh(points[0].data.astype(float), faces[0].data.astype(int))
    if ((mesh.faces < 0) | (mesh.faces >= len(mesh.positions))).any():
        raise DataError(path, "a triangle names a vertex that it lacks", "Copy or make it again")
    if not np.isfinite(mesh.positions).all():
        raise DataError(path, "a vertex has no finite position", "Copy or make it again")
    kind = next((_KINDS[word] for word in re.split("[_.]", path.name) if word in _KINDS), ())
    stated = {key: tag for key in _TAGS if (tag := points[0].meta.get(key))}
    tags = dict(zip(_TAGS, kind, strict=False)) | stated
    return replace(mesh, tags=tags), structure_of(path, image)
