"""CIFTI and GIFTI files of series, maps and labels."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.cifti2 import BrainModelAxis, Cifti2HeaderError, LabelAxis, ParcelsAxis, SeriesAxis

from bidsapp.data.geometry import Geometry, Parcels, Surface, Vertices
from bidsapp.inputs.files import require_content
from bidsapp.inputs.headers import cifti_affine
from bidsapp.inputs.images import naming_damage
from bidsapp.inputs.limits import check_claim, check_run_size
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime import memory
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

_CIFTI = re.compile(r"\.[dp](tseries|scalar|label)\.nii$")
_HEMISPHERE = re.compile(r"hemi-[LR]")
_SIDES = {
    "CIFTI_STRUCTURE_CORTEX_LEFT": r"hemi-L|\bL\b|\blh\b|[Ll]eft",
    "CIFTI_STRUCTURE_CORTEX_RIGHT": r"hemi-R|\bR\b|\brh\b|[Rr]ight",
}
_HEADER_BYTES = 2**16


@dataclass(frozen=True)
class PlaceFile:
    """Values at vertices, grayordinates, parcels or regions: its places."""

    path: Path
    grid: Geometry
    values: Any
    """(places, volumes): an array, or a mapped file."""
    header_step: float | None = None
    labels: Mapping[int, str] = field(default_factory=dict)
    header_start: float = 0.0

    @property
    def volumes(self) -> int:
        return int(self.values.shape[1])

    def read(self, geometry: Geometry) -> FloatArray:
        """(series, volumes) for a mask of its places."""
        places = np.flatnonzero(geometry.mask)
        result = memory.empty((len(places), self.volumes))
        with naming_damage(self.path):
            for rows in memory.row_blocks(result):
                first, last = places[rows][[0, -1]]
                result[rows] = self.values[first : last + 1][places[rows] - first]
        return result


def is_surface(path: Path) -> bool:
    return path.suffix == ".gii" or bool(_CIFTI.search(path.name))


def read_surface(path: Path) -> PlaceFile:
    return _read_gifti(path) if path.suffix == ".gii" else _read_cifti(path)


def open_gifti(path: Path) -> Any:
    size, arrays = _gifti_shape(path)
    check_run_size(path, size, arrays)
    check_claim(path, size * arrays)
    with naming_damage(path):
        image = nib.load(path)
    if not isinstance(image, nib.GiftiImage) or not image.darrays:
        raise DataError(path, "this GIFTI file holds no arrays", "Copy or make it again")
    return image


def structure_of(path: Path, image: Any = None) -> str | None:
    """A GIFTI file's hemisphere: by its hemi entity, its metadata, or a word in its name."""
    parts = [image, *image.darrays[:2]] if image else []
    stated = [part.meta.get("AnatomicalStructurePrimary", "") for part in parts]
    for text in (*_HEMISPHERE.findall(path.name), *stated, path.name):
        if len(found := [side for side, mark in _SIDES.items() if re.search(mark, text)]) == 1:
            return found[0]
    return None


def vertex_counts(path: Path) -> Mapping[str, int]:
    """The size of the mesh that each of a run's structures needs, if possible from its header."""
    if path.suffix == ".gii" and _HEMISPHERE.search(path.name) and (side := structure_of(path)):
        return {side: _gifti_shape(path)[0]}
    grid = read_surface(path).grid
    return grid.axis.nvertices if isinstance(grid, Surface) else {}


def _gifti_shape(path: Path) -> tuple[int, int]:
    """The length of the first array and the number of arrays, as the XML states them."""
    require_content(path)
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES).decode("latin-1")
    claims = [re.search(rf'\b{key}="(\d+)"', header) for key in ("Dim0", "NumberOfDataArrays")]
    size, arrays = (int(match[1]) if match else 1 for match in claims)
    return size, arrays


def _read_gifti(path: Path) -> PlaceFile:
    image = open_gifti(path)
    arrays = [array.data.reshape(len(array.data), -1) for array in image.darrays]
    if len({len(array) for array in arrays}) > 1:
        raise DataError(path, "its arrays differ in length", "Give a value for each vertex in each")
    values = np.hstack(arrays, dtype=np.float32)
    check_run_size(path, *values.shape)
    count, structure = len(values), structure_of(path, image) or "Other"
    axis = BrainModelAxis.from_surface(np.arange(count), count, structure)
    labels = image.labeltable.get_labels_as_dict()
    return PlaceFile(path, Vertices(np.ones(count, dtype=bool), axis), values, labels=labels)


def _read_cifti(path: Path) -> PlaceFile:
    require_content(path)
    with naming_damage(path, Cifti2HeaderError, KeyError, IndexError, TypeError):
        # The sizes come first, since the axes are built in full from what the XML claims.
        with path.open("rb") as file:
            header = nib.Nifti2Header(file.read(nib.Nifti2Header.sizeof_hdr))
        shape = header.get_data_shape()
        check_run_size(path, shape[-1], math.prod(shape[:-1]))
        check_claim(path, math.prod(shape) * header.get_data_dtype().itemsize)
        image: Any = nib.Cifti2Image.from_filename(path)
        maps, axis = (image.header.get_axis(index) for index in range(2))
    is_spatial = isinstance(axis, BrainModelAxis | ParcelsAxis)
    if not is_spatial or image.shape != (len(maps), len(axis)):
        cause = "its rows are not grayordinates or parcels, or its header miscounts them"
        raise DataError(path, cause, "Give a dtseries or a ptseries")
    if axis.affine is not None:
        volume = image.header.get_index_map(1).volume
        exponent = volume.transformation_matrix_voxel_indices_ijk_to_xyz.meter_exponent
        axis.affine = cifti_affine(path, axis.affine, axis.volume_shape, exponent)
    mask = np.ones(len(axis), dtype=bool)
    grid: Geometry
    if isinstance(axis, BrainModelAxis):
        grid = Surface(mask, axis)
    elif len(set(axis.name)) == len(axis):
        grid = Parcels(mask, tuple(map(str, axis.name)), axis)
    else:
        raise DataError(path, "two parcels have the same name", "Give each its own")
    labels = maps.label[0] if isinstance(maps, LabelAxis) else {}
    names = {index: name for index, (name, _) in labels.items()}
    start = float(maps.start) if isinstance(maps, SeriesAxis) else 0.0
    return PlaceFile(path, grid, _Rows(image.dataobj), _series_step(path, maps), names, start)


def _series_step(path: Path, axis: Any) -> float | None:
    """Seconds. nibabel has applied the SeriesExponent."""
    if not isinstance(axis, SeriesAxis):
        return None
    if axis.unit != "SECOND":
        message = "%s: its SeriesUnit is %s, not SECOND. Check that it holds a time series"
        log.warning(message, path.name, axis.unit)
        return None
    return round(float(axis.step), 6)


@dataclass(frozen=True)
class _Rows:
    """A CIFTI matrix, turned so that its places are rows, and read when they are asked for."""

    proxy: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.proxy.shape[::-1])

    def __getitem__(self, rows: slice) -> FloatArray:
        return np.asarray(self.proxy[:, rows]).T
