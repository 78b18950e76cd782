"""A participant's PFM events, as the group level reads them."""

from pathlib import Path

import numpy as np
from scipy import sparse

from bidsapp.data.geometry import Geometry
from bidsapp.data.series import RunEvents
from bidsapp.errors import DataError
from bidsapp.inputs.files import read_json
from bidsapp.inputs.tables import Table, read_table
from bidsapp.outputs.names import sidecar_name
from bidsapp.outputs.stored import StoredRun
from bidsapp.outputs.stored_maps import REDO
from bidsapp.settings import PFM_OPTIONS, Settings, flag


def event_files(run: StoredRun) -> list[Path]:
    """Those that `read_found_events` depends on: none, if the run has no pfm results."""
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
    members = [sparse.csr_array(run.read_map(one, "peak", geometry)[None] != 0) for one in maps]
    return RunEvents(
        run.participant,
        path,
        {flag(name): settings.get(name, getattr(Settings, name)) for name in PFM_OPTIONS},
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
