"""A session's stored runs with their events, on the places that all of them cover."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.console import log
from bidsapp.data.clock import Clock
from bidsapp.data.names import Name
from bidsapp.data.responses import Joined
from bidsapp.data.series import Frame
from bidsapp.errors import DataError
from bidsapp.inputs.events import is_task, read_events, spelled_alike
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.stored import StoredRun
from bidsapp.prepare.alignment import check_alike, common_geometry
from bidsapp.prepare.window import analysed_window
from bidsapp.settings import Settings

_FINDERS = "pfm", "episodes"
"""The methods whose events are found in the data, so that fitting them again is circular."""
_UNNAMED = "event"


@dataclass(frozen=True)
class Part:
    """One run's analysed volumes."""

    label: str
    series: FloatArray
    confounds: FloatArray
    clock: Clock
    events: pd.DataFrame
    """Those that are not rest, and whose response can reach these volumes."""


def join_runs(
    runs: Sequence[StoredRun], events: Sequence[Path], reach: Sequence[float], settings: Settings
) -> tuple[Joined, list[Part]]:
    """A response lasts from `reach[0]` after its event's onset to `reach[1]` after its end."""
    members = [(run.path, run.frame()) for run in runs]
    check_alike(members, "fit it alone with --bids-filter-file")
    geometry, parts, windows = common_geometry(members), [], []
    tables = read_session_events(events)
    for run, (_, frame), path, table in zip(runs, members, events, tables, strict=True):
        window = analysed_window(run.path, frame.clock, frame.window.start, settings)
        clock, confounds = frame.clock.during(window), run.confounds(frame.clock.volumes)[window]
        usable = usable_events(path, table, clock, reach)
        parts.append(
            Part(run.destination.label, run.read(geometry)[:, window], confounds, clock, usable)
        )
        windows.append(window)
    circular = any(_found_in(run, path) for run, path in zip(runs, events, strict=True))
    frame = replace(members[0][1], geometry=geometry, window=windows[0])
    return joined_parts(str(events[0]), parts, frame, circular=circular), parts


def read_session_events(paths: Sequence[Path]) -> list[pd.DataFrame]:
    """Each run's events, with one spelling for each trial type."""
    return spelled_alike([read_events(path) for path in paths])


def joined_parts(
    name: str, parts: Sequence[Part], frame: Frame, *, circular: bool = False
) -> Joined:
    counts = Counter(kind for part in parts for kind in part.events["trial_type"])
    if not counts:
        cause = "no event that is not rest has a response within the analysed volumes"
        raise DataError(name, cause, "Check its onsets, which are in seconds, and --events")
    labels, times = [part.label for part in parts], [part.clock.times for part in parts]
    return Joined(name, labels, times, {x: counts[x] for x in _in_order(counts)}, circular, frame)


def kinds_of_event(tables: Iterable[pd.DataFrame]) -> list[str]:
    return _in_order({kind for table in tables for kind in _named(table)["trial_type"]})


def _in_order(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name.casefold(), name))


def _named(events: pd.DataFrame) -> pd.DataFrame:
    return events.replace({"trial_type": {"n/a": _UNNAMED}})


def usable_events(
    path: Path, events: pd.DataFrame, clock: Clock, reach: Sequence[float]
) -> pd.DataFrame:
    events = _named(events)
    events = events.loc[is_task(events)]
    if not (np.isfinite(events["duration"]) & (events["duration"] >= 0)).all():
        raise DataError(path, "a duration is negative or infinite", "Give 0 for a brief event")
    reaches = events["onset"] + events["duration"] + reach[1] > clock.start
    reaches &= events["onset"] + reach[0] < clock.end
    if not reaches.all():
        log.warning(
            "%s: %d events outside the analysed volumes are left out", path.name, sum(~reaches)
        )
    return events.loc[reaches]


def _found_in(run: StoredRun, events: Path) -> bool:
    name = Name.parse(events.name)
    return bool(name and name.entities in [{**run.entities, "desc": x} for x in _FINDERS])
