"""The participant level's second step: the runs of a session and task, fitted together."""

import re
import shutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bidsapp.analyses.bayes import BAYES
from bidsapp.analyses.fir import FIR
from bidsapp.console import collected_warnings, log, muted
from bidsapp.data.names import Entities, session_of, stem
from bidsapp.data.posteriors import BayesSession
from bidsapp.data.responses import Session
from bidsapp.errors import DataError, MissingInputError, UserError
from bidsapp.inputs.atlases import names_table
from bidsapp.inputs.dictionaries import column_sidecars
from bidsapp.inputs.discovery import Run
from bidsapp.inputs.events import read_events
from bidsapp.inputs.files import require_content
from bidsapp.levels.steps import Unit, produce
from bidsapp.outputs.checkpoints import CheckpointFolder
from bidsapp.outputs.manifest import fingerprint
from bidsapp.outputs.names import Destination
from bidsapp.outputs.stored import StoredRun
from bidsapp.parallel import Workers
from bidsapp.prepare.bayes import REACH, bayes_session
from bidsapp.prepare.enquiry import make_enquiry, split_conditions
from bidsapp.prepare.joining import join_runs, kinds_of_event
from bidsapp.prepare.session import fir_session
from bidsapp.settings import BAYES_FIT, JOINING, Settings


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
        method = self.destination.apart
        for run in self.runs:
            if run.path not in done:
                remedy = "Mend it, or leave it out with --bids-filter-file"
                cause = f"this run failed, so its session has no {method}"
                raise DataError(run.path, cause, remedy)
        stored = {run.path: StoredRun.at(done[run.path]) for run in self.runs}
        usable = [run for run in self.runs if not stored[run.path].metadata.get("Unusable")]
        with collected_warnings() as warnings:
            if left := [done[run.path].label for run in self.runs if run not in usable]:
                log.warning("Left out of %s as mostly censored: %s", method, ", ".join(left))
        if not usable:
            return
        runs = [stored[run.path] for run in usable]
        events = [events_of(run, settings) for run in usable]
        regions = _regions(self.destination, settings)
        given = {
            "fir": (settings.hrf, settings.fir_basis, *settings.fir_restriction),
            "bayes": (settings.bayes_priors, *regions, *map(names_table, regions)),
        }[method]
        tables = [*events, *dict.fromkeys(x for path in events for x in column_sidecars(path))]
        own: dict[str, Any] = {
            "sources": [run.path for run in runs],
            "inputs": [path for run in runs for path in run.files],
            "method_inputs": {method: [*tables, *(x for x in given if isinstance(x, Path))]},
            **{"links": links, "warnings": warnings, "runs": runs, "events": events},
        }
        if method == "fir":
            produce(_FirUnit(self.destination, settings, workers, **own), [FIR])
            return
        unit = _BayesUnit(self.destination, settings, workers, **own)
        produce(unit, [BAYES])
        if not settings.work_dir:
            shutil.rmtree(unit.resume_folder, ignore_errors=True)


def plan_sessions(runs: Sequence[Run], settings: Settings) -> list[SessionPlan]:
    alike = defaultdict(list)
    for run in runs:
        alike[stem(session_of(run.entities))].append(run)
    plans = [
        SessionPlan(Destination(settings.output_dir, session_of(own[0].entities), method), own)
        for own in alike.values()
        for method in JOINING
        if method in settings.methods
    ]
    if "bayes" in settings.methods:
        _check_questions(runs, settings)
        for path in (path for plan in plans for path in _regions(plan.destination, settings)):
            require_content(path)
    return plans


def events_of(run: Run, settings: Settings) -> Path:
    if settings.events == "pfm":
        destination = Destination(settings.output_dir, run.entities)
        path = destination.folder / destination.name("events", ".tsv", desc="pfm")
        if not path.exists():
            raise MissingInputError(path, "the run has no pfm results", "Add pfm to --methods")
        return path
    if settings.events:
        return _filled(settings.events, run.entities)
    if not run.events:
        remedy = "Add one, name the raw data with --raw-dir, or give --events"
        cause = "fir and bayes need events, and the run has no events.tsv"
        raise MissingInputError(run.path, cause, remedy)
    return run.events


def _filled(pattern: str | Path, entities: Entities) -> Path:
    return Path(re.sub(r"\{(\w+)\}", lambda match: entities.get(match[1], match[0]), str(pattern)))


def _regions(destination: Destination, settings: Settings) -> list[Path]:
    return [_filled(path, destination.entities) for path in settings.bayes_regions]


def _check_questions(runs: Sequence[Run], settings: Settings) -> None:
    """Against the whole job's conditions, before any work. A bad table is its own run's error."""
    kinds = {"positive", "negative"} if settings.events == "pfm" else set()
    for run in runs:
        with suppress(UserError), muted():
            kinds.update(kinds_of_event([read_events(events_of(run, settings))]))
    if kinds:
        make_enquiry(*split_conditions(sorted(kinds), settings), 0, settings)


@dataclass(frozen=True)
class _FirUnit(Unit[Session]):
    runs: Sequence[StoredRun]
    events: Sequence[Path]

    def open(self) -> AbstractContextManager[Session]:
        joined, parts = join_runs(self.runs, self.events, self.settings.fir_window, self.settings)
        return nullcontext(fir_session(joined, parts, self.settings))

    def describe(self, data: Session) -> dict[str, Any]:
        return {"Runs": list(data.labels)}


@dataclass(frozen=True)
class _BayesUnit(Unit[BayesSession]):
    runs: Sequence[StoredRun]
    events: Sequence[Path]

    @property
    def resume_folder(self) -> Path:
        return (
            self.settings.work_dir or self.destination.root
        ) / f".resume-{self.destination.label}"

    def open(self) -> AbstractContextManager[BayesSession]:
        settings = self.settings
        files = [*self.inputs, *self.events, *filter(None, [settings.bayes_priors])]
        key = fingerprint(settings.record(BAYES_FIT), files)
        kept = CheckpointFolder(self.resume_folder, key, fresh=settings.overwrite)
        regions = _regions(self.destination, settings)
        with muted():
            kinds = kinds_of_event(map(read_events, self.events))
        joined, parts = join_runs(self.runs, self.events, REACH, settings)
        return nullcontext(bayes_session(joined, parts, kinds, settings, regions, kept))

    def describe(self, data: BayesSession) -> dict[str, Any]:
        return {"Runs": list(data.labels)}
