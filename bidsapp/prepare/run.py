"""One run, from its files to a `PreparedRun`."""

from dataclasses import replace

import numpy as np

from bidsapp.console import log
from bidsapp.data.geometry import Regions, Volume
from bidsapp.data.series import PreparedRun, Series
from bidsapp.errors import DataError, UsageError
from bidsapp.inputs.confounds import flagged_dummy_scans, framewise_displacement, read_confounds
from bidsapp.inputs.discovery import Run
from bidsapp.inputs.hrf import read_hrf
from bidsapp.inputs.images import BoldImage, mask_on_grid
from bidsapp.inputs.regions import read_regions
from bidsapp.inputs.tables import Table
from bidsapp.inputs.timing import run_clock
from bidsapp.parallel import Workers
from bidsapp.prepare import echoes
from bidsapp.prepare.confounds import choose_confounds
from bidsapp.prepare.masking import computed_mask, has_signal
from bidsapp.prepare.recordings import outside_recording
from bidsapp.prepare.scaling import scale
from bidsapp.prepare.smoothing import smooth
from bidsapp.prepare.window import analysed_window, bright_opening, find_baseline
from bidsapp.settings import Settings, flag


def prepare_run(run: Run, settings: Settings, workers: Workers) -> PreparedRun:
    parts = run.echoes or [run]
    loaded = [(_load_table if run.is_table else _load_image)(own, settings) for own in parts]
    echoes.check_alike(parts, loaded)
    volumes = loaded[0].clock.volumes
    table = read_confounds(run.confounds, volumes) if run.confounds else None
    confounds = choose_confounds(run.path, table, settings.confounds, volumes)
    dummy_scans = _dummy_scans(loaded[0], table, settings)
    window = analysed_window(run.path, loaded[0].clock, dummy_scans, settings)
    clock = loaded[0].clock.during(window)
    baseline = find_baseline(run.path, run.events, clock, settings)
    recordings = {name: outside_recording(run, name, clock) for name in settings.pfm_compare}

    def scaled(part: Run) -> Series:
        series = _with_signal(part, loaded.pop(0), window)
        if settings.smoothing_fwhm and isinstance(series.geometry, Volume):
            smoothed = smooth(series.values, series.geometry, settings.smoothing_fwhm, workers)
            series = replace(series, values=smoothed)
        return scale(series, window, clock.volumes_before(baseline.end))

    each = [scaled(part) for part in parts]
    series = echoes.combined(parts, each, window) if run.echoes else each[0]
    motion, hrf = framewise_displacement(table) if table else None, read_hrf(settings.hrf)
    return PreparedRun(series, confounds, dummy_scans, window, baseline, hrf, motion, recordings)


def _load_table(run: Run, settings: Settings) -> Series:
    for option in ("mask", "smoothing_fwhm"):
        if getattr(settings, option):
            cause = f"{flag(option)} is for images, and this is a table of regions"
            raise UsageError(run.path, cause, "Leave the option out")
    regions, values = read_regions(run.path)
    return Series(values, run_clock(run.path, run.metadata(), values.shape[1]), regions)


def _load_image(run: Run, settings: Settings) -> Series:
    image = BoldImage.open(run.path)
    clock = run_clock(run.path, run.metadata(), image.volumes, image.header_step)
    if path := settings.mask or run.mask:
        mask = mask_on_grid(path, image.grid)
    else:
        mask = computed_mask(*image.mean_and_deviation())
        log.info("The run has no mask, so one of %d voxels was computed", mask.sum())
    geometry = replace(image.grid, mask=mask)
    return Series(image.read(geometry), clock, geometry)


def _dummy_scans(series: Series, table: Table | None, settings: Settings) -> int:
    if settings.dummy_scans is not None:
        return settings.dummy_scans
    if table is not None:
        return flagged_dummy_scans(table)
    return bright_opening(series.values) if isinstance(series.geometry, Volume) else 0


def _with_signal(run: Run, series: Series, window: slice) -> Series:
    usable, geometry = has_signal(series.values, window), series.geometry
    if not usable.any():
        cause = f"none of its {geometry.noun} is complete and varies over time"
        if len(usable) and len(empty := np.flatnonzero(~np.isfinite(series.values).any(axis=0))):
            cause = f"volume {empty[0] + 1} has no values"
        raise DataError(run.path, cause, "Give a run with a number for every volume")
    if not usable.all():
        lost = np.flatnonzero(~usable)
        names = geometry.locate(lost)["region"] if isinstance(geometry, Regions) else []
        listed = f": {', '.join(names)}" if names else ""
        message = "%s: %d %s are constant or have missing values, and are left out%s"
        log.warning(message, run.path.name, len(lost), geometry.noun, listed)
    return series.keep(usable)
