"""The participant results in each of the two conditions of `--within`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from bidsapp.data.names import Entities, bare_label, distinct_labels, level_key, without
from bidsapp.data.series import Comparison
from bidsapp.data.settings import WITHIN_ENTITIES, Settings
from bidsapp.inputs.index import File
from bidsapp.inputs.sessions import read_session_column
from bidsapp.outputs.groups.members import (
    alike_files,
    combined_keys,
    skipped_unless_named,
    stored_series,
    stored_sessions,
)
from bidsapp.outputs.reader import StoredResult
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError, UsageError

_MIN_PAIRS = 2

Stored = TypeVar("Stored", bound=StoredResult)


@dataclass(frozen=True)
class Within:
    """One group's pairs."""

    factor: str
    sides: Mapping[str, Sequence[File]]
    """A's results and B's, by level, in order of participant. Each has one or more on each side."""
    left_out: Mapping[str, str]
    """Why, by participant."""
    tables: Sequence[Path]
    """Those that gave the levels."""

    @property
    def levels(self) -> tuple[str, ...]:
        return tuple(self.sides)

    @property
    def label(self) -> str:
        return distinct_labels([" vs ".join(self.levels)])[0]

    @property
    def files(self) -> list[File]:
        return sorted((x for side in self.sides.values() for x in side), key=lambda x: x.path)

    def split(self, results: Sequence[Stored]) -> dict[str, list[Stored]]:
        """The opened results of `files`, by level."""
        by_path = {result.path: result for result in results}
        return {level: [by_path[x.path] for x in own] for level, own in self.sides.items()}

    @property
    def description(self) -> str:
        return f"{self.factor}: {' less '.join(self.levels)}"


def find_pairs(settings: Settings, method: str = "") -> list[tuple[Entities, Within]]:
    """Each group's entities and pairs: of stored series, or of a `method` that joins runs."""
    if not method:
        files = stored_series(settings)
        return _paired(files, combined_keys(files) if settings.combine_runs else [], settings)
    with skipped_unless_named(method, settings):
        files = stored_sessions(settings, method)
        if files and WITHIN_ENTITIES.get(settings.within[0].lower()) == "run":
            cause = f"{method} fits a session's runs together, so it cannot compare two of them"
            remedy = "Give each run's events a trial type of their own, and use --contrast"
            raise UsageError("--within run", cause, remedy)
        return _paired(files, [], settings) if files else []
    return []


def _paired(
    files: Sequence[File], combined: Sequence[str], settings: Settings
) -> list[tuple[Entities, Within]]:
    factor, *given = settings.within
    entity = WITHIN_ENTITIES.get(factor.lower())
    levels = [bare_label(level, entity) if entity else level for level in given]
    values, tables = _values(files, entity, settings)
    subject = tables[0] if tables else settings.output_dir
    side = _sides(values, levels, entity or factor, subject)
    chosen = [file for file in files if file.path in side]
    dropped = ["sub", "desc", entity or "ses", *combined]
    if entity and entity != "ses" and _in_other_sessions(chosen, side):
        log.info("No session has both %s, so they are paired across sessions", " and ".join(levels))
        dropped.append("ses")
    groups = [
        (without(own[0].entities, *dropped), own, _pairs(levels, own, side))
        for own in alike_files(chosen, dropped)
    ]
    usable: list[tuple[Entities, Within]] = []
    everyone = _people(files)
    for entities, own, (sides, lacking) in groups:
        if len(paired := _people(sides[levels[0]])) >= _MIN_PAIRS:
            neither = f"no {levels[0]} or {levels[1]}"
            absent = {name: lacking.get(name, neither) for name in everyone if name not in paired}
            usable.append((entities, Within(entity or factor, sides, absent, tables)))
            if any(len(own) > len(paired) for own in sides.values()) and not combined:
                log.info("Where a participant has several sessions of a level, they are averaged")
        elif any(len(_people(other[levels[0]])) >= _MIN_PAIRS for _, _, (other, _) in groups):
            log.warning("%s is skipped: %s", own[0].path.name, _too_few(len(paired), levels))
    if not usable:
        most = max(len(_people(sides[levels[0]])) for _, _, (sides, _) in groups)
        examples = (next(x for x in chosen if side[x.path] == one).path.name for one in levels)
        remedy = (
            "Run the participant level for both, and check that the names of a pair differ in "
            f"nothing else, as {' and '.join(examples)} may. --combine-runs ignores run and dir"
        )
        raise DataError(subject, _too_few(most, levels), remedy)
    return usable


def _values(
    files: Sequence[File], entity: str | None, settings: Settings
) -> tuple[dict[Path, str], Sequence[Path]]:
    """The factor's value for each file that has one, and the tables that they came from."""
    if entity:
        return {file.path: file.entities[entity] for file in files if entity in file.entities}, []
    column = read_session_column(settings.within[0], files, settings)
    keys = {file.path: (file.entities["sub"], file.entities.get("ses", "")) for file in files}
    return {path: column.values[x] for path, x in keys.items() if x in column.values}, column.paths


def _sides(
    values: Mapping[Path, str], levels: Sequence[str], factor: str, subject: Path
) -> dict[Path, str]:
    """The level of each file that has one of these."""
    wanted = {level_key(level): level for level in levels}
    side = {path: wanted[key] for path, x in values.items() if (key := level_key(x)) in wanted}
    for level in levels:
        if level not in side.values():
            present = ", ".join(sorted(set(values.values())))
            otherwise = "Check its IDs and values" if subject.is_file() else "Give another factor"
            remedy = f"Give --within two of: {present}" if present else otherwise
            raise DataError(subject, f"no participant's results have {factor} {level!r}", remedy)
    return side


def _in_other_sessions(files: Sequence[File], side: Mapping[Path, str]) -> bool:
    """Whether there are sessions, and none has both levels."""
    found = {(x.entities["sub"], x.entities.get("ses"), side[x.path]) for x in files}
    levels = Counter((participant, session) for participant, session, _ in found)
    return any(session for _, session in levels) and max(levels.values()) == 1


def _pairs(
    levels: Sequence[str], files: Sequence[File], side: Mapping[Path, str]
) -> tuple[dict[str, list[File]], dict[str, str]]:
    """The files of those who have both levels, and what each of the others lacks."""
    sides = {level: [file for file in files if side[file.path] == level] for level in levels}
    lacking = {
        name: f"no {level}"
        for level, own in sides.items()
        for name in set(_people(files)).difference(_people(own))
    }
    return {
        level: [file for file in own if file.participant not in lacking]
        for level, own in sides.items()
    }, lacking


def _people(files: Sequence[File]) -> list[str]:
    return list(dict.fromkeys(file.participant for file in files))


def _too_few(pairs: int, levels: Sequence[str]) -> str:
    who = "1 participant has" if pairs else "no participant has"
    return f"{who} both {' and '.join(levels)}, and a comparison needs {_MIN_PAIRS} pairs at least"


def paired_comparisons(
    within: Within, people: int, between: Sequence[Comparison]
) -> list[Comparison]:
    """A less B in everyone, and then each comparison `between` people, of that difference."""
    labels = distinct_labels([within.label, *(f"{within.label} {x.label}" for x in between)])
    found = [Comparison("", within.description, np.arange(people), None)]
    found += [replace(x, description=f"{within.description}. {x.description}") for x in between]
    return [
        replace(comparison, label=label, unpaired=list(within.left_out))
        for label, comparison in zip(labels, found, strict=True)
    ]
