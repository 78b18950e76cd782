"""Regions from a mask, a label image or a stack of probability maps, with their names."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
from scipy import sparse

from bidsapp.data.geometry import Surface, Volume
from bidsapp.data.names import Name
from bidsapp.inputs.images import oriented_like, read_volumes, values_on_grid
from bidsapp.inputs.surfaces import is_surface, read_surface
from bidsapp.inputs.tables import Table, read_small_table
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

_NAME_ENTITIES = ("label", "atlas", "seg", "desc")


@dataclass(frozen=True)
class Atlas:
    names: Sequence[str]
    weights: sparse.csr_array
    """(regions, series), with a peak of 1 in each of the image's maps."""


def read_atlas(path: Path, geometry: Volume | Surface) -> Atlas:
    """On the geometry's series. A 4D image, or one that holds fractions, is probabilistic."""
    if is_surface(path) != isinstance(geometry, Surface):
        remedy = "Give NIfTI for NIfTI runs, and .dlabel.nii or .label.gii for surfaces"
        raise DataError(path, f"it cannot be laid on {geometry.element_name}", remedy)
    atlas = (
        _on_surface(path, geometry) if isinstance(geometry, Surface) else _on_grid(path, geometry)
    )
    if not atlas.weights.nnz:
        cause = f"no region holds any of the run's {geometry.element_name}"
        raise DataError(path, cause, "Give one in the run's space")
    return atlas


def _on_surface(path: Path, geometry: Surface) -> Atlas:
    """Grayordinates match by their structure and their vertex or voxel."""
    file = read_surface(path)
    grid, values = file.grid, np.nan_to_num(file.read(file.grid))
    if not isinstance(grid, Surface) or file.volumes > 1 or (values % 1).any():
        raise DataError(path, "it is not one map of labels", "Give a .dlabel.nii or .label.gii")
    counts = geometry.axis.nvertices
    if any(counts.get(name, count) != count for name, count in grid.axis.nvertices.items()):
        remedy = "Give one of the run's space and density"
        raise DataError(path, "its mesh is not the run's", remedy)
    label_of = dict(zip(_grayordinates(grid), values[:, 0], strict=True))
    labels = np.array([label_of.get(key, 0) for key in _grayordinates(geometry)])[geometry.mask]
    indices = [int(index) for index in np.unique(values[values > 0])]
    named = all(file.labels.get(index) for index in indices) and not names_table(path)
    names = _distinct(file.labels, indices) if named else region_names(path, indices)
    return Atlas(names, _members(labels, indices))


def _grayordinates(surface: Surface) -> Iterator[tuple[object, ...]]:
    axis = surface.axis
    return zip(axis.name, axis.vertex, *axis.voxel.T, strict=True)


def _members(labels: FloatArray, indices: Sequence[int]) -> sparse.csr_array:
    inside = np.flatnonzero(labels > 0)
    cells = np.searchsorted(indices, labels[inside]), inside
    return sparse.csr_array((np.ones(len(inside)), cells), (len(indices), len(labels)))


def _on_grid(path: Path, geometry: Volume) -> Atlas:
    grid, count, maps = read_volumes(path)
    grid = oriented_like(path, grid, geometry)
    if not grid.same_grid(geometry):
        log.info("%s is on another grid than the run, and was resampled", path.name)
    first = next(maps)
    if count > 1 or (first % 1).any():
        rows = list(_probability_rows(path, chain([first], maps), grid, geometry))
        weights, indices = sparse.vstack(rows, format="csr"), list(range(1, count + 1))
    else:
        indices = [int(index) for index in np.unique(first[first > 0])]
        weights = _members(values_on_grid(first, grid, geometry)[geometry.mask], indices)
    return Atlas(region_names(path, indices, stacked=count > 1), weights)


def names_table(path: Path) -> Path | None:
    """The .tsv of the same name or, failing that, the one beside it that BIDS would apply."""
    same = path.with_name(path.name.partition(".")[0] + ".tsv")
    if same.exists() or same.is_symlink():
        return same
    if not (atlas := Name.parse(path.name)):
        return None
    found = [
        (len(name.entities), table)
        for table in path.parent.glob(f"*{atlas.suffix}.tsv")
        if (name := Name.parse(table.name)) and name.applies_to(atlas.entities)
    ]
    return max(found)[1] if found else None


def region_names(path: Path, indices: Sequence[int], *, stacked: bool = False) -> list[str]:
    """Without a table, regions are named by their file and number."""
    if not (source := names_table(path)):
        name = Name.parse(path.name)
        label = name and next(filter(None, map(name.entities.get, _NAME_ENTITIES)), None)
        stem = label or path.name.partition(".")[0]
        return [f"{stem}{index}" for index in indices] if len(indices) > 1 else [stem]
    table = read_small_table(source)
    names = names_by_index(table)
    if stacked and len(names) == len(indices):  # maps are numbered from 0 or from 1
        names = dict(zip(indices, (names[index] for index in sorted(names)), strict=True))
    if missing := [str(index) for index in indices if not names.get(index)]:
        cause = f"it has no name for index {', '.join(missing[:10])} of {path.name}"
        raise DataError(source, cause, "Give each region a row with its index and name")
    return _distinct(names, indices)


def _distinct(names: Mapping[int, str], indices: Sequence[int]) -> list[str]:
    counts = Counter(names[index] for index in indices)
    return [f"{names[i]} {i}" if counts[names[i]] > 1 else names[i] for i in indices]


def names_by_index(table: Table) -> dict[int, str]:
    """From a dseg table, in the order of its rows."""
    index, name = table.find("index"), table.find("name") or table.find("label")
    if not (index and name):
        cause = f"it lacks the column index or name, having {', '.join(table.columns)}"
        raise DataError(table.path, cause, "Give it both, as BIDS asks")
    numbers = table.complete(index)
    if (numbers % 1).any() or len(set(numbers)) < len(numbers):
        raise DataError(table.path, "an index is repeated or is a fraction", "Give each its own")
    return dict(zip(map(int, numbers), table.cells(name), strict=True))


def _probability_rows(
    path: Path, maps: Iterator[FloatArray], grid: Volume, geometry: Volume
) -> Iterator[sparse.csr_array]:
    for values in maps:
        if values.min() < -1e-3 * values.max():
            cause = "it has negative values, so it holds neither labels nor probabilities"
            raise DataError(path, cause, "Give a label image, or maps of 0 and above")
        scaled = np.maximum(values, 0) / (values.max() or 1)
        yield sparse.csr_array(values_on_grid(scaled, grid, geometry, 1)[geometry.mask][None])
