"""What `--pfm-compare` names, with a value for each volume."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.analyses.pfm import PfmOptions
from bidsapp.data.clock import Clock
from bidsapp.data.events import is_task
from bidsapp.data.series import PreparedRun
from bidsapp.inputs.columns import Column, find_heading
from bidsapp.inputs.dictionaries import column_sidecars
from bidsapp.inputs.events import read_events
from bidsapp.inputs.physio import recording_files
from bidsapp.inputs.recordings import Recording
from bidsapp.inputs.runs import Run
from bidsapp.inputs.tables import read_table
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError, MissingInputError


def with_recordings(prepared: PreparedRun, run: Run, settings: PfmOptions) -> PreparedRun:
    clock = prepared.series.clock
    recordings = {name: outside_recording(run, name, clock) for name in settings.pfm_compare}
    return replace(prepared, recordings=recordings)


def compared_files(run: Run, settings: PfmOptions) -> list[Path]:
    events = run.events if settings.pfm_compare else None
    paths = [events, *column_sidecars(events)] if events else []
    return paths + recording_files(run) * bool(set(settings.pfm_compare) - {"events"})


def outside_recording(run: Run, name: str, clock: Clock) -> FloatArray:
    """The mean around each volume's time; NaN where the recording does not reach."""
    if name == "events" and run.events:
        events = read_events(run.events)
        return event_course(events.loc[is_task(events)], clock)
    known = ["events"] if run.events else []
    for recording in run.recordings:
        known += recording.columns
        if alike := [x for x in recording.columns if x.casefold() == name.casefold()]:
            return _from_samples(recording, name if name in alike else alike[0], clock)
    if run.events and (heading := find_heading(table := read_table(run.events), name)):
        events = read_events(run.events)
        heights = np.nan_to_num(Column.of(table, heading).numbers())[events.index]
        return event_course(events, clock, heights)
    cause = f"the run has no {name!r} in an events.tsv, _physio.tsv.gz or _stim.tsv.gz"
    remedy = f"Give --pfm-compare one of {', '.join(known)}" if known else "Check --raw-dir"
    raise MissingInputError(run.path, cause, remedy)


def event_course(events: pd.DataFrame, clock: Clock, heights: FloatArray | float = 1) -> FloatArray:
    """Events, each of which lasts at least a volume, as their mean height around each volume."""
    onset, duration = events[["onset", "duration"]].to_numpy().T
    width = np.maximum(duration, clock.step)
    edges, course = _edges(clock), np.zeros(clock.volumes)
    for start, length, height in np.broadcast(onset + (duration - width) / 2, width, heights):
        course += height * np.diff(np.clip(edges - start, 0, length))
    return np.round(course / clock.step, 9)


def _from_samples(recording: Recording, column: str, clock: Clock) -> FloatArray:
    times, values = recording.read(column)
    known = np.isfinite(values)
    first, last = times[known].min(initial=np.inf), times[known].max(initial=-np.inf)
    inside = (clock.times >= first) & (clock.times <= last)
    if inside.sum() < 3:
        cause = f"column {column!r} has no values during the analysed volumes"
        remedy = "Check its sidecar's StartTime and SamplingFrequency"
        raise DataError(recording.path, cause, remedy)
    if not known.all():
        log.warning("%s: %d gaps in %s are bridged", recording.path.name, np.sum(~known), column)
    times, values = times[known], values[known]
    if column.lower().startswith("emg"):
        values = np.abs(values - np.median(values))
    # The integral serves recordings that are faster than the scanner, and those that are slower.
    area = np.append(0, np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2))
    edges = np.clip(_edges(clock), times[0], times[-1])
    means = np.diff(np.interp(edges, times, area)) / np.where(inside, np.diff(edges), np.nan)
    return means.astype(np.float32)  # so that rounding error does not rank equal values


def _edges(clock: Clock) -> FloatArray:
    return clock.time(np.arange(clock.volumes + 1) - 0.5)
