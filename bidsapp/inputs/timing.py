"""A run's clock, from its sidecars, its header and the records of the tool that wrote it."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.data.clock import Clock
from bidsapp.data.volumes import Timing, Volumes
from bidsapp.inputs.limits import check_run_size
from bidsapp.inputs.runs import Run
from bidsapp.inputs.series import SeriesFile, image_length
from bidsapp.inputs.sidecars import Metadata, optional_json, sidecar_number, sidecar_times
from bidsapp.inputs.tools.derived import start_counts_dummy_scans
from bidsapp.models.arrays import IntArray
from bidsapp.runtime.console import log, muted
from bidsapp.runtime.errors import DataError

_PLAUSIBLE_STEP = (0.02, 30.0)
"""Seconds. A longer repetition time is surely in milliseconds."""
_JITTER = 0.1
"""How far, in steps, a time in VolumeTiming may lie from an even clock."""


def run_timing(run: Run, file: SeriesFile) -> Timing:
    """When each of the volumes in a run's file was taken."""
    metadata, count = run.metadata(), file.volumes
    volumes = run.tool.volumes(run, metadata, count)
    _check_length(run, metadata, volumes)
    metadata = _raw_volume_timing(run, volumes.scanned) | metadata
    if metadata.get("VolumeTiming"):
        origin, step, slots = _even_clock(run.path, metadata, volumes.scanned)
    else:
        step = run_clock(run.path, metadata, count, file.header_step).step
        origin, slots = 0.0, np.arange(volumes.scanned)
    start = sidecar_number(run.path, metadata, "StartTime")
    if start is None:
        start = 0.0 if "SliceTimingCorrected" in metadata else run.tool.slice_time(run, metadata)
    first, last = slots[volumes.numbers[[0, -1]]]
    if start >= step or start == origin != 0:  # it is the first volume's time, not slice timing
        start -= origin + slots[volumes.dummy_scans] * step
    start = round(float(origin + start + first * step), 9)
    if file.header_start and "StartTime" not in metadata and abs(file.header_start - start) > 0.01:
        message = "%s: its header starts at %g s, but %g s is used. If it is right, give StartTime"
        log.warning(message, run.path.name, file.header_start, start)
    check_run_size(run.path, 1, int(last - first) + 1)
    return Timing(Clock(start, step, int(last - first) + 1), volumes, slots - first)


def run_clock(
    path: Path, metadata: Metadata, volumes: int, header_step: float | None = None
) -> Clock:
    """The sidecar wins. A header is believed only if it gives a plausible time with its units."""
    shortest, longest = _PLAUSIBLE_STEP
    remedy = 'Put the time between volumes, in seconds, in its JSON sidecar as "RepetitionTime"'
    step = sidecar_number(path, metadata, "RepetitionTime")
    if step is None:
        # Exactly 1 is what many programs write when they do not know.
        if header_step is None or header_step == 1 or not shortest <= header_step <= longest:
            cause = "no sidecar gives a RepetitionTime"
            if header_step is not None:
                cause += f", and the header's {header_step:g} s is doubtful"
            raise DataError(path, cause, remedy)
        message = "%s: no sidecar gives a TR, so the header's %g s is used"
        log.warning(message, path.name, header_step)
        step = header_step
    elif not shortest <= step <= longest:
        cause = f"its sidecar's RepetitionTime of {step:g} s is not plausible"
        raise DataError(path, cause, remedy)
    elif header_step is not None and not math.isclose(step, header_step, rel_tol=1e-3):
        message = "%s: the header's TR is %g s, but the sidecar's %g s is used"
        log.warning(message, path.name, header_step, step)
    return Clock(sidecar_number(path, metadata, "StartTime") or 0.0, step, volumes)


def _check_length(run: Run, metadata: Metadata, volumes: Volumes) -> None:
    """Volumes that the run's sources have must be in it, or on record as removed."""
    if start_counts_dummy_scans(metadata):
        return
    source, length = run.preprocessed, run.preprocessed_length()
    if source and length and length != volumes.scanned and run.tool.postprocesses:
        cause = (
            f"its volumes, with those on record as removed, number {volumes.scanned}, but "
            f"{source.path} has {length}, so their times are unknown"
        )
        remedy = "Check that it was made from that run, and give its files as they were written"
        raise DataError(run.path, cause, remedy)
    for path, source_length in (
        (source and source.path, length),
        (run.raw_image, image_length(run.raw_image)),
    ):
        if path and source_length and source_length != volumes.scanned:
            message = (
                "%s accounts for %d volumes, but its source %s has %d. If any were removed "
                "before its end, such as dummy scans, later times are too early. If they were "
                "its first, give the time of the first that is left as StartTime in the sidecar"
            )
            log.warning(message, run.path.name, volumes.scanned, path.name, source_length)
            return


def _raw_volume_timing(run: Run, scanned: int) -> dict[str, Any]:
    """A tool that ignores pauses gives its output a RepetitionTime, but the pauses remain."""
    with muted():
        times = optional_json(run.raw_sidecars).get("VolumeTiming")
    return {"VolumeTiming": times} if isinstance(times, list) and len(times) == scanned else {}


def _even_clock(path: Path, metadata: Metadata, scanned: int) -> tuple[float, float, IntArray]:
    """The start and the step of the clock that VolumeTiming fits, and each volume's slot on it."""
    times = sidecar_times(path, metadata, "VolumeTiming")
    gaps = np.diff(times)
    if len(times) != scanned or not (gaps > 0).all():
        cause = f"its VolumeTiming has {len(times)} times, and needs {scanned} that rise"
        raise DataError(path, cause, "Give each volume's time, in seconds")
    shortest = gaps[gaps < 1.5 * gaps.min()].mean()
    slots = np.concatenate([[0], np.cumsum(np.rint(gaps / shortest))]).astype(int)
    step = round(float(times[-1] - times[0]) / int(slots[-1]), 6)
    if np.abs(times - times[0] - step * slots).max() > _JITTER * step:
        cause = (
            f"its VolumeTiming is uneven, with {gaps.min():g} to {gaps.max():g} s between volumes, "
            "and the methods need one TR, or pauses of whole TRs"
        )
        raise DataError(path, cause, "Split the run at its pauses, or resample it to even times")
    if not _PLAUSIBLE_STEP[0] <= step <= _PLAUSIBLE_STEP[1]:
        cause = f"its VolumeTiming's step of {step:g} s is not plausible"
        raise DataError(path, cause, "Give each volume's time, in seconds")
    if times[0]:
        message = "%s: VolumeTiming starts at %g s, and events are taken to count from its 0"
        log.warning(message, path.name, times[0])
    return float(times[0]), step, slots
