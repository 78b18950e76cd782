"""NIfTI runs and masks. A run is decoded a volume at a time, so only its mask's part is held."""

import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, cast
from xml.parsers.expat import ExpatError

import nibabel as nib
import numpy as np
from isal import igzip, isal_zlib
from nibabel.affines import voxel_sizes
from nibabel.filebasedimages import ImageFileError
from nibabel.spatialimages import HeaderDataError
lazy from scipy.ndimage import affine_transform

from bidsapp.data.geometry import UNORIENTED, Geometry, Volume
from bidsapp.inputs.files import require_content
from bidsapp.inputs.headers import grid_of, header_start_of, header_step_of
from bidsapp.inputs.limits import MAX_MAP_VOXELS, MAX_SERIES, check_claim, check_run_size
from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.runtime import memory
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError
from bidsapp.runtime.parallel import blocks

_DAMAGE = (EOFError, ImageFileError, HeaderDataError, zlib.error, isal_zlib.error, ExpatError)


@dataclass(frozen=True)
class BoldImage:
    """A 4D image of which only the header has been read."""

    path: Path
    image: nib.Nifti1Image

    @classmethod
    def open(cls, path: Path) -> BoldImage:
        image = _open(path, MAX_SERIES)
        shape = image.shape
        if len(shape) != 4 or shape[3] < 2:
            cause = f"the image has shape {shape}, and a run needs four dimensions"
            raise DataError(path, cause, "Give the whole 4D time series")
        if image.get_data_dtype().kind not in "iuf":
            raise DataError(path, "the image does not hold real numbers", "Give its magnitude")
        return cls(path, image)

    @property
    def volumes(self) -> int:
        return self.image.shape[3]

    @cached_property
    def grid(self) -> Volume:
        """Every voxel."""
        grid = grid_of(self.path, self.image)
        # Stored results are opened many times, and their run has had the warning.
        if not grid.oriented and self.image.header["descrip"] != UNORIENTED.encode():
            log.warning(
                "%s has no qform or sform, so left and right are unknown. Its results have no "
                "orientation either, and their coordinates count from the middle of the grid",
                self.path.name,
            )
        return grid

    @property
    def header_step(self) -> float | None:
        """The repetition time in seconds, if the header gives one with its units."""
        return header_step_of(self.image)

    @property
    def header_start(self) -> float:
        return header_start_of(self.image)

    def read(self, geometry: Geometry) -> FloatArray:
        """(series, volumes) for a mask on this image's grid."""
        assert isinstance(geometry, Volume)
        voxels = geometry.file_order
        values, stored = memory.empty((len(voxels), self.volumes)), self.stored()
        chunk = memory.empty((min(self.volumes, memory.VOLUMES_AT_ONCE), len(voxels)))
        for span in blocks(self.volumes, len(chunk)):
            for row in chunk[: span.stop - span.start]:
                row[:] = self.scaled(next(stored).take(voxels))
            for rows in blocks(len(voxels), 2048):
                values[rows, span] = chunk[: span.stop - span.start, rows].T
        next(stored, None)  # which checks the end of the file
        return values

    def mean_and_deviation(self) -> tuple[FloatArray, FloatArray]:
        """Each voxel's mean and SD over time, as 3D arrays; NaN where a value is not finite.

        Volumes that hold only NaN or 0, as some tools leave censored ones, are passed over.
        """
        shape, count = self.image.shape[:3], 0
        mean, squares = np.zeros((2, int(np.prod(shape))))
        with np.errstate(invalid="ignore", over="ignore"):
            for volume in map(self.scaled, self.stored()):
                if (np.abs(volume) > 0).any():
                    count, change = count + 1, volume - mean
                    mean += change / count
                    squares += change**2 * (1 - 1 / count)
        deviation = np.sqrt(squares / max(count, 1))
        return mean.reshape(shape, order="F"), deviation.reshape(shape, order="F")

    def scaled(self, stored: FloatArray) -> FloatArray:
        proxy = cast(Any, self.image.dataobj)
        unscaled = proxy.slope == 1 and proxy.inter == 0
        return stored if unscaled else stored * float(proxy.slope) + float(proxy.inter)

    def stored(self) -> Iterator[FloatArray]:
        proxy = cast(Any, self.image.dataobj)
        size = int(np.prod(proxy.shape[:3])) * proxy.dtype.itemsize
        compressed = self.path.suffix == ".gz"
        with (
            naming_damage(self.path),
            igzip.open(self.path, "rb") if compressed else self.path.open("rb") as file,
        ):
            file.read(proxy.offset)
            for number in range(self.volumes):
                content = file.read(size)
                if len(content) < size:
                    raise EOFError(f"it ends in volume {number + 1} of {self.volumes}")
                yield np.frombuffer(content, dtype=proxy.dtype)
            file.read(1)  # gzip compares its checksum only at the end


