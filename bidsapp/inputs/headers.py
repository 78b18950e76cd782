"""Where a header puts its voxels: their size in millimetres, and their orientation."""

from contextlib import suppress
from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.affines import voxel_sizes
from nibabel.spatialimages import HeaderDataError

from bidsapp.data.geometry import MILLIMETRES, Volume, rescaled
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

_SPATIAL_UNITS = {1: "meter", 2: "mm", 3: "micron"}
_SECONDS = {8: 1.0, 16: 1e-3, 24: 1e-6}
_SPACE_BITS, _TIME_BITS = 0o07, 0o70
"""Of xyzt_units, which nibabel decodes only if both of its codes are valid."""
_PLAUSIBLE_VOXEL = (0.008, 50.0)
"""Millimetres. Atlases of the mouse go down to 10 microns."""
_WIDEST_FIELD = 2000.0
"""Millimetres."""
_RESTORE = "Restore the header from the source of the image"


def grid_of(path: Path, image: nib.Nifti1Image) -> Volume:
    """Every voxel of an image, with a warning for what its header gets wrong."""
    affine, code = _transform(path, image.header)
    stated = _SPATIAL_UNITS.get(int(image.header["xyzt_units"]) & _SPACE_BITS)
    unit = _true_unit(path, affine, image.shape[:3], stated or "mm")
    if not stated and unit == "mm":
        log.info("%s has no spatial unit, and is taken to be in millimetres", path.name)
    all_voxels = np.ones(image.shape[:3], dtype=bool)
    return Volume(all_voxels, rescaled(affine, MILLIMETRES[unit]), code, unit)


def header_step_of(image: nib.Nifti1Image) -> float | None:
    """The repetition time in seconds, if the header gives one with its units."""
    seconds = _SECONDS.get(int(image.header["xyzt_units"]) & _TIME_BITS)
    return seconds and round(float(image.header.get_zooms()[3]) * seconds, 6)


def header_start_of(image: nib.Nifti1Image) -> float:
    seconds = _SECONDS.get(int(image.header["xyzt_units"]) & _TIME_BITS, 1.0)
    return float(image.header["toffset"]) * seconds


def cifti_affine(
    path: Path, affine: FloatArray, shape: tuple[int, ...], meter_exponent: int
) -> FloatArray:
    """To millimetres, from a matrix that leads to units of 10 ** `meter_exponent` metres."""
    if abs(meter_exponent) > 12 or not _is_invertible(affine):
        cause = "the transform of its voxels is singular, not finite, or in no known unit"
        raise DataError(path, cause, _RESTORE)
    affine = rescaled(affine, 10.0 ** (meter_exponent + 3))
    return rescaled(affine, MILLIMETRES[_true_unit(path, affine, shape, "mm")])


def _transform(path: Path, header: nib.Nifti1Header) -> tuple[FloatArray, int]:
    """The sform, or else the qform, or else the voxel sizes alone; and its NIfTI code."""
    codes = {form: code for form in ("sform", "qform") if (code := int(header[f"{form}_code"]))}
    valid = {form: affine for form in codes if (affine := _valid_form(header, form)) is not None}
    if not codes:
        if not _is_invertible(affine := header.get_base_affine()):
            raise DataError(path, "its header has no qform, sform or voxel sizes", _RESTORE)
        return affine, 0
    if not valid:
        cause = f"the affine of its {' and '.join(codes)} is singular or not finite"
        raise DataError(path, cause, _RESTORE)
    if "sform" in codes and "sform" not in valid:
        log.warning("%s: its sform is singular or not finite, so its qform is used", path.name)
    if len({np.linalg.det(affine) > 0 for affine in valid.values()}) > 1:
        message = "%s: its qform and sform disagree on left and right. The sform is used: check it"
        log.warning(message, path.name)
    form = next(iter(valid))
    return valid[form], codes[form]


def _valid_form(header: nib.Nifti1Header, form: str) -> FloatArray | None:
    with suppress(ValueError, HeaderDataError), np.errstate(invalid="ignore"):
        affine = header.get_sform() if form == "sform" else header.get_qform()
        if _is_invertible(affine):
            return affine
    return None


def _is_invertible(affine: FloatArray) -> bool:
    return bool(np.isfinite(affine).all() and np.linalg.cond(affine[:3, :3]) < 1e6)


def _true_unit(path: Path, affine: FloatArray, shape: tuple[int, ...], stated: str) -> str:
    """The stated unit or, if that makes the voxels implausible, one that makes them plausible."""
    # Medians, since a single slice or line may be of any thickness.
    size, field = np.median(voxel_sizes(affine)), np.median(voxel_sizes(affine) * shape)
    smallest, largest = _PLAUSIBLE_VOXEL
    units = [
        unit for unit in (stated, *MILLIMETRES) if smallest <= size * MILLIMETRES[unit] <= largest
    ]
    claim = f"its header's spatial units give voxels of {size * MILLIMETRES[stated]:.3g} mm"
    if not units:
        raise DataError(path, claim, "Correct the header's voxel sizes and units")
    unit = next((unit for unit in units if field * MILLIMETRES[unit] <= _WIDEST_FIELD), units[0])
    if unit != stated:
        message = "%s: %s, which cannot be right. They are taken to be %.3g mm"
        log.warning(message, path.name, claim, size * MILLIMETRES[unit])
    return unit
