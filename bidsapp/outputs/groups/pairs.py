"""The participant results in each of the two conditions of `--within`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from bidsapp.data.names import Entities, bare_label, distinct_labels, level_key, without
from bidsapp.data.series import Comparison
from bidsapp.data.settings import WITHIN_ENTITIES, Settings
from bidsapp.inputs.index import File
from bidsapp.inputs.sessions import read_session_column
from bidsapp.outputs.groups.members import alike_files, grouped_results, participants_of
from bidsapp.outputs.reader import StoredResult
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError, UsageError

_MIN_PAIRS = 2


@dataclass(frozen=True)
class Within:
    """One group's pairs."""

    factor: str
    sides: Mapping[str, Sequence[File]]
    """The results of each level, in order of participant. Everyone has some of both levels."""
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

    def split[Stored: StoredResult](self, results: Sequence[Stored]) -> dict[str, list[Stored]]:
        """The opened results of `files`, by level."""
        by_path = {result.path: result for result in results}
        return {level: [by_path[x.path] for x in files] for level, files in self.sides.items()}

    @property
    def description(self) -> str:
        return f"{self.factor}: {' less '.join(self.levels)}"


def find_pairs(settings: Settings, method: str = "") -> list[tuple[Entities, Within]]:
    """Each group's entities and pairs: of stored series, or of a `method` that fits sessions."""
    return grouped_results(settings, method, partial(_paired, settings, method))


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


def _paired(
    settings: Settings, method: str, files: Sequence[File], ignored: Sequence[str]
) -> list[tuple[Entities, Within]]:
    factor, *given = settings.within
    entity = WITHIN_ENTITIES.get(factor.lower())
    if method and entity == "run":
        cause = f"{method} fits a session's runs together, so it cannot compare two of them"
        remedy = "Give each run's events a trial type of their own, and use --contrast"
        raise UsageError("--within run", cause, remedy)
    levels = [bare_label(level, entity) if entity else level for level in given]
    values, tables = _values(files, entity, settings)
    subject = tables[0] if tables else settings.output_dir
    side = _sides(values, levels, entity or factor, subject)
    chosen = [file for file in files if file.path in side]
    dropped = [*ignored, entity or "ses"]
    if entity and entity != "ses" and _in_other_sessions(chosen, side):
        log.info("No session has both %s, so they are paired across sessions", " and ".join(levels))
        dropped.append("ses")
    groups = [(group[0], *_pairs(levels, group, side)) for group in alike_files(chosen, dropped)]
    most = max(len(participants_of(sides[levels[0]])) for _, sides, _ in groups)
    if most < _MIN_PAIRS:
        examples = (next(x for x in chosen if side[x.path] == level).path.name for level in levels)
        remedy = (
            "Run the participant level for both, and check that the names of a pair differ in "
            f"nothing else, as {' and '.join(examples)} may. --combine-runs ignores run and dir"
        )
        raise DataError(subject, _too_few(most, levels), remedy)
    usable: list[tuple[Entities, Within]] = []
    everyone, neither = participants_of(files), f"no {levels[0]} or {levels[1]}"
    for first, sides, lacking in groups:
        if len(paired := participants_of(sides[levels[0]])) < _MIN_PAIRS:
            log.warning("%s is skipped: %s", first.path.name, _too_few(len(paired), levels))
            continue
        absent = {name: lacking.get(name, neither) for name in everyone if name not in paired}
        within = Within(entity or factor, sides, absent, tables)
        usable.append((without(first.entities, *dropped), within))
        if max(map(len, sides.values())) > len(paired) and "run" not in ignored:
            log.info("Where a participant has several sessions of a level, they are averaged")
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
        for level in levels
        for name in set(participants_of(files)).difference(participants_of(sides[level]))
    }
    complete = [file for file in files if file.participant not in lacking]
    return {level: [x for x in complete if side[x.path] == level] for level in levels}, lacking


def _too_few(pairs: int, levels: Sequence[str]) -> str:
    who = "1 participant has" if pairs else "no participant has"
    return f"{who} both {' and '.join(levels)}, and a comparison needs {_MIN_PAIRS} pairs at least"
