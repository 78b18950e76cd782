"""A run held in memory, checked and handed to the command line's preparation."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Regions, Volume
from bidsapp.data.series import Frame, PreparedRun, Series
from bidsapp.data.settings import Settings
from bidsapp.data.volumes import Timing
from bidsapp.inputs.hrf import read_hrf
from bidsapp.inputs.images import values_on_grid
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.reader import values_at
from bidsapp.prepare.gaps import on_clock
from bidsapp.prepare.masking import computed_mask
from bidsapp.prepare.run import Scan, prepare_scan
from bidsapp.runtime.errors import DataError
from bidsapp.runtime.parallel import Workers


@dataclass(frozen=True)
class Run:
    """One run's data in memory.

    Parameters
    ----------
    data : Nifti1Image, DataFrame or ndarray
        A 4D image; a table with a column a region; or an array of shape (series, volumes).
    repetition_time : float
        Seconds between volumes.
    start_time : float, default 0
        The time of the first volume, in seconds on the clock of the events.
    mask : Nifti1Image, optional
        For an image. Without it, a mask is computed.
    confounds : array_like of shape (volumes, k), optional
        All are fitted, together with the response.
    events : DataFrame, optional
        With the columns of events.tsv.
    """

    data: nib.Nifti1Image | pd.DataFrame | FloatArray
    repetition_time: float
    _: KW_ONLY
    start_time: float = 0.0
    mask: nib.Nifti1Image | None = None
    confounds: ArrayLike | None = None
    events: pd.DataFrame | None = None


@dataclass(frozen=True)
class HeldRun:
    """A `PooledRun` in memory."""

    path: Path
    prepared: PreparedRun
    label: str
    participant: str

    def frame(self) -> Frame:
        frame = self.prepared.frame
        return replace(frame, window=slice(self.prepared.dummy_scans, frame.clock.volumes))

    def confounds(self, volumes: int) -> FloatArray:
        return self.prepared.confounds.to_numpy(dtype=float)

    def read(self, geometry: Geometry) -> FloatArray:
        series = self.prepared.stored
        whole = np.full((*series.geometry.mask.shape, series.clock.volumes), np.nan, np.float32)
        whole[series.geometry.mask] = series.values
        return values_at(self.path, series.geometry, whole, geometry, np.nan)


def prepare(run: Run, name: Path, settings: Settings, workers: Workers) -> PreparedRun:
    series = _series(run, name)
    values, timing = on_clock(name, series.values, Timing.whole(series.clock))
    confounds = np.empty((series.clock.volumes, 0)) if run.confounds is None else run.confounds
    table = pd.DataFrame(np.asarray(confounds, dtype=float)).add_prefix("column ")
    if len(table) != series.clock.volumes or not np.isfinite(table.to_numpy()).all():
        cause = f"its confounds need a number at each of its {series.clock.volumes} volumes"
        raise DataError(name, cause, "Give them as (volumes, k), with no gaps")
    if settings.smoothing_fwhm and not isinstance(series.geometry, Volume):
        raise DataError(name, "only an image can be smoothed", "Leave out smoothing_fwhm")
    scan = Scan(
        *(
            name,
            {name: replace(series, values=values)},
            ~timing.measured,
            settings.dummy_scans or 0,
        ),
        *(table, _events(run.events, name), read_hrf(settings.hrf)),
    )
    prepared = prepare_scan(scan, settings, workers)
    if prepared.unusable:
        raise DataError(name, prepared.unusable, "Leave the run out")
    return prepared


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