def read_mask(path: Path) -> Volume:
    return read_map(path)[0]


def read_map(path: Path) -> tuple[Volume, FloatArray]:
    """The voxels of a 3D image that are above 0, and all its values."""
    image = _open(path)
    if len(image.shape) < 3 or np.prod(image.shape[3:]) != 1:
        cause = f"the image has shape {image.shape}, and a mask has three dimensions"
        raise DataError(path, cause, "Give a 3D mask")
    with naming_damage(path):
        values = np.asarray(image.dataobj).reshape(image.shape[:3])
    return replace(grid_of(path, image), mask=values > 0), values


def mask_on_grid(path: Path, grid: Volume) -> BoolArray:
    """Read a mask, resampling it to the nearest voxel if it has another grid."""
    mask_grid = oriented_like(path, read_mask(path), grid)
    mask = mask_grid.mask
    if not mask_grid.same_grid(grid):
        log.warning("%s is on another grid than the run, and was resampled", path.name)
        mask = values_on_grid(mask.astype(np.float32), mask_grid, grid) > 0
    if not mask.any():
        cause = "the mask holds no voxel of the run"
        raise DataError(path, cause, "Give a mask in the run's space")
    return mask


def read_volumes(path: Path) -> tuple[Volume, int, Iterator[FloatArray]]:
    """The grid of a 3D or 4D image, how many volumes it has, and each with 0 for NaN."""
    image = _open(path)
    if len(image.shape) > 3 and image.shape[3] > 1:
        stack = BoldImage(path, image)
        volumes = (
            stack.scaled(flat).reshape(image.shape[:3], order="F") for flat in stack.stored()
        )
        return grid_of(path, image), stack.volumes, map(np.nan_to_num, volumes)
    grid, values = read_map(path)
    return grid, 1, iter([np.nan_to_num(values)])


def oriented_like(path: Path, map_grid: Volume, grid: Volume) -> Volume:
    """A map's grid in the run's space. If either has no orientation, the grids must match."""
    if map_grid.oriented and grid.oriented:
        return map_grid
    lacking = "the run" if map_grid.oriented else "it"
    sizes = voxel_sizes(map_grid.affine), voxel_sizes(grid.affine)
    if map_grid.mask.shape != grid.mask.shape or not np.allclose(*sizes, rtol=1e-3):
        cause = f"it is on another grid than the run, and {lacking} has no qform or sform"
        raise DataError(path, cause, "Restore the orientation, or give one on the run's grid")
    if grid.oriented:
        log.warning("%s has no qform or sform, and is taken to lie as the run does", path.name)
    return replace(grid, mask=map_grid.mask)


def values_on_grid(
    values: FloatArray, source_grid: Volume, grid: Volume, order: int = 0
) -> FloatArray:
    """Resampled to the nearest voxel or, with `order` 1, linearly."""
    if source_grid.same_grid(grid):
        return values
    matrix = np.linalg.solve(source_grid.affine, grid.affine)
    return affine_transform(values, matrix, 0, grid.mask.shape, float, order, "grid-constant")


def _open(path: Path, most: int = MAX_MAP_VOXELS) -> nib.Nifti1Image:
    require_content(path)
    with naming_damage(path), np.errstate(invalid="ignore"):
        image = nib.load(path)
    if not isinstance(image, nib.Nifti1Image):
        raise DataError(path, "this is not a NIfTI image", "Convert it to .nii or .nii.gz")
    check_run_size(path, math.prod(image.shape[:3]), math.prod(image.shape[3:]), most)
    check_claim(path, math.prod(image.shape) * image.get_data_dtype().itemsize)
    return image


@contextmanager
def naming_damage(path: Path, *more: type[Exception]) -> Iterator[None]:
    """Turn what nibabel and gzip raise for a damaged file into a DataError that names it."""
    kinds: tuple[Any, ...] = (*_DAMAGE, *more, OSError, ValueError)
    try:
        yield
    except kinds as error:
        if isinstance(error, OSError) and error.errno:
            raise
        cause = f"the image is cut short or damaged ({error})"
        raise DataError(path, cause, "Copy or make it again") from error
