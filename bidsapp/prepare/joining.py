"""A session's runs with their events, on the places that all of them cover."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.data.clock import Clock
from bidsapp.data.events import is_task
from bidsapp.data.names import Entities
from bidsapp.data.series import Frame
from bidsapp.data.settings import Settings
from bidsapp.models.arrays import FloatArray
from bidsapp.prepare.alignment import PooledRun, check_alike, common_geometry
from bidsapp.prepare.window import analysed_window
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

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


@dataclass(frozen=True)
class Joined:
    """A session's runs, as every method that fits them together sees them."""

    name: str
    """What errors about its events call it."""
    labels: Sequence[str]
    times: Sequence[FloatArray]
    """Of each run's analysed volumes."""
    counts: Mapping[str, int]
    """The events of each condition."""
    circular: bool
    """Whether the events were found in these same data."""
    frame: Frame


@dataclass(frozen=True)
class SessionRuns:
    """What a session method's `gather` starts from."""

    runs: Sequence[PooledRun]
    events: Sequence[pd.DataFrame]
    event_files: Sequence[Path]
    """Or whatever names each run's events in messages."""
    circular: bool = False
    entities: Entities = field(default_factory=dict)
    checkpoints: Callable[[Sequence[str]], MutableMapping[str, Any]] = lambda _: {}
    """Where a long fit keeps its blocks, given the options that they depend on."""

    def join(self, reach: Sequence[float], settings: Settings) -> tuple[Joined, list[Part]]:
        """A response lasts from `reach[0]` after its event's onset to `reach[1]` after its end."""
        frames, parts, windows = [run.frame() for run in self.runs], [], []
        members = [(run.path, frame) for run, frame in zip(self.runs, frames, strict=True)]
        check_alike(members, "fit it alone with --bids-filter-file")
        geometry = common_geometry(members)
        for run, frame, path, events in zip(
            self.runs, frames, self.event_files, self.events, strict=True
        ):
            window = analysed_window(run.path, frame.clock, frame.window.start, settings)
            clock = frame.clock.during(window)
            confounds = run.confounds(frame.clock.volumes)[window]
            usable = usable_events(path, events, clock, reach)
            parts.append(Part(run.label, run.read(geometry)[:, window], confounds, clock, usable))
            windows.append(window)
        frame = replace(frames[0], geometry=geometry, window=windows[0])
        return joined_parts(str(self.event_files[0]), parts, frame, circular=self.circular), parts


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
        message = "%s: %d events outside the analysed volumes are left out"
        log.warning(message, path.name, sum(~reaches))
    return events.loc[reaches]


def _in_order(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name.casefold(), name))


def _named(events: pd.DataFrame) -> pd.DataFrame:
    return events.replace({"trial_type": {"n/a": _UNNAMED}})
