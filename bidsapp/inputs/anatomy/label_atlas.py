"""The atlas of --label-atlas: a label image, probability maps, or labels on a surface."""

import re
from pathlib import Path

import numpy as np

from bidsapp.data.anatomy import Anatomy
from bidsapp.data.geometry import Surface, Vertices, Volume
from bidsapp.data.names import Entities
from bidsapp.inputs.anatomy import freesurfer
from bidsapp.inputs.anatomy.agreement import REMEDY, check_extent, check_space
from bidsapp.inputs.anatomy.sampling import labels_at
from bidsapp.inputs.anatomy.segmentation import read_segmentation
from bidsapp.inputs.atlases import names_by_index, names_table, read_atlas, region_names
from bidsapp.inputs.images import oriented_like, read_volumes
from bidsapp.inputs.surfaces import is_surface, read_surface
from bidsapp.inputs.tables import read_small_table
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

_LEAST_PROBABILITY = 0.25
"""As a share of a map's peak."""
_HEMISPHERE = re.compile(r"(?<![a-zA-Z0-9])([LR]|[lr]h|[Ll]eft|[Rr]ight)(?![a-zA-Z0-9])")
_PAIRS = ("L", "R"), ("lh", "rh"), ("left", "right"), ("Left", "Right")
_OTHER_SIDE = {one: other for pair in _PAIRS for one, other in (pair, pair[::-1])}
_SIDES = {"l": "left", "lh": "left", "left": "left", "r": "right", "rh": "right", "right": "right"}


def label_atlas_files(path: Path) -> list[Path]:
    """The atlas, the GIFTI file of its other hemisphere, and their tables of names."""
    images = _hemispheres(path)
    return [*images, *filter(None, map(names_table, images))]


def check_label_atlas(path: Path) -> None:
    """Raise what is wrong with the atlas whatever the data, so that it is one error."""
    if is_surface(path):
        read_surface(path)
        return
    _, count, maps = read_volumes(path)
    if count == 1 and not ((values := next(maps)) % 1).any() and not _is_freesurfers(path):
        region_names(path, np.unique(values[values > 0]).astype(int).tolist())
    if not names_table(path) and not _is_freesurfers(path):
        message = "%s has no .tsv of index and name beside it, so its regions go by their numbers"
        log.warning(message, path.name)


def read_label_atlas(path: Path, geometry: Volume | Surface, entities: Entities) -> Anatomy:
    """Lay a user's atlas on some series.

    Parameters
    ----------
    path : Path
    geometry : Volume or Surface
    entities : mapping
        Those of the data, of which `space`, `cohort` and `sub` are compared with the atlas's.
    """
    check_space(path, entities)
    if isinstance(geometry, Vertices) and path.suffix == ".gii":
        path = _of_hemisphere(path, geometry)
    if is_surface(path) or isinstance(geometry, Surface):
        found = _likeliest(path, geometry)
    elif _is_freesurfers(path):
        found = read_segmentation(path, geometry, entities.get("space"), _credit(path))
    else:
        found = _on_grid(path, geometry, entities.get("space"))
    if not found.names:
        raise DataError(path, f"no region holds any of the {geometry.element_name}", REMEDY)
    return found


def _credit(path: Path) -> str:
    return f"the atlas {path.name}"


def _is_freesurfers(path: Path) -> bool:
    return bool(freesurfer.FILE_NAME.search(path.name)) and not names_table(path)


def _on_grid(path: Path, geometry: Volume, space: str | None) -> Anatomy:
    grid, count, maps = read_volumes(path)
    grid, values = oriented_like(path, grid, geometry), next(maps)
    is_probabilistic, labelled = count > 1 or (values % 1).any(), values > 0
    for further in maps:
        labelled |= further > 0
    check_extent(path, Volume(labelled, grid.affine, grid.space_code), geometry, space)
    if is_probabilistic:
        return _likeliest(path, geometry)
    numbers = np.where(labelled, values, 0).astype(np.int32)
    indices = np.unique(numbers[labelled]).tolist()
    names = dict(zip(indices, region_names(path, indices), strict=True))
    names |= _sided_names(path)
    return Anatomy.of(labels_at(numbers, grid.affine, geometry), names, _credit(path))


def _sided_names(path: Path) -> dict[int, str]:
    """With the side from a `hemisphere` column, for the names that do not say it themselves."""
    table = read_small_table(source) if (source := names_table(path)) else None
    if not table or not (column := table.find("hemisphere")):
        return {}
    sides = (_SIDES.get(cell.lower()) for cell in table.cells(column))
    return {
        index: f"{side} {name}"
        for (index, name), side in zip(names_by_index(table).items(), sides, strict=True)
        if side and _SIDES.keys().isdisjoint(re.split(r"[\W_]+", name.lower()))
    }


def _likeliest(path: Path, geometry: Volume | Surface) -> Anatomy:
    atlas = read_atlas(path, geometry)
    weights = atlas.weights.tocsc()
    likely = weights.max(axis=0).toarray().ravel() >= _LEAST_PROBABILITY
    numbers = np.where(likely, np.ravel(weights.argmax(axis=0)) + 1, 0)
    return Anatomy.of(numbers, dict(enumerate(atlas.names, start=1)), _credit(path))


def _hemispheres(path: Path) -> list[Path]:
    other = path.with_name(_HEMISPHERE.sub(lambda side: _OTHER_SIDE[side[0]], path.name))
    return [path, other] if path.suffix == ".gii" and other != path and other.exists() else [path]


def _of_hemisphere(path: Path, geometry: Vertices) -> Path:
    """A GIFTI file holds one hemisphere, so the option stands for the file beside it too."""
    for candidate in _hemispheres(path):
        grid = read_surface(candidate).grid
        if (
            isinstance(grid, Surface)
            and grid.axis.nvertices.keys() == geometry.axis.nvertices.keys()
        ):
            return candidate
    remedy = "Keep a file for each side by side, with hemi-L and hemi-R in their names"
    raise DataError(path, "it is not of the hemisphere of the data", remedy)
