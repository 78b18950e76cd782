"""participants.tsv, for groups and covariates."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bidsapp.console import log
from bidsapp.data.names import bare_label, loose_label
from bidsapp.errors import DataError, MissingInputError
from bidsapp.inputs.datasets import raw_of
from bidsapp.inputs.limits import check_table_size
from bidsapp.inputs.tables import Table, read_table
from bidsapp.models.arrays import FloatArray
from bidsapp.settings import Settings

_NAME = "participants.tsv"


def table_folders(settings: Settings) -> list[Path]:
    """BIDS_DIR and its other half, since fMRIPrep does not copy tables; and OUTPUT_DIR."""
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
        check_table_size(path)
        table = read_table(path)
        listed = table.text(required_column(table, "participant_id"))
        return cls(table, [_row(table, listed, one, participants) for one in participants])

    def column(self, name: str) -> str:
        return required_column(self.table, name)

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


def required_column(table: Table, name: str) -> str:
    if column := table.find(name):
        return column
    cause = f"there is no column {name!r}"
    raise DataError(table.path, cause, f"Its columns are {', '.join(table.columns)}")


def rows_of(label: str, listed: Sequence[str | None], labels: Sequence[str], key: str) -> list[int]:
    """The places in a column of IDs that name one of `labels`, with or without the prefix `key`.

    Failing an exact match, case and zeros are ignored, unless two labels differ only in those.
    """
    label, names = bare_label(label, key), [name and bare_label(name, key) for name in listed]
    rows, loose = [row for row, name in enumerate(names) if name == label], loose_label(label)
    if not rows and [loose_label(bare_label(other, key)) for other in labels].count(loose) == 1:
        return [row for row, name in enumerate(names) if name and loose_label(name) == loose]
    return rows


def _row(
    table: Table, listed: Sequence[str | None], participant: str, everyone: Sequence[str]
) -> int | None:
    if len(rows := rows_of(participant, listed, everyone, "sub")) > 1:
        lines = " and ".join(str(table.rows[row][0]) for row in rows)
        raise DataError(table.path, f"{participant} is on lines {lines}", "Keep one row for each")
    return rows[0] if rows else None
