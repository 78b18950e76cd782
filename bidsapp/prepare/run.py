"""One run, from its files to a `PreparedRun`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidsapp import memory
from bidsapp.console import log, muted
from bidsapp.data.geometry import Regions, Surface, Volume
from bidsapp.data.series import PreparedRun, Series
from bidsapp.errors import UserError
from bidsapp.inputs.atlases import read_atlas
from bidsapp.inputs.confounds import flagged_dummy_scans, framewise_displacement, read_confounds
from bidsapp.inputs.discovery import Run
from bidsapp.inputs.events import read_events
from bidsapp.inputs.hrf import read_hrf
from bidsapp.inputs.regions import is_mixing
from bidsapp.inputs.tables import Table
from bidsapp.models.arrays import FloatArray, even_sample
from bidsapp.models.filtering import find_filtering
from bidsapp.parallel import Workers
from bidsapp.prepare import echoes
from bidsapp.prepare.censoring import censored_volumes, spike_regressors, too_few_left
from bidsapp.prepare.confounds import choose_confounds
from bidsapp.prepare.loading import anatomy_at, load_run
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
    loaded = [load_run(own, settings) for own in parts]
    echoes.check_alike(parts, loaded)
    whole = loaded[0].clock
    table = read_confounds(run.confounds, whole.volumes) if run.confounds else None
    dummy_scans = _dummy_scans(loaded[0], table, settings)
    window = analysed_window(run.path, whole, dummy_scans, settings)
    clock = whole.during(window)
    baseline = find_baseline(run.path, run.events, clock, settings)
    recordings = {name: outside_recording(run, name, clock) for name in settings.pfm_compare}

    censored = censored_volumes(run.path, table, settings)
    further = [] if censored is None else [spike_regressors(censored)]
    details: dict[str, Any] = {"Components": True} if is_mixing(run.path) else {}
    if censored is not None:
        details["CensoredVolumes"] = int(censored[window].sum())
    if settings.physio:
        regressors, rates = physio_regressors(run, whole, window)
        further, details = [regressors, *further], details | rates
    confounds = choose_confounds(run.path, table, settings.confounds, whole.volumes, further)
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
        unusable=too_few_left(censored, window),
        details=details | _filtering(run.path, series.values[:, window]),
        background=_background(run, series, means),
        events=_known_events(run.events),
    )


def _dummy_scans(series: Series, table: Table | None, settings: Settings) -> int:
    if settings.dummy_scans is not None:
        return settings.dummy_scans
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


def _filtering(path: Path, values: FloatArray) -> dict[str, list[str]]:
    found = find_filtering(values[even_sample(len(values), _SPECTRUM_SAMPLE)])
    effects = {
        "high-pass": (found.high_pass, "lasting responses are lost, or seem to end and reverse"),
        "low-pass": (found.low_pass, "noise models misfit, so a run's p-values can be far off"),
    }
    filters = [name for name, (present, _) in effects.items() if present]
    if filters:
        message = "%s seems to be %s filtered: %s. Use unfiltered data if you can"
        log.warning(
            message, path.name, " and ".join(filters), "; ".join(effects[x][1] for x in filters)
        )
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
