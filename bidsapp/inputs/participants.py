"""participants.tsv: each participant's row, and the groups and covariates in it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from bidsapp.data.names import bare_label, loose_label
from bidsapp.data.settings import Settings
from bidsapp.inputs.columns import Column, find_heading
from bidsapp.inputs.dictionaries import is_code
from bidsapp.inputs.links import raw_of
from bidsapp.inputs.notation import YEARS, split_heading, split_quantity
from bidsapp.inputs.tables import Table, read_small_table
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.errors import DataError, MissingInputError

_NAME = "participants.tsv"
_ID_HEADINGS = {
    "sub": ("participant_id", "participant", "subject_id", "subject", "sub_id", "sub", "id"),
    "ses": ("session_id", "session", "ses_id", "ses"),
}
"""The heading that BIDS requires, and then those that people write."""
_NUMBER = re.compile(r"[^\w\s<>≤≥]{0,2}\s?\d[\d.,' ]*([eE][-+]?\d+)?")
"""Loose, so that a malformed number is an error, and not a level. A bound, as <30, is a level."""
_CAPPED_AGE = "89+"
_MISSING_IN_SOFTWARE = re.compile(r"(?i:nan?)|NULL|\W.*")
"""As R, MATLAB and databases write a missing value."""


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
    def read(cls, path: Path, participants: Sequence[str]) -> Participants:
        table = read_small_table(path)
        listed = read_ids(table, "sub")
        return cls(table, [_row(table, listed, name, participants) for name in participants])

    def column(self, name: str) -> str:
        return required_column(self.table, name)

    def is_numeric(self, column: str) -> bool:
        """Whether it holds numbers, rather than names or codes."""
        return _holds_numbers(Column.of(self.table, column), self._listed_rows)

    def numbers(self, column: str) -> FloatArray:
        """NaN where there is no value."""
        values = iter(_read_numbers(Column.of(self.table, column), self._listed_rows))
        return np.array([np.nan if row is None else next(values) for row in self.rows])

    def levels(self, column: str) -> list[str | None]:
        """Names that differ only in case or spacing are one level, in their commonest spelling."""
        names = iter(_read_levels(Column.of(self.table, column), self._listed_rows))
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


def _holds_numbers(column: Column, rows: Sequence[int]) -> bool:
    """Whether most of these rows have a number, so that text among them is an error.

    Numbers are codes for groups if the sidecar lists them as Levels. Without Units, so are numbers
    with a word, as in 5mg or 2back, if at least two participants share each value.
    """
    cells = [cell for cell in _numeric_cells(column, rows) if cell]
    values = set(cells)
    coded = [value for value in values if column.definition.level(value) is not None]
    if coded and 2 * len(coded) >= len(values):
        return False
    unit = _unit(column, cells)
    numbers = [cell for cell in cells if _NUMBER.fullmatch(_without_unit(unit, cell))]
    if 2 * len(numbers) <= len(cells):
        return False
    worded = Counter(split_quantity(cell) for cell in numbers if split_quantity(cell)[1])
    return unit == _declared_unit(column) or not worded or min(worded.values()) == 1


def _read_numbers(column: Column, rows: Sequence[int]) -> FloatArray:
    """The numbers in these rows, whatever the others hold. NaN where there is no value."""
    given = _numeric_cells(column, rows)
    unit = _unit(column, [cell for cell in given if cell])
    cells = [""] * len(column.table.rows)
    for row, cell in zip(rows, given, strict=True):
        cells[row] = cell.removesuffix("+") if cell == _CAPPED_AGE else _without_unit(unit, cell)
    values = column.numbers(cells)[list(rows)]
    if np.isinf(values).any():
        raise DataError(column.table.path, f"column {column.heading!r} holds infinity", "Write n/a")
    if _CAPPED_AGE in given:
        column.warn(f"has {_CAPPED_AGE}, which is taken as 89")
    if column.definition.levels:
        column.warn("is taken as numbers, since the Levels of its sidecar list few of its values")
    elif unit != _declared_unit(column):
        column.warn(f"is taken as numbers, in {unit}. To compare levels, list them in its sidecar")
    return values


def _read_levels(column: Column, rows: Sequence[int]) -> list[str]:
    """The levels in these rows, with an empty string where there is no value."""
    all_cells = column.cells
    maybe_missing, counts = column.maybe_missing, Counter(all_cells)
    # If the column has only one other level, the word must be a level too.
    is_needed = len(counts.keys() - maybe_missing - {""}) == 1
    missing = {
        word
        for word in maybe_missing
        if counts[word] == 1 or (_MISSING_IN_SOFTWARE.fullmatch(word) and not is_needed)
    }
    cells = [all_cells[row] for row in rows]
    for word in sorted(maybe_missing.intersection(cells)):
        taken = (
            "missing. If it is a name, list it under Levels in the table's sidecar"
            if word in missing
            else "a name. If the value is missing, write n/a"
        )
        column.warn(f"has {word!r}, which is taken as {taken}")
    return column.names(["" if cell in missing else cell for cell in cells])


def _numeric_cells(column: Column, rows: Sequence[int]) -> list[str]:
    """The cells of these rows. Among numbers, NA and null always mean a missing value."""
    cells, maybe_missing = column.cells, column.maybe_missing
    return ["" if cells[row] in maybe_missing else cells[row] for row in rows]


def _declared_unit(column: Column) -> str:
    """BIDS has ages in years, unless a sidecar says otherwise."""
    is_age = split_heading(column.heading)[0].lower() == "age"
    return column.unit or YEARS * is_age


def _unit(column: Column, cells: Sequence[str]) -> str:
    """The unit that most cells carry, or else the column's."""
    counts = Counter(split_quantity(cell)[1] for cell in cells)
    majority = [unit for unit, count in counts.items() if unit and 2 * count > len(cells)]
    return majority[0] if majority else _declared_unit(column)


def _without_unit(unit: str, cell: str) -> str:
    number, written = split_quantity(cell)
    return number if written == unit else cell
