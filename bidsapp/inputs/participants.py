"""participants.tsv, for groups and covariates."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bidsapp.console import log
from bidsapp.errors import DataError, MissingInputError
from bidsapp.inputs.datasets import raw_of
from bidsapp.inputs.limits import check_table_size
from bidsapp.inputs.tables import Table, read_table
from bidsapp.models.arrays import FloatArray
from bidsapp.settings import Settings

_NAME = "participants.tsv"


def find_participants(settings: Settings) -> Path:
    """In BIDS_DIR or its other half, since fMRIPrep does not copy the table; or in OUTPUT_DIR."""
    root = settings.bids_dir
    for folder in (settings.raw_dir, root, raw_of(root), settings.derivatives, settings.output_dir):
        if folder and ((path := folder / _NAME).exists() or path.is_symlink()):
            return path
    cause = "groups and covariates need this table, which does not exist"
    raise MissingInputError(root / _NAME, cause, "Add it, or name the raw data with --raw-dir")


@dataclass(frozen=True)
class Participants:
    """The table's rows for some participants, in their order."""

    table: Table
    rows: Sequence[int | None]
    """None for a participant whom the table does not list."""

    @classmethod
    def read(cls, path: Path, participants: Sequence[str]) -> "Participants":
        check_table_size(path)
        table = read_table(path)
        listed = table.text(_column(table, "participant_id"))
        return cls(table, [_row(table, listed, one, participants) for one in participants])

    def column(self, name: str) -> str:
        return _column(self.table, name)

    def is_numeric(self, column: str) -> bool:
        """Whether most values open with a number, so that a slip among them is an error."""
        cells = [cell for cell in self._own(self.table.text(column)) if cell]
        return 2 * sum(bool(re.match(r"\W?\W?\d", cell)) for cell in cells) > len(cells)

    def numbers(self, column: str) -> FloatArray:
        """NaN where there is no value."""
        values = [np.nan if row is None else self.table.number(column, row) for row in self.rows]
        if np.isinf(values).any():
            raise DataError(self.table.path, f"column {column!r} holds infinity", "Write n/a")
        return np.array(values)

    def levels(self, column: str) -> list[str | None]:
        """Names that differ only in letter case are one level, in their commonest spelling."""
        cells = self._own(self.table.text(column))
        spelling: dict[str, str] = {}
        for cell, _ in Counter(filter(None, cells)).most_common():
            if (usual := spelling.setdefault(cell.casefold(), cell)) != cell:
                log.warning("%s: %r in column %r is taken as %r", _NAME, cell, column, usual)
        return [cell and spelling[cell.casefold()] for cell in cells]

    def _own(self, cells: Sequence[str | None]) -> list[str | None]:
        return [None if row is None else cells[row] for row in self.rows]


def _column(table: Table, name: str) -> str:
    if column := table.find(name):
        return column
    cause = f"there is no column {name!r}"
    raise DataError(table.path, cause, f"Its columns are {', '.join(table.columns)}")


def _row(
    table: Table, listed: Sequence[str | None], participant: str, everyone: Sequence[str]
) -> int | None:
    """Match with or without sub-; failing that, as spreadsheets change case and drop zeros."""
    rows = [row for row, name in enumerate(listed) if name and _bare(name) == _bare(participant)]
    if not rows and [_loose(other) for other in everyone].count(_loose(participant)) == 1:
        rows = [
            row for row, name in enumerate(listed) if name and _loose(name) == _loose(participant)
        ]
    if len(rows) > 1:
        lines = " and ".join(str(table.rows[row][0]) for row in rows)
        raise DataError(table.path, f"{participant} is on lines {lines}", "Keep one row for each")
    return rows[0] if rows else None


def _bare(name: str) -> str:
    return re.sub(r"^sub-", "", name, flags=re.IGNORECASE)


def _loose(name: str) -> str:
    return _bare(name).casefold().removesuffix(".0").lstrip("0")
