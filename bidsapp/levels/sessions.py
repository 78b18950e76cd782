"""The participant level's second step: the runs of a session and task, fitted together."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bidsapp.analyses.fir import FIR
from bidsapp.data.names import session_of, stem
from bidsapp.data.responses import Session
from bidsapp.errors import DataError, MissingInputError
from bidsapp.inputs.discovery import Run
from bidsapp.levels.steps import Unit, produce
from bidsapp.outputs.names import Destination
from bidsapp.outputs.stored import StoredRun
from bidsapp.parallel import Workers
from bidsapp.prepare.session import prepare_session
from bidsapp.settings import Settings


@dataclass(frozen=True)
class SessionPlan:
    destination: Destination
    runs: Sequence[Run]

    def analyse(
        self,
        done: Mapping[Path, Destination],
        links: Mapping[str, Path],
        settings: Settings,
        workers: Workers,
    ) -> None:
        """`done` holds the runs that this job has brought up to date, by their source."""
        for run in self.runs:
            if run.path not in done:
                remedy = "Mend it, or leave it out with --bids-filter-file"
                raise DataError(run.path, "this run failed, so its session has no fir", remedy)
        runs = [StoredRun.at(done[run.path], table=run.is_table) for run in self.runs]
        events = [events_of(run, settings) for run in self.runs]
        given = settings.hrf, settings.fir_basis, *settings.fir_restriction
        unit = _SessionUnit(
            self.destination,
            settings,
            workers,
            sources=[run.path for run in runs],
            inputs=[path for run in runs for path in run.files],
            method_inputs={"fir": [*events, *(path for path in given if isinstance(path, Path))]},
            links=links,
            warnings=(),
            runs=runs,
            events=events,
        )
        produce(unit, [FIR])


def plan_sessions(runs: Sequence[Run], settings: Settings) -> list[SessionPlan]:
    if "fir" not in settings.methods:
        return []
    alike = defaultdict(list)
    for run in runs:
        alike[stem(session_of(run.entities))].append(run)
    return [
        SessionPlan(Destination(settings.output_dir, session_of(own[0].entities), "fir"), own)
        for own in alike.values()
    ]


def events_of(run: Run, settings: Settings) -> Path:
    if settings.events == "pfm":
        destination = Destination(settings.output_dir, run.entities)
        path = destination.folder / destination.name("events", ".tsv", desc="pfm")
        if not path.exists():
            raise MissingInputError(path, "the run has no pfm results", "Give --methods pfm fir")
        return path
    if settings.events:
        pattern = str(settings.events)
        return Path(
            re.sub(r"\{(\w+)\}", lambda match: run.entities.get(match[1], match[0]), pattern)
        )
    if not run.events:
        remedy = "Add one, name the raw data with --raw-dir, or give --events"
        raise MissingInputError(run.path, "fir needs events, and the run has no events.tsv", remedy)
    return run.events


@dataclass(frozen=True)
class _SessionUnit(Unit[Session]):
    runs: Sequence[StoredRun]
    events: Sequence[Path]

    def open(self) -> AbstractContextManager[Session]:
        return nullcontext(prepare_session(self.runs, self.events, self.settings))

    def describe(self, data: Session) -> dict[str, Any]:
        return {"Runs": list(data.labels)}
