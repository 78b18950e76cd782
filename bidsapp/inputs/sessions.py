"""sessions.tsv, for the condition of each participant's sessions."""

import shlex
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from bidsapp.data.names import level_key
from bidsapp.data.settings import Settings
from bidsapp.inputs.columns import Column, find_heading
from bidsapp.inputs.index import File
from bidsapp.inputs.participants import id_column, read_ids, required_column, rows_of, table_folders
from bidsapp.inputs.tables import Table, read_small_table
from bidsapp.runtime.console import log, muted
from bidsapp.runtime.errors import DataError, MissingInputError, UserError

_NAME = "sessions.tsv"


@dataclass(frozen=True)
class SessionColumn:
    values: Mapping[tuple[str, str], str]
    """By participant and session label. Those with no value are absent."""
    paths: Sequence[Path]
    """The tables that have the column."""


def read_session_column(column: str, files: Sequence[File], settings: Settings) -> SessionColumn:
    """For the sessions of these files, from the first table that gives a value.

    In each folder, a participant's own table comes before that of the whole data set.
    """
    if not (sessions := _sessions(files)):
        cause = f"{column!r} is not an entity, and no result has a session to look up"
        raise DataError(files[0].path, cause, "Give --within task, run or acq")
    folders = table_folders(settings)
    found = {label: list(_paths(label, folders)) for label in sessions}
    tables = {path: read_small_table(path) for path in dict.fromkeys(chain(*found.values()))}
    if not tables:
        participant = f"sub-{next(iter(sessions))}"
        cause = f"{column!r} is not ses, task, run or acq, so it needs this table, which is missing"
        remedy = "Add one for each participant, or name the raw data with --raw-dir"
        path = settings.bids_dir / participant / f"{participant}_{_NAME}"
        raise MissingInputError(path, cause, remedy)
    usable = {
        path: _levels(Column.of(table, heading), settings.within[1:])
        for path, table in tables.items()
        if (heading := find_heading(table, column))
    }
    if not usable:
        required_column(next(iter(tables.values())), column)
    values: dict[tuple[str, str], str] = {}
    unknown = []
    for label, attended in sessions.items():
        for path in filter(usable.__contains__, found[label]):
            rows = _participant_rows(tables[path], label, list(sessions))
            for session in attended:
                if value := _value(tables[path], column, usable[path], rows, session, attended):
                    values.setdefault((label, session), value)
        unknown += [f"sub-{label}_ses-{ses}" for ses in attended if (label, ses) not in values]
    if unknown:
        log.warning("Left out, having no %s in %s: %s", column, _NAME, ", ".join(unknown))
    return SessionColumn(values, list(usable))


def hint_at_crossover(files: Sequence[File], settings: Settings) -> None:
    """Suggest --within if everyone has the same two values of a column, in differing orders."""
    pairs = {label: pair for label, pair in _sessions(files).items() if len(pair) == 2}
    first = next(_paths(next(iter(pairs)), table_folders(settings)), None) if pairs else None
    if not first:
        return
    found = []
    with suppress(UserError), muted():  # no analysis needs these tables
        for column in read_small_table(first).columns:
            values = read_session_column(column, files, settings).values
            orders = {
                tuple(values.get((label, session), "").lower() for session in pair)
                for label, pair in pairs.items()
            }
            if len(orders) == 2 and all(order := min(orders)) and order[::-1] == max(orders):
                found.append(shlex.join([column, *order]))
    for words in found:
        log.info("Sessions of one label differ in condition. To compare those: --within %s", words)


def _sessions(files: Sequence[File]) -> dict[str, list[str]]:
    """Session labels, by participant label."""
    sessions = defaultdict(set)
    for file in files:
        if "ses" in file.entities:
            sessions[file.entities["sub"]].add(file.entities["ses"])
    return {label: sorted(attended) for label, attended in sessions.items()}


def _paths(participant: str, folders: Sequence[Path]) -> Iterator[Path]:
    for folder in folders:
        for path in (folder / f"sub-{participant}" / f"sub-{participant}_{_NAME}", folder / _NAME):
            if path.exists() or path.is_symlink():
                yield path


def _participant_rows(table: Table, participant: str, everyone: Sequence[str]) -> Sequence[int]:
    """A table that names no participants applies to every participant under its folder."""
    if table.path.name == _NAME and id_column(table, "sub"):
        return rows_of(participant, read_ids(table, "sub"), everyone, "sub")
    return range(len(table.rows))


def _levels(column: Column, wanted: Sequence[str]) -> list[str]:
    """Each row's level, or "". A `wanted` level may be named by its sidecar description."""
    keys, definition = set(map(level_key, wanted)), column.definition
    missing = {word for word in column.maybe_missing if level_key(word) not in keys}
    cells = column.names(["" if cell in missing else cell for cell in column.cells])
    if keys <= set(map(level_key, definition.levels)):
        return cells
    meanings = [definition.levels.get(definition.level(cell) or "", "") for cell in cells]
    return [
        meaning if meaning and level_key(meaning) in keys else cell
        for cell, meaning in zip(cells, meanings, strict=True)
    ]


def _value(
    table: Table,
    column: str,
    levels: Sequence[str],
    rows: Sequence[int],
    session: str,
    sessions: Sequence[str],
) -> str | None:
    ids = read_ids(table, "ses")
    found = [rows[i] for i in rows_of(session, [ids[row] for row in rows], sessions, "ses")]
    if len({level_key(levels[row] or "n/a") for row in found}) > 1:
        lines = " and ".join(str(table.rows[row][0]) for row in found)
        cause = f"ses-{session} is on lines {lines}, which differ in {column!r}"
        raise DataError(table.path, cause, "Keep one row for each participant's session")
    return levels[found[0]] if found else None
