"""What the methods that fit a session's runs to known events share."""

from collections.abc import Sequence
from pathlib import Path

from bidsapp.analyses.shared import EventOptions
from bidsapp.data.names import Name, filled
from bidsapp.inputs.events import read_events, spelled_alike
from bidsapp.inputs.runs import Run
from bidsapp.outputs.names import Destination
from bidsapp.outputs.reader import StoredRun, StoredSession
from bidsapp.prepare.joining import SessionRuns
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError, MissingInputError

_FINDERS = "pfm", "episodes"
"""The methods whose events are found in the data, so that fitting them again is circular."""


def events_of(run: Run, settings: EventOptions) -> Path:
    """The table of the run's events: that of `--events`, or else its events.tsv."""
    if settings.events == "pfm":
        destination = Destination(settings.output_dir, run.entities)
        path = destination.folder / destination.name("events", ".tsv", desc="pfm")
        if not path.exists():
            raise MissingInputError(path, "the run has no pfm results", "Add pfm to --methods")
        return path
    if settings.events:
        return filled(settings.events, run.entities)
    if not run.events:
        remedy = "Add one, name the raw data with --raw-dir, or give --events"
        cause = "fir and bayes need events, and the run has no events.tsv"
        raise MissingInputError(run.path, cause, remedy)
    return run.events


def stored_session(runs: Sequence[StoredRun], events: Sequence[Path]) -> SessionRuns:
    """With each run's events read, and one spelling for each trial type."""
    circular = any(_found_in(run, path) for run, path in zip(runs, events, strict=True))
    return SessionRuns(runs, spelled_alike([read_events(x) for x in events]), events, circular)


def _found_in(run: StoredRun, events: Path) -> bool:
    name = Name.parse(events.name)
    return bool(name and name.entities in [{**run.entities, "desc": x} for x in _FINDERS])


def warn_if_circular(circular: bool) -> None:
    if circular:
        log.warning(
            "The events were found in these same data, so the p-values are circular and the "
            "responses are biased towards PFM's HRF. Use them to describe, not to test"
        )


def participants_of(sessions: Sequence[StoredSession]) -> tuple[list[str], list[int]]:
    """The participants' names, and the place among them of each session's participant."""
    names = list(dict.fromkeys(session.participant for session in sessions))
    return names, [names.index(session.participant) for session in sessions]


def shared_contrasts(
    people: Sequence[StoredSession], conditions: Sequence[Sequence[StoredSession]] = ()
) -> tuple[list[str], dict[str, list[str]]]:
    """The contrasts that two participants or more have in all `conditions`, and who lacks each."""
    names = dict.fromkeys(name for session in people for name in session.contrasts)
    participants, _ = participants_of(people)
    sides, lacking = conditions or [people], {}
    for name in names:
        having = [{x.participant for x in side if name in x.contrasts} for side in sides]
        in_all = set.intersection(*having)
        lacking[name] = [participant for participant in participants if participant not in in_all]
        if absent := ", ".join(lacking[name]):
            log.warning("Left out of %r, having no such response: %s", name, absent)
    shared = [name for name in names if len(participants) - len(lacking[name]) >= 2]
    if not shared:
        cause = "no two participants share a condition"
        cause += " that they have on both sides of --within" * (len(conditions) > 1)
        raise DataError(people[0].path, cause, "Check their events")
    return shared, lacking
