"""One run, from its files to a `PreparedRun`."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidsapp import memory
from bidsapp.console import log, muted
from bidsapp.data.geometry import Regions, Surface, Volume
from bidsapp.data.series import PreparedRun, Series
from bidsapp.data.volumes import Timing
from bidsapp.errors import UserError
from bidsapp.inputs.atlases import read_atlas
from bidsapp.inputs.confounds import confounds_on_clock, flagged_dummy_scans, framewise_displacement
from bidsapp.inputs.discovery import Run
from bidsapp.inputs.events import read_events
from bidsapp.inputs.hrf import read_hrf
from bidsapp.inputs.regions import is_mixing
from bidsapp.inputs.tables import Table
from bidsapp.models.arrays import BoolArray, FloatArray, even_sample
from bidsapp.models.filtering import Filtering, find_filtering
from bidsapp.parallel import Workers
from bidsapp.prepare import echoes
from bidsapp.prepare.censoring import censored_volumes, spike_regressors, too_few_left
from bidsapp.prepare.confounds import choose_confounds
from bidsapp.prepare.loading import anatomy_at, load_timed
from bidsapp.prepare.masking import with_signal
from bidsapp.prepare.physio import physio_regressors
from bidsapp.prepare.recordings import outside_recording
from bidsapp.prepare.scaling import scale
from bidsapp.prepare.smoothing import smooth
from bidsapp.prepare.window import analysed_window, bright_opening, find_baseline
from bidsapp.settings import Settings

_SPECTRUM_SAMPLE = 500


def prepare_run(run: Run, settings: Settings, workers: Workers) -> PreparedRun:
    parts = run.echoes or [run]
    loaded, timings = map(list, zip(*(load_timed(part, settings) for part in parts), strict=True))
    echoes.check_alike(parts, loaded)
    timing, whole = timings[0], loaded[0].clock
    missing = ~np.all([each.measured for each in timings], axis=0)
    table = confounds_on_clock(run.confounds, timing) if run.confounds else None
    dummy_scans = _dummy_scans(loaded[0], timing, table, settings)
    window = analysed_window(run.path, whole, dummy_scans, settings)
    clock = whole.during(window)
    baseline = find_baseline(run.path, run.events, clock, settings)
    recordings = {name: outside_recording(run, name, clock) for name in settings.pfm_compare}

    censored = censored_volumes(run.path, table, settings)
    if missing.any():
        censored = missing if censored is None else missing | censored
    further = [] if censored is None else [spike_regressors(censored)]
    details: dict[str, Any] = {"Components": True} if is_mixing(run.path) else {}
    details |= _upstream(run, timing, missing[window])
    if censored is not None:
        details["CensoredVolumes"] = int(censored[window].sum())
    if settings.physio:
        regressors, rates = physio_regressors(run, whole, window)
        further, details = [regressors, *further], details | rates
    confounds = choose_confounds(run.path, table, _named(run, settings), whole.volumes, further)
    means = np.zeros(loaded[0].geometry.mask.shape, dtype=np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        means[loaded[0].geometry.mask] = loaded[0].values.mean(axis=1)

    def scaled(part: Run) -> Series:
        series = with_signal(part.path, loaded.pop(0), window)
        if settings.smoothing_fwhm and isinstance(series.geometry, Volume):
            smoothed = smooth(series.values, series.geometry, settings.smoothing_fwhm, workers)
            series = replace(series, values=smoothed)
        if settings.atlas:
            series = with_signal(part.path, _by_region(series, settings.atlas), window)
        return scale(series, window, clock.volumes_before(baseline.end))

    each = [scaled(part) for part in parts]
    series = echoes.combined(parts, each, window) if run.echoes else each[0]
    return PreparedRun(
        *(series, confounds, dummy_scans, window, baseline),
        hrf=read_hrf(settings.hrf),
        displacement=framewise_displacement(table) if table else None,
        recordings=recordings,
        censored=censored,
        unusable=too_few_left(censored, window, missing),
        details=details | _filtering(run, series.values[:, window]),
        background=_background(run, series, means),
        events=_known_events(run.events),
    )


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


def _named(run: Run, settings: Settings) -> tuple[str, ...] | None:
    """By default, no confounds are fitted to a run that is denoised or that borrows its table."""
    borrowed = run.preprocessed and run.confounds == run.preprocessed.confounds
    return settings.confounds or (("none",) if run.tool.postprocesses or borrowed else None)


def _dummy_scans(series: Series, timing: Timing, table: Table | None, settings: Settings) -> int:
    if settings.dummy_scans is not None:
        return max(settings.dummy_scans - timing.dropped, 0)
    if table is not None:
        return flagged_dummy_scans(table)
    return 0 if isinstance(series.geometry, Regions) else bright_opening(series.values)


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


def _filtering(run: Run, values: FloatArray) -> dict[str, list[str]]:
    recorded = run.tool.filtering(run, run.metadata())
    seen = find_filtering(values[even_sample(len(values), _SPECTRUM_SAMPLE)])
    found = Filtering(recorded.high_pass or seen.high_pass, recorded.low_pass or seen.low_pass)
    effects = {
        "high-pass": (found.high_pass, "lasting responses are lost, or seem to end and reverse"),
        "low-pass": (found.low_pass, "noise models misfit, so a run's p-values can be far off"),
    }
    filters = [name for name, (present, _) in effects.items() if present]
    if filters:
        message = "%s %s %s filtered: %s. Use unfiltered data if you can"
        verb = "was" if recorded == found else "seems to be"
        harm = "; ".join(effects[name][1] for name in filters)
        log.warning(message, run.path.name, verb, " and ".join(filters), harm)
    return {"Filtered": filters} if filters else {}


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
