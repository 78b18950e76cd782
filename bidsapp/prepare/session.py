"""A session's stored runs and their events, as one FIR problem."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.console import log
from bidsapp.data.clock import Clock
from bidsapp.data.names import Name
from bidsapp.data.responses import Design, Session
from bidsapp.errors import DataError
from bidsapp.inputs.events import is_task, read_events
from bidsapp.models.arrays import FloatArray
from bidsapp.models.fir import FirRun, stimulus_matrix
from bidsapp.outputs.stored import StoredRun
from bidsapp.prepare.alignment import check_alike, common_geometry
from bidsapp.prepare.design import make_design
from bidsapp.prepare.drift import drift_and_confounds
from bidsapp.prepare.window import analysed_window
from bidsapp.settings import Settings

_UNNAMED = "event"


def prepare_session(
    runs: Sequence[StoredRun], events: Sequence[Path], settings: Settings
) -> Session:
    members = [(run.path, run.frame()) for run in runs]
    check_alike(members, "fit it alone with --bids-filter-file")
    geometry = common_geometry(members)
    windows = [
        analysed_window(path, own.clock, own.window.start, settings) for path, own in members
    ]
    clocks = [own.clock.during(window) for (_, own), window in zip(members, windows, strict=True)]
    tables = [_usable(*pair, settings) for pair in zip(events, clocks, strict=True)]
    counts = Counter(kind for table in tables for kind in table["trial_type"])
    if not counts:
        cause = "no event that is not rest has a response within the analysed volumes"
        raise DataError(events[0], cause, "Check its onsets, which are in seconds, and --events")
    design = make_design(
        sorted(counts, key=lambda name: (name.casefold(), name)), clocks[0].step, settings
    )

    fitted = []
    for run, (_, frame), window, table in zip(runs, members, windows, tables, strict=True):
        nuisance = drift_and_confounds(run.confounds(frame.clock.volumes)[window], settings.detrend)
        matrix = _matrix(table, frame.clock.during(window), design)
        fitted.append(FirRun(run.read(geometry)[:, window], matrix, nuisance))
    found = any(_found_in(run, path) for run, path in zip(runs, events, strict=True))
    return Session(
        str(events[0]),
        fitted,
        [run.destination.label for run in runs],
        [clock.times for clock in clocks],
        design,
        {name: counts[name] for name in design.conditions},
        found,
        replace(members[0][1], geometry=geometry, window=windows[0]),
    )


def _usable(path: Path, clock: Clock, settings: Settings) -> pd.DataFrame:
    """The events that are not rest, and whose window reaches the analysed volumes."""
    events = read_events(path)
    events = events.loc[is_task(events)].replace({"trial_type": {"n/a": _UNNAMED}})
    if not (np.isfinite(events["duration"]) & (events["duration"] >= 0)).all():
        raise DataError(path, "a duration is negative or infinite", "Give 0 for a brief event")
    start, end = settings.fir_window
    reaches = events["onset"] + events["duration"] + end > clock.start
    reaches &= events["onset"] + start < clock.end
    if not reaches.all():
        log.warning(
            "%s: %d events outside the analysed volumes are left out", path.name, sum(~reaches)
        )
    return events.loc[reaches]


def _matrix(events: pd.DataFrame, clock: Clock, design: Design) -> FloatArray:
    delays, columns = design.delays, []
    for name in design.conditions:
        onset, duration = (
            events.loc[events["trial_type"] == name, ["onset", "duration"]].to_numpy().T
        )
        columns.append(stimulus_matrix(clock.times, onset, duration, delays.times, delays.step))
    return np.hstack(columns)


def _found_in(run: StoredRun, events: Path) -> bool:
    name = Name.parse(events.name)
    return bool(name and name.entities == {**run.entities, "desc": "pfm"})
