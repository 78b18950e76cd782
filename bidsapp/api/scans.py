"""A `Run`, checked and handed to the command line's own reading and preparation."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd

from bidsapp.api.runs import Recording, Run
from bidsapp.api.staging import dense_series, write_image, write_meshes, write_tsv
from bidsapp.api.workspace import Workspace
from bidsapp.data.geometry import Geometry, Regions, Volume
from bidsapp.data.names import Entities, stem
from bidsapp.data.series import Frame, PreparedRun
from bidsapp.data.settings import Settings
from bidsapp.inputs import recordings, runs
from bidsapp.inputs.images import BoldImage
from bidsapp.inputs.series import SeriesFile
from bidsapp.inputs.surfaces import PlaceFile
from bidsapp.levels import participant
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.formats import write_json
from bidsapp.outputs.reader import values_at
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError
from bidsapp.runtime.parallel import Workers


@dataclass(frozen=True)
class HeldRun:
    """A `PooledRun` in memory."""

    scan: runs.Run
    prepared: PreparedRun
    label: str

    @property
    def path(self) -> Path:
        return self.scan.path

    @property
    def participant(self) -> str:
        return f"sub-{self.scan.entities['sub']}"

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


@dataclass(frozen=True, kw_only=True)
class _Scan(runs.Run):
    """Its companions are files, but its timing and, unless they are a surface's, series are not."""

    timing: dict[str, float]
    series: SeriesFile | None

    def open(self) -> SeriesFile:
        return self.series or super().open()

    def metadata(self) -> dict[str, Any]:
        return dict(self.timing)


class _HeldImage(BoldImage):
    @cached_property
    def grid(self) -> Volume:
        """A header has its affine in single precision alone."""
        grid, affine = super().grid, self.image.affine
        is_same = affine is not None and np.allclose(affine, grid.affine, atol=1e-4)
        return replace(grid, affine=affine) if is_same else grid

    def read(self, geometry: Geometry) -> FloatArray:
        return np.asarray(self.image.dataobj)[geometry.mask]

    def mean_and_deviation(self) -> tuple[FloatArray, FloatArray]:
        values = np.asarray(self.image.dataobj)
        if (measured := (np.abs(values) > 0).any(axis=(0, 1, 2))).any() and not measured.all():
            values = values[..., measured]
        with np.errstate(invalid="ignore", over="ignore"):
            return values.mean(axis=3, dtype=float), values.std(axis=3)


def is_on_surface(data: Any) -> bool:
    """nilearn's `SurfaceImage` is known by its mesh, so that nilearn need not be imported."""
    has_mesh = hasattr(getattr(data, "mesh", None), "parts")
    return has_mesh or isinstance(data, nib.Cifti2Image | nib.GiftiImage)


def prepare_run(
    run: Run,
    name: str,
    entities: Entities,
    workspace: Workspace,
    settings: Settings,
    workers: Workers,
) -> HeldRun:
    """`name` is what messages call it."""
    workspace.run_names[stem(entities)] = name
    start = workspace.inputs / stem(entities)
    if not (0 < run.repetition_time <= 30 and math.isfinite(run.start_time)):
        raise DataError(name, "its timing is not plausible", "Give both times in seconds")
    _check_companions(run, name, settings)
    path, series, meshes = _series(run, name, start)
    scan = _Scan(
        *(path, entities, (), ()),
        mask=_mask(run, name, start),
        confounds=_confounds(run, name, start, series, settings),
        events=_events(run, name, start),
        recordings=_recordings(run, start),
        root=workspace.inputs,
        timing={"RepetitionTime": float(run.repetition_time), "StartTime": float(run.start_time)},
        series=series,
    )
    settings = replace(settings, mesh=settings.mesh or (() if settings.atlas else tuple(meshes)))
    prepared = participant.prepare_run(scan, _unguessed(run, settings), workers)
    if prepared.unusable:
        raise DataError(name, prepared.unusable, "Leave the run out")
    label = name if run.participant is None else stem(entities)
    return HeldRun(replace(scan, series=None), prepared, label)


def _check_companions(run: Run, name: str, settings: Settings) -> None:
    needs = {
        "confounds": ("confounds", settings.confounds not in (None, ("none",))),
        "fd_threshold": ("confounds", settings.fd_threshold),
        "physio": ("recordings", settings.physio),
    }
    has = {"confounds": run.confounds is not None, "recordings": bool(run.recordings)}
    for option, (part, is_used) in needs.items():
        if is_used and not has[part]:
            cause = f"the option {option} reads its {part}, and it has none"
            raise DataError(name, cause, f"Give them as Run(..., {part}=)")


def _unguessed(run: Run, settings: Settings) -> Settings:
    """Data in memory are as the user wants them: no volume or confound is dropped unasked."""
    if settings.confounds and run.confounds is not None:
        return settings  # a table that is read as fMRIPrep's, with its flags for dummy scans
    if "dummy_scans" not in settings.given:
        settings = replace(settings, dummy_scans=0)
    return settings if run.confounds is None else replace(settings, confounds=("*",))


def _named(start: Path, ending: str) -> Path:
    return start.with_name(f"{start.name}_{ending}")


