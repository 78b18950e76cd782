"""participants.tsv, for groups and covariates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from bidsapp.data.names import bare_label, loose_label
from bidsapp.errors import DataError, MissingInputError
from bidsapp.inputs.columns import Column, find_heading
from bidsapp.inputs.covariates import holds_numbers, read_levels, read_numbers
from bidsapp.inputs.dictionaries import is_code
from bidsapp.inputs.links import raw_of
from bidsapp.inputs.tables import Table, read_small_table
from bidsapp.models.arrays import FloatArray
from bidsapp.settings import Settings

_NAME = "participants.tsv"
_ID_HEADINGS = {
    "sub": ("participant_id", "participant", "subject_id", "subject", "sub_id", "sub", "id"),
    "ses": ("session_id", "session", "ses_id", "ses"),
}
"""The heading that BIDS requires, and then those that people write."""


def table_folders(settings: Settings) -> list[Path]:
    """The raw and the derived data, as fMRIPrep copies no tables; and OUTPUT_DIR."""
    root = settings.bids_dir
    folders = (settings.raw_dir, root, raw_of(root), settings.derivatives, settings.output_dir)
    return list(dict.fromkeys(filter(None, folders)))


def find_participants(settings: Settings) -> Path:
    for folder in table_folders(settings):
        if (path := folder / _NAME).exists() or path.is_symlink():
            return path
    cause = "groups and covariates need this table, which does not exist"
    remedy = "Add it, or name the raw data with --raw-dir"
    raise MissingInputError(settings.bids_dir / _NAME, cause, remedy)


@dataclass(frozen=True)
class Participants:
    """The table's rows for some participants, in their order."""

    table: Table
    rows: Sequence[int | None]
    """None for a participant whom the table does not list."""

    @classmethod
    def read(cls, path: Path, participants: Sequence[str]) -> "Participants":
        table = read_small_table(path)
        listed = read_ids(table, "sub")
        return cls(table, [_row(table, listed, name, participants) for name in participants])

    def column(self, name: str) -> str:
        return required_column(self.table, name)

    def is_numeric(self, column: str) -> bool:
        """Whether it holds numbers, rather than names or codes."""
        return holds_numbers(Column.of(self.table, column), self._listed_rows)

    def numbers(self, column: str) -> FloatArray:
        """NaN where there is no value."""
        values = iter(read_numbers(Column.of(self.table, column), self._listed_rows))
        return np.array([np.nan if row is None else next(values) for row in self.rows])

    def levels(self, column: str) -> list[str | None]:
        """Names that differ only in case or spacing are one level, in their commonest spelling."""
        names = iter(read_levels(Column.of(self.table, column), self._listed_rows))
        return [None if row is None else next(names) or None for row in self.rows]

    def meanings(self, column: str) -> dict[str, str]:
        """What each number in the column stands for, if the Levels of its sidecar say."""
        definition = Column.of(self.table, column).definition
        levels = {cell: definition.level(cell) for cell in self.table.cells(column)}
        codes = {cell: level for cell, level in levels.items() if level and is_code(level)}
        return {cell: definition.levels[code] for cell, code in codes.items()}

    @property
    def _listed_rows(self) -> list[int]:
        return [row for row in self.rows if row is not None]


def required_column(table: Table, name: str) -> str:
    if column := find_heading(table, name):
        return column
    cause = f"there is no column {name!r}"
    raise DataError(table.path, cause, f"Its columns are {', '.join(table.columns)}")


def id_column(table: Table, key: str) -> str | None:
    """The column of participants (`sub`) or of sessions (`ses`)."""
    return next(filter(None, (find_heading(table, name) for name in _ID_HEADINGS[key])), None)


def read_ids(table: Table, key: str) -> list[str]:
    """The cells of that column, as they are written: a participant's initials may be NA."""
    return table.cells(id_column(table, key) or required_column(table, _ID_HEADINGS[key][0]))


def rows_of(label: str, listed: Sequence[str | None], labels: Sequence[str], key: str) -> list[int]:
    """The rows of a column of IDs that name `label`, with or without the prefix `key`.

    Failing an exact match, case, zeros and separators are ignored, unless two of `labels` differ
    only in those.
    """
    label, names = bare_label(label, key), [name and bare_label(name, key) for name in listed]
    rows, loose = [row for row, name in enumerate(names) if name == label], _loose_id(label, key)
    if not rows and [_loose_id(other, key) for other in labels].count(loose) == 1:
        return [row for row, name in enumerate(names) if name and _loose_id(name, key) == loose]
    return rows


@cache
def _loose_id(text: str, key: str) -> str:
    """The same for sub-01, Subject 1, sub_01 and 1.0."""
    prefix = rf"(?i)^({'|'.join(_ID_HEADINGS[key])})([\W_]+|(?=\d))"
    return loose_label(re.sub(r"[-_']", "", re.sub(prefix, "", bare_label(text, key))))


def _row(
    table: Table, listed: Sequence[str | None], participant: str, everyone: Sequence[str]
) -> int | None:
    rows = rows_of(participant, listed, everyone, "sub")
    if any(table.rows[row][1] != table.rows[rows[0]][1] for row in rows):
        lines = " and ".join(str(table.rows[row][0]) for row in rows)
        raise DataError(table.path, f"{participant} is on lines {lines}", "Keep one row for each")
    return rows[0] if rows else None
