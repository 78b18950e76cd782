"""A run held in memory, prepared as one from a file is."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Regions, Volume
from bidsapp.data.series import PreparedRun, Series
from bidsapp.data.volumes import Timing
from bidsapp.errors import DataError
from bidsapp.inputs.hrf import read_hrf
from bidsapp.inputs.images import values_on_grid
from bidsapp.models.arrays import FloatArray
from bidsapp.parallel import Workers
from bidsapp.prepare.censoring import spike_regressors
from bidsapp.prepare.gaps import blank_volumes, bridged
from bidsapp.prepare.masking import computed_mask, with_signal
from bidsapp.prepare.scaling import scale
from bidsapp.prepare.smoothing import smooth
from bidsapp.prepare.window import analysed_window, baseline_of
from bidsapp.settings import Settings


@dataclass(frozen=True)
class Run:
    data: nib.Nifti1Image | pd.DataFrame | FloatArray
    """A 4D image; a table with a column a region; or an array (series, volumes)."""
    repetition_time: float
    _: KW_ONLY
    start_time: float = 0.0
    mask: nib.Nifti1Image | None = None
    confounds: ArrayLike | None = None
    """(volumes, k). All are fitted, together with the response."""
    events: pd.DataFrame | None = None
    """With the columns of events.tsv."""


def prepare(run: Run, name: Path, settings: Settings, workers: Workers) -> PreparedRun:
    series = _series(run, name)
    timing = Timing.whole(series.clock).without(blank_volumes(series.values))
    series, blank = replace(series, values=bridged(series.values, timing)), ~timing.measured
    confounds = np.empty((series.clock.volumes, 0)) if run.confounds is None else run.confounds
    table = pd.DataFrame(np.asarray(confounds, dtype=float))
    if len(table) != series.clock.volumes or not np.isfinite(table.to_numpy()).all():
        cause = f"its confounds need a number at each of its {series.clock.volumes} volumes"
        raise DataError(name, cause, "Give them as (volumes, k), with no gaps")
    if blank.any():
        table = pd.concat([table, spike_regressors(blank)], axis=1)
    window = analysed_window(name, series.clock, settings.dummy_scans or 0, settings)
    clock, events = series.clock.during(window), _events(run.events, name)
    baseline = baseline_of(name, events, clock, settings)
    series = with_signal(name, series, window)
    if settings.smoothing_fwhm:
        if not isinstance(series.geometry, Volume):
            raise DataError(name, "only an image can be smoothed", "Leave out smoothing_fwhm")
        smoothed = smooth(series.values, series.geometry, settings.smoothing_fwhm, workers)
        series = replace(series, values=smoothed)
    series = scale(series, window, clock.volumes_before(baseline.end))
    own = series, table, settings.dummy_scans or 0, window, baseline
    return PreparedRun(*own, hrf=read_hrf(settings.hrf), events=events)


def _series(run: Run, name: Path) -> Series:
    if not (0 < run.repetition_time <= 30 and math.isfinite(run.start_time)):
        raise DataError(name, "its timing is not plausible", "Give both times in seconds")
    data, image = run.data, isinstance(run.data, nib.Nifti1Image)
    held = data.dataobj if isinstance(data, nib.Nifti1Image) else data
    values = np.asarray(held, dtype=np.float32)
    if values.ndim != (4 if image else 2) or (run.mask is not None and not image):
        cause = f"its data have shape {values.shape}" + ", and a mask" * (run.mask is not None)
        raise DataError(name, cause, "Give a 4D image, or (series, volumes) with no mask")
    geometry: Geometry
    if isinstance(data, nib.Nifti1Image):
        geometry = _masked(
            Volume(np.ones(values.shape[:3], dtype=bool), data.affine), values, run.mask
        )
        values = values[geometry.mask]
    else:
        values = np.ascontiguousarray(values.T if isinstance(data, pd.DataFrame) else values)
        names = data.columns if isinstance(data, pd.DataFrame) else range(len(values))
        geometry = Regions(np.ones(len(values), dtype=bool), tuple(map(str, names)))
    clock = Clock(float(run.start_time), float(run.repetition_time), values.shape[1])
    return Series(values, clock, geometry)


def _masked(grid: Volume, values: FloatArray, mask: nib.Nifti1Image | None) -> Volume:
    if mask is None:
        values = values[..., np.nan_to_num(values).any(axis=(0, 1, 2)) | (not values.any())]
        return replace(grid, mask=computed_mask(values.mean(axis=3), values.std(axis=3)))
    given = np.asarray(mask.dataobj) > 0
    return replace(grid, mask=values_on_grid(1.0 * given, Volume(given, mask.affine), grid) > 0)


def _events(events: pd.DataFrame | None, name: Path) -> pd.DataFrame | None:
    if events is None:
        return None
    if "onset" not in events or events["onset"].isna().any():
        raise DataError(name, "an event has no onset", "Give each one, in a column named onset")
    table = events.reindex(columns=["onset", "duration", "trial_type"])
    table = table.astype({"onset": float, "duration": float, "trial_type": object})
    return table.fillna({"duration": 0, "trial_type": "n/a"}).astype({"trial_type": str})
