"""A participant's PFM events, as the group level reads them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bidsapp.analyses.base import PlacedRun
from bidsapp.analyses.pfm import METHOD
from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry
from bidsapp.data.names import sidecar_name
from bidsapp.data.options import flag
from bidsapp.data.series import Group
from bidsapp.data.settings import Settings
from bidsapp.inputs.files import read_json
from bidsapp.inputs.tables import Table, read_table
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.outputs.reader import REDO, StoredRun, setting
from bidsapp.runtime.errors import DataError


@dataclass(frozen=True)
class RunEvents:
    """What PFM found in one of a group's runs. Times are in seconds."""

    participant: str
    path: Path
    options: Mapping[str, Any]
    """The options that must agree within a group, by flag."""
    solver: str
    tested: tuple[float, float]
    """The first and last volume that could have held an event."""
    onset: FloatArray
    end: FloatArray
    sign: IntArray
    members: sparse.csr_array
    """(events, series): which of the group's series took part."""
    covered: BoolArray
    """(series,): those that the run has."""

    def since(self, origin: float) -> RunEvents:
        """On a clock that has its 0 at this time."""
        first, last = (time - origin for time in self.tested)
        return replace(self, tested=(first, last), onset=self.onset - origin, end=self.end - origin)

    def during(self, clock: Clock) -> BoolArray:
        """The events that have a volume among the clock's."""
        return (self.end > clock.start + clock.step / 2) & (self.onset < clock.end - clock.step / 2)


_NOT_OF_EVENTS = "pfm_compare", "random_seed"
EVENT_OPTIONS = tuple(x for x in METHOD.depends_on("participant") if x not in _NOT_OF_EVENTS)
"""The options that decide what counts as an event."""


def with_events(group: Group, runs: Sequence[PlacedRun], settings: Settings) -> Group:
    found = [
        (placed.condition, events.since(placed.origin))
        for placed in runs
        if settings.wants("pfm") and (events := read_found_events(placed.run, group.geometry))
    ]
    conditions = [
        replace(condition, events=[events for name, events in found if name == condition.name])
        for condition in group.conditions
    ]
    return replace(group, events=[events for _, events in found], conditions=conditions)


def group_files(runs: Sequence[StoredRun], settings: Settings) -> list[Path]:
    return [path for run in runs if settings.wants("pfm") for path in event_files(run)]


def event_files(run: StoredRun) -> list[Path]:
    """The files that `read_found_events` depends on: none, if the run has no pfm results."""
    table = _table(run)
    return [table.path, _sidecar(table), *_maps(run, table)] if table else []


def read_found_events(run: StoredRun, geometry: Geometry) -> RunEvents | None:
    if not (table := _table(run)):
        return None
    path, maps, keys = table.path, _maps(run, table), read_json(_sidecar(table))
    try:
        first, last = map(float, keys["TestedTimes"])
        settings, solver = dict(keys["Settings"]), str(keys["Solver"])
        onset, duration = table.numbers("onset"), table.numbers("duration")
    except (KeyError, TypeError, ValueError) as error:
        raise DataError(path, f"it or its sidecar is damaged ({error})", REDO) from error
    members = [sparse.csr_array(run.read_map(x, "peak", geometry)[None] != 0) for x in maps]
    return RunEvents(
        run.participant,
        path,
        {flag(name): setting({"Settings": settings}, name) for name in EVENT_OPTIONS},
        solver,
        (first, last),
        onset,
        onset + duration,
        np.where(np.array(_column(table, "trial_type")) == "negative", -1, 1),
        sparse.vstack([sparse.csr_array((0, geometry.count), dtype=bool), *members], format="csr"),
        run.covers(geometry),
    )


def _table(run: StoredRun) -> Table | None:
    path = run.path.with_name(run.destination.name("events", ".tsv", desc="pfm"))
    return read_table(path) if path.exists() else None


def _sidecar(table: Table) -> Path:
    return table.path.with_name(sidecar_name(table.path.name))


def _maps(run: StoredRun, table: Table) -> list[Path]:
    return [run.map_path("pfm", "peak", label) for label in _column(table, "event")]


def _column(table: Table, name: str) -> list[str]:
    cells = table.text(name) if name in table.columns else [None]
    if not all(cell and cell.isalnum() for cell in cells):
        raise DataError(table.path, f"its column {name!r} is missing or damaged", REDO)
    return [str(cell) for cell in cells]
