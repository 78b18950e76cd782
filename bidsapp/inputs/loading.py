"""Everything that is read of a run: its series within a mask, confounds, events and anatomy."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Regions, Surface, Volume
from bidsapp.data.options import flag
from bidsapp.data.series import Baseline, PreparedRun, Series
from bidsapp.data.settings import Settings
from bidsapp.data.volumes import Timing
from bidsapp.inputs import echoes, nuisance
from bidsapp.inputs.atlases import read_atlas
from bidsapp.inputs.confounds import confounds_on_clock, framewise_displacement
from bidsapp.inputs.events import read_events
from bidsapp.inputs.file_names import parse_name
from bidsapp.inputs.hrf import read_hrf
from bidsapp.inputs.images import BoldImage, mask_on_grid, read_map, values_on_grid
from bidsapp.inputs.meshes import join_meshes, mesh_files
from bidsapp.inputs.physio import physio_regressors
from bidsapp.inputs.regions import is_mixing
from bidsapp.inputs.runs import Run
from bidsapp.inputs.timing import run_timing
from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.prepare.gaps import on_clock
from bidsapp.prepare.masking import computed_mask
from bidsapp.prepare.run import Scan, prepare_scan
from bidsapp.prepare.window import analysed_window, baseline_of
from bidsapp.runtime import memory
from bidsapp.runtime.console import log, muted
from bidsapp.runtime.errors import DataError, UsageError, UserError
from bidsapp.runtime.parallel import Workers

_ONLY_FOR = {
    "mask": ("images", Volume),
    "smoothing_fwhm": ("images", Volume),
    "atlas": ("images and surfaces", Volume | Surface),
    "mesh": ("surfaces", Surface),
}


def read_run(run: Run, settings: Settings, workers: Workers) -> PreparedRun:
    """Read a run's files, and prepare it."""
    parts = run.echoes or [run]
    loaded, timings = map(list, zip(*(load_timed(part, settings) for part in parts), strict=True))
    echoes.check_alike(parts, loaded)
    timing, clock, mask = timings[0], loaded[0].clock, loaded[0].geometry.mask
    missing = ~np.all([echo.measured for echo in timings], axis=0)
    table = confounds_on_clock(run.confounds, timing) if run.confounds else None
    dummy_scans = nuisance.count_dummy_scans(loaded[0], timing, table, settings)
    window = analysed_window(run.path, clock, dummy_scans, settings)
    baseline = find_baseline(run.path, run.events, clock.during(window), settings)
    censored = nuisance.censored_volumes(run.path, table, settings)
    details: dict[str, Any] = {"Components": True} if is_mixing(run.path) else {}
    details |= _upstream(run, timing, missing[window])
    physio, rates = physio_regressors(run, clock, window) if settings.physio else (None, {})
    names = nuisance.confound_names(run, settings)
    confounds = nuisance.named_confounds(run.path, table, names, clock.volumes)
    means = np.zeros(mask.shape, dtype=np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        means[mask] = loaded[0].values.mean(axis=1)
    scan = Scan(
        *(run.path, {part.path: loaded.pop(0) for part in parts}, missing, dummy_scans),
        *(pd.concat([confounds, physio], axis=1), None, read_hrf(settings.hrf), censored),
        filtering=run.tool.filtering(run, run.metadata()),
        parcellate=partial(_by_region, path=settings.atlas) if settings.atlas else None,
        combine=partial(echoes.combined, parts) if run.echoes else None,
        baseline=baseline,
    )
    prepared = prepare_scan(scan, settings, workers)
    return replace(
        prepared,
        displacement=framewise_displacement(table) if table else None,
        details={**details, **prepared.details, **rates},
        background=_background(run, prepared.stored, means),
        events=_known_events(run.events),
    )


def load_timed(run: Run, settings: Settings) -> tuple[Series, Timing]:
    """The series at every time of the run's clock, and which of those were measured."""
    file = run.open()
    geometry: Geometry = file.grid
    for option, (what, kind) in _ONLY_FOR.items():
        if getattr(settings, option) and not isinstance(geometry, kind):  # type: ignore[arg-type]
            cause = f"{flag(option)} is for {what}, and this run holds {geometry.element_name}"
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
    values, timing = on_clock(run.path, file.read(geometry), timing)
    return Series(values, timing.clock, geometry), timing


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


def find_baseline(path: Path, events: Path | None, clock: Clock, settings: Settings) -> Baseline:
    """The events are read only if no option states the baseline."""
    needed = settings.baseline is None
    return baseline_of(path, read_events(events) if events and needed else None, clock, settings)


def _masked(image: BoldImage, path: Path | None) -> Volume:
    if path:
        return replace(image.grid, mask=mask_on_grid(path, image.grid))
    mask = computed_mask(*image.mean_and_deviation())
    log.info("The run has no mask, so one of %d voxels was computed", mask.sum())
    return replace(image.grid, mask=mask)


def _upstream(run: Run, timing: Timing, missing: BoolArray) -> dict[str, Any]:
    """Keys for sidecars, on what was done to the volumes before."""
    if timing.dropped:
        message = "The scan's first %d volumes are not in the file, which starts at %g s"
        log.info(message, timing.dropped, timing.clock.start)
    if missing.any():
        message = "%d volumes were removed, interpolated or blanked. They are censored in place"
        log.log(logging.INFO if run.tool.postprocesses else logging.WARNING, message, missing.sum())
    keys = {"DenoisedBy": run.tool.name if run.tool.postprocesses else None}
    counts = {"DroppedVolumes": timing.dropped, "MissingVolumes": int(missing.sum())}
    return {key: value for key, value in (keys | counts).items() if value}


def _by_region(series: Series, path: Path) -> Series:
    """Weighted means. A region that holds no series is constant."""
    assert isinstance(series.geometry, Volume | Surface)
    atlas = read_atlas(path, series.geometry)
    sizes = np.maximum(atlas.weights.sum(axis=1), np.finfo(float).tiny)
    values = np.zeros((len(sizes), series.clock.volumes))
    for rows in memory.row_blocks(series.values):
        values += atlas.weights[:, rows] @ series.values[rows].astype(float)
    regions = Regions(np.ones(len(sizes), dtype=bool), tuple(atlas.names))
    return Series((values / sizes[:, None]).astype(np.float32), series.clock, regions)


def _background(run: Run, series: Series, means: FloatArray) -> FloatArray | None:
    if not isinstance(series.geometry, Volume):
        return None
    anatomy = anatomy_at(run, series.geometry)
    return means[series.geometry.mask] if anatomy is None else anatomy


def _known_events(path: Path | None) -> pd.DataFrame | None:
    """Only to be drawn, so a table that no method reads need not be sound."""
    try:
        with muted():
            return read_events(path) if path else None
    except UserError as error:
        log.warning("The report cannot draw the known events: %s", error)
        return None
