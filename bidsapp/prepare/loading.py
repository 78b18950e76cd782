"""A run's series within its mask, on an even clock."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bidsapp.console import log
from bidsapp.data.geometry import Geometry, Surface, Volume
from bidsapp.data.series import Series
from bidsapp.data.volumes import Timing
from bidsapp.errors import DataError, UsageError, UserError
from bidsapp.inputs.discovery import Run
from bidsapp.inputs.file_names import parse_name
from bidsapp.inputs.images import BoldImage, mask_on_grid, read_map, values_on_grid
from bidsapp.inputs.meshes import join_meshes, mesh_files
from bidsapp.inputs.series import open_series
from bidsapp.inputs.timing import run_timing
from bidsapp.models.arrays import FloatArray
from bidsapp.prepare.gaps import blank_volumes, bridged
from bidsapp.prepare.masking import computed_mask
from bidsapp.settings import Settings, flag

_ONLY_FOR = {
    "mask": ("images", Volume),
    "smoothing_fwhm": ("images", Volume),
    "atlas": ("images and surfaces", Volume | Surface),
    "mesh": ("surfaces", Surface),
}


def load_run(run: Run, settings: Settings) -> Series:
    return load_timed(run, settings)[0]


def load_timed(run: Run, settings: Settings) -> tuple[Series, Timing]:
    """The series at every time of the run's clock, and which of those were measured."""
    file = open_series(run.path, run.tool.has_header(run))
    geometry: Geometry = file.grid
    for option, (what, kind) in _ONLY_FOR.items():
        if getattr(settings, option) and not isinstance(geometry, kind):  # type: ignore[arg-type]
            cause = f"{flag(option)} is for {what}, and this run holds {geometry.noun}"
            raise UsageError(run.path, cause, "Leave the option out")
    if file.volumes < 2:
        raise DataError(run.path, "it holds a single volume", "Give the whole time series")
    timing = run_timing(run, file)
    if isinstance(file, BoldImage):
        geometry = _masked(file, settings.mask or run.mask)
    elif isinstance(geometry, Surface) and not settings.atlas:
        if paths := mesh_files(run, settings.mesh):
            geometry = replace(geometry, mesh=join_meshes(paths, geometry, run.path))
        else:
            log.warning("%s has no mesh, so no neighbourhoods are used. See --mesh", run.path.name)
    values = file.read(geometry)
    timing = timing.without(blank_volumes(values))
    if not timing.measured.any():
        raise DataError(run.path, "every volume was censored", "Give a run with less motion")
    return Series(bridged(values, timing), timing.clock, geometry), timing


def anatomy_at(run: Run, geometry: Volume) -> FloatArray | None:
    """The participant's T1-weighted image in the run's space, if one is there and sound."""
    for path in run.anatomy:
        name = parse_name(path.name)
        if not name or name.suffix != "T1w" or name.extension not in (".nii", ".nii.gz"):
            continue
        if name.entities.get("space", "T1w") == run.entities.get("space"):
            try:
                grid, values = read_map(path)
            except UserError as error:
                log.info("The report does without the anatomy: %s", error)
                return None
            return values_on_grid(np.nan_to_num(values), grid, geometry, 1)[geometry.mask]
    return None


def _masked(image: BoldImage, path: Path | None) -> Volume:
    if path:
        return replace(image.grid, mask=mask_on_grid(path, image.grid))
    mask = computed_mask(*image.mean_and_deviation())
    log.info("The run has no mask, so one of %d voxels was computed", mask.sum())
    return replace(image.grid, mask=mask)
