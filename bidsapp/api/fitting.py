"""A call's fit: in memory where nothing needs files, and else through a workspace.

Writing and reading a large table takes longer than most fits. So a plain call writes its results
only when a figure or a finding is first asked for, and `storing` then takes them as they are.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from bidsapp.analyses.base import Job, load_analysis, with_extra_inputs
from bidsapp.api.calls import Call, working
from bidsapp.api.reading import Location, Origin, read_results
from bidsapp.api.results import Result
from bidsapp.api.runs import Run
from bidsapp.api.scans import HeldRun, is_on_surface
from bidsapp.api.storing import store
from bidsapp.api.workspace import Workspace
from bidsapp.data.geometry import Regions
from bidsapp.data.methods import hook, stages
from bidsapp.data.results import Results
from bidsapp.data.series import Frame
from bidsapp.inputs.events import read_events, spelled_alike
from bidsapp.outputs.provenance import common_metadata
from bidsapp.prepare.alignment import check_alike
from bidsapp.prepare.group import pool_runs
from bidsapp.prepare.joining import SessionRuns
from bidsapp.runtime.console import collected_warnings
from bidsapp.runtime.errors import DataError
from bidsapp.runtime.parallel import Workers

_MOST_HELD_BYTES = 2**27
"""Larger images are written at once, so that a result does not keep its runs in memory."""


def fit(call: Call, runs: Sequence[Run], workspace: Workspace) -> Result:
    origin = Origin(Location(workspace, call.owner), call.method.name)
    if call.method.session and not getattr(call.settings, "events", None):
        for number, run in enumerate(runs, start=1):
            if run.events is None:
                remedy = "Give them as Run(..., events=table)"
                raise DataError(f"run {number}", "it has no events", remedy)
    with working(call.settings) as workers, collected_warnings() as warnings:
        held = call.prepare(runs, workspace, workers)
        if _needs_files(call, runs):
            store(call, held, workers)
            results, frame = read_results(origin)
        else:
            results, frame = _fit_in_memory(call, list(held), workspace, workers)
            if runs[0].participant is None:
                results = replace(results, tables=_by_number(results.tables))
    reworded = list(dict.fromkeys(map(workspace.reworded, warnings)))
    return Result(results, frame, reworded, origin)


def _needs_files(call: Call, runs: Sequence[Run]) -> bool:
    """Whether the levels would do more than fit these series as they are.

    They plan designs, pass on participants' results, name the anatomy of a known space or of a
    surface's structures, and warn of events that come at uneven times.
    """
    settings, first = call.settings, runs[0].events
    if call.design or runs[0].space or settings.label_atlas:
        return True
    if is_on_surface(runs[0].data):
        return True
    if not call.is_group:
        return bool(call.method.session and getattr(settings, "events", None))
    timed = [run.events for run in runs if isinstance(run.events, pd.DataFrame)]
    is_uneven = not all(events.equals(first) for events in timed)  # type: ignore[arg-type]
    return is_uneven or bool(call.participant_settings.methods)


def _fit_in_memory(
    call: Call, runs: Sequence[HeldRun], workspace: Workspace, workers: Workers
) -> tuple[Results, Frame]:
    settings, method, found = call.settings, call.method.name, dict[str, Results]()
    level = settings.analysis_level
    with _gathered(call, runs, workers) as data:
        for name in (*stages(level)[method].needs, method):
            analysis = load_analysis(name, level)
            if not (reason := analysis.obstacle(data, settings)):
                found[name] = analysis.run(Job(data, settings, workers, found))
            elif name == method:
                raise DataError(method, reason, analysis.remedy)

    def write() -> None:
        with working(replace(settings, dask_scheduler=None)) as workers, collected_warnings():
            store(call, runs, workers, found)

    workspace.pending = write
    size = sum(run.prepared.stored.values.nbytes for run in runs)
    if size > _MOST_HELD_BYTES and not isinstance(data.frame.geometry, Regions):
        workspace.written()
    keys = common_metadata({}, data.frame, settings, [""])
    keys["Settings"] |= settings.record(analysis.options)
    keys = {key: value for key, value in keys.items() if key not in ("Sources", "SpatialReference")}
    return _with_details(found[method], keys), data.frame


@contextmanager
def _gathered(call: Call, runs: Sequence[HeldRun], workers: Workers) -> Iterator[Any]:
    """The data that the method is given."""
    settings = call.settings
    check_alike([(run.path, run.frame()) for run in runs], "leave it out")
    if call.method.session:
        paths = [path for run in runs if (path := run.scan.events)]
        session = SessionRuns(runs, spelled_alike(list(map(read_events, paths))), paths)
        yield hook(call.method.name, "participant", "gather")(session, settings)
    elif not call.is_group:
        yield runs[0].prepared
    else:
        with pool_runs(runs, (), settings, workers) as group:
            yield with_extra_inputs("group", group, (), settings)


def _with_details(results: Results, keys: Mapping[str, Any]) -> Results:
    """With what a sidecar would say, and tables that the user may change without harm."""
    details = {key: x for key, x in {**keys, **results.details}.items() if x is not None}
    contrasts = {label: _with_details(x, details) for label, x in results.contrasts.items()}
    tables = {suffix: table.copy() for suffix, table in results.tables.items()}
    return replace(results, tables=tables, details=details, contrasts=contrasts)


def _by_number(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """People who were given no label go by their place among the runs, from 1."""
    return {
        suffix: table.assign(
            participant_id=table["participant_id"].replace("^sub-0*", "", regex=True)
        )
        if "participant_id" in table
        else table
        for suffix, table in tables.items()
    }
