"""The participant level's second step: the runs of a session and task, fitted together."""

import shutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from bidsapp.analyses.base import load_analysis
from bidsapp.analyses.shared import EventOptions
from bidsapp.analyses.shared.sessions import events_of, stored_session
from bidsapp.data.methods import default_methods, hook, session_methods
from bidsapp.data.names import session_of, stem
from bidsapp.data.settings import Settings
from bidsapp.inputs.dictionaries import column_sidecars
from bidsapp.inputs.runs import Run
from bidsapp.levels.steps import Unit, produce
from bidsapp.outputs.checkpoints import CheckpointFolder
from bidsapp.outputs.manifest import fingerprint
from bidsapp.outputs.names import Destination
from bidsapp.outputs.reader import StoredRun
from bidsapp.prepare.joining import Joined
from bidsapp.runtime.console import collected_warnings, log
from bidsapp.runtime.errors import DataError
from bidsapp.runtime.parallel import Workers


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
        analyses: Sequence[Any] = (),
    ) -> None:
        """`done` holds the runs that this job has brought up to date, by their source."""
        method = self.destination.method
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
        events = [events_of(run, cast(EventOptions, settings)) for run in usable]
        further = [*events, *dict.fromkeys(x for path in events for x in column_sidecars(path))]
        if files := hook(method, "participant", "inputs"):
            further += files(self.destination.entities, settings)
        unit = _SessionUnit(
            *(self.destination, settings, workers),
            sources=[run.path for run in runs],
            inputs=[path for run in runs for path in run.files],
            method_inputs={method: further},
            links=links,
            warnings=warnings,
            runs=runs,
            events=events,
        )
        produce(unit, analyses or [load_analysis(method, "participant")])
        if not settings.work_dir:
            shutil.rmtree(unit.resume_folder, ignore_errors=True)


def plan_sessions(runs: Sequence[Run], settings: Settings) -> list[SessionPlan]:
    alike = defaultdict(list)
    for run in runs:
        alike[stem(session_of(run.entities))].append(run)
    return [
        SessionPlan(Destination(settings.output_dir, session_of(same[0].entities), method), same)
        for same in alike.values()
        for method in session_methods()
        if method in (settings.methods or default_methods("participant"))
    ]


@dataclass(frozen=True)
class _SessionUnit(Unit[Joined]):
    runs: Sequence[StoredRun]
    events: Sequence[Path]

    @property
    def resume_folder(self) -> Path:
        parent = self.settings.work_dir or self.destination.root
        return parent / f".resume-{self.destination.label}"

    def open(self) -> AbstractContextManager[Joined]:
        session, entities = stored_session(self.runs, self.events), self.destination.entities
        session = replace(session, entities=entities, checkpoints=self._checkpoints)
        gather = hook(self.destination.method, "participant", "gather")
        return nullcontext(gather(session, self.settings))

    def describe(self, data: Joined) -> dict[str, Any]:
        return {"Runs": list(data.labels)}

    def _checkpoints(self, options: Sequence[str]) -> CheckpointFolder:
        files = [*self.inputs, *self.events, *self.settings.files(options)]
        key = fingerprint(self.settings.record(options), files)
        return CheckpointFolder(self.resume_folder, key, fresh=self.settings.overwrite)