def _series(run: Run, name: str, start: Path) -> tuple[Path, SeriesFile | None, Sequence[Path]]:
    """The path that stands for it; its series, unless they were written there; and its meshes."""
    data, bold = run.data, _named(start, "bold")
    if isinstance(data, str | os.PathLike):
        remedy = "Open it with nibabel.load or pandas.read_csv, or give its folder to run_level"
        raise DataError(name, "its data are a path", remedy)
    if isinstance(data, nib.Cifti2Image | nib.GiftiImage):
        return write_image(bold, data), None, ()
    if is_on_surface(data):
        dense = dense_series(data, run.repetition_time)
        return write_image(bold, dense), None, write_meshes(start, data.mesh)
    is_image = isinstance(data, nib.Nifti1Image)
    try:
        values = np.asarray(data.dataobj if is_image else data, dtype=np.float32)
    except (TypeError, ValueError) as error:
        cause = f"its data are not all numbers ({error})"
        raise DataError(name, cause, "Give an array, a table of numbers or an image") from error
    if values.ndim != (4 if is_image else 2):
        cause = f"its data have shape {values.shape}"
        raise DataError(name, cause, "Give a 4D image, or an array of (series, volumes)")
    series: SeriesFile
    if is_image:
        path = bold.with_suffix(".nii")
        series = _HeldImage(path, type(data)(values, data.affine, data.header))
    else:
        path, is_table = _named(start, "timeseries.tsv"), isinstance(data, pd.DataFrame)
        names = _distinct(list(map(str, data.columns if is_table else range(len(values)))), name)
        regions = Regions(np.ones(len(names), dtype=bool), names)
        series = PlaceFile(path, regions, values.T if is_table else values)
    path.write_text("Held in memory\n")  # a manifest lists every input
    return path, series, ()


def _distinct(regions: Sequence[str], name: str) -> tuple[str, ...]:
    """Regions are matched by name, so a name that comes again is numbered."""
    seen: dict[str, None] = {}
    for region in regions:
        candidates = chain([region], (f"{region} ({number})" for number in count(2)))
        seen[unused := next(x for x in candidates if x not in seen)] = None
        if unused != region:
            log.warning("%s has another column named %r, which is now %r", name, region, unused)
    return tuple(seen)


def _mask(run: Run, name: str, start: Path) -> Path | None:
    if run.mask is None:
        return None
    if not (isinstance(run.data, nib.Nifti1Image) and isinstance(run.mask, nib.Nifti1Image)):
        cause = (
            f"its data are a {type(run.data).__name__}, and its mask a {type(run.mask).__name__}"
        )
        raise DataError(name, cause, "Give a NIfTI image for each, or no mask")
    return write_image(_named(start, "desc-brain_mask"), run.mask)


def _confounds(
    run: Run, name: str, start: Path, series: SeriesFile | None, settings: Settings
) -> Path | None:
    path, given = _named(start, "desc-confounds_timeseries.tsv"), run.confounds
    if given is None:
        return None
    choose = "choose among named columns with the option confounds, as in confounds='motion'"
    if isinstance(given, str | os.PathLike):
        if not settings.confounds:
            raise DataError(name, "its confounds are a file", choose.capitalize())
        if not Path(given).is_file():
            raise DataError(name, f"its confounds, {given}, are no file", "Check the path")
        if (sidecar := Path(given).with_suffix(".json")).is_file():
            path.with_suffix(".json").write_bytes(sidecar.read_bytes())
        path.write_bytes(Path(given).read_bytes())
        return path
    names = given.columns if isinstance(given, pd.DataFrame) else None
    try:
        table = pd.DataFrame(np.asarray(given, dtype=float)).add_prefix("column ")
    except (TypeError, ValueError) as error:
        cause = f"its confounds are not a table of numbers ({error})"
        raise DataError(name, cause, "Give them as (volumes, k)") from error
    if names is not None and names.is_unique and pd.api.types.is_string_dtype(names):
        table.columns = names
    volumes = series.volumes if series else len(table)
    if len(table) != volumes or not (settings.confounds or np.isfinite(table.to_numpy()).all()):
        cause = f"its confounds need a number at each of its {volumes} volumes"
        raise DataError(name, cause, f"Give them as (volumes, k) with no gaps, or {choose}")
    return write_tsv(path, table) if table.shape[1] else None


def _events(run: Run, name: str, start: Path) -> Path | None:
    if (events := run.events) is None:
        return None
    if not isinstance(events, pd.DataFrame):
        raise DataError(name, f"its events are a {type(events).__name__}", "Give a DataFrame")
    if "onset" not in events or events["onset"].isna().any():
        raise DataError(name, "an event has no onset", "Give each one, in a column named onset")
    return write_tsv(_named(start, "events.tsv"), events)


def _recordings(run: Run, start: Path) -> list[recordings.Recording]:
    written = []
    given = [run.recordings] if isinstance(run.recordings, Recording) else run.recordings
    for number, recording in enumerate(given, start=1):
        path, sidecar = (
            _named(start, f"recording-{number}_physio.{x}") for x in ("tsv.gz", "json")
        )
        keys = {
            "SamplingFrequency": recording.sampling_frequency,
            "StartTime": recording.start_time,
        }
        columns = list(map(str, recording.samples.columns))
        write_json(sidecar, {key: float(x) for key, x in keys.items()} | {"Columns": columns})
        write_tsv(path, recording.samples, header=False)
        written.append(recordings.Recording(path, [sidecar]))
    return written
