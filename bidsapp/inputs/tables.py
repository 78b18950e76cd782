"""The one reader of tables, as programs write them and as people and spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from bidsapp.console import log
from bidsapp.errors import DataError
from bidsapp.inputs.files import read_text
from bidsapp.models.arrays import FloatArray

_MISSING = frozenset({"", "n/a", "na", "nan", "#n/a", "null"})
_COMMA_NUMBER = re.compile(r"[-+\u2212]?\d*,\d+([eE][-+]?\d+)?")
_POINT_NUMBER = re.compile(r"[-+\u2212]?\d*\.\d+([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+\u2212]?[1-9]\d{0,2},\d{3}")
_LINES_SNIFFED = 30

Row = tuple[int, list[str]]
"""A line number, and that line's cells."""


@dataclass(frozen=True)
class Table:
    path: Path
    columns: Sequence[str]
    rows: Sequence[Row]

    def find(self, name: str) -> str | None:
        """The column of this name or, failing that, the one that differs only in letter case."""
        if name in self.columns:
            return name
        alike = [column for column in self.columns if _folded(column) == _folded(name)]
        return alike[0] if len(alike) == 1 else None

    def cells(self, column: str) -> list[str]:
        """As they are written, for names: a region may well be called NA."""
        place = self.columns.index(column)
        return [cells[place] for _, cells in self.rows]

    def text(self, column: str) -> list[str | None]:
        """None where a value is missing."""
        return [None if _is_missing(cell) else cell for cell in self.cells(column)]

    def numbers(self, column: str) -> FloatArray:
        """NaN where a value is missing."""
        values = np.full(len(self.rows), np.nan)
        for row, cell in enumerate(self.text(column)):
            if cell is not None:
                values[row] = self._number(cell, column, row)
        return values

    def complete(
        self, column: str, remedy: str = "Fill it", *, first_may_lack: bool = False
    ) -> FloatArray:
        """Numbers, of which none may be missing. A first that may lack takes the second's value."""
        values = self.numbers(column)
        if first_may_lack and np.isnan(values[0]):
            values[0] = values[1]
        if len(gaps := np.flatnonzero(~np.isfinite(values))):
            raise DataError(self.path, f"{self.place(column, int(gaps[0]))} has no value", remedy)
        return values

    def number(self, column: str, row: int) -> float:
        """One of `numbers`, whatever the other rows hold."""
        cell = self.rows[row][1][self.columns.index(column)]
        return np.nan if _is_missing(cell) else self._number(cell, column, row)

    def place(self, column: str, row: int) -> str:
        return f"column {column!r}, row {row + 1} (line {self.rows[row][0]})"

    def _number(self, cell: str, column: str, row: int) -> float:
        if _is_number(cell) and ("," not in cell or self._has_decimal_commas):
            return float(_dotted(cell))
        cause = (
            "has a comma that may mark decimals or thousands"
            if _is_number(cell)
            else "is not a number"
        )
        remedy = "Write plain numbers with a decimal point, and n/a for a missing value"
        raise DataError(self.path, f"{cell!r} in {self.place(column, row)} {cause}", remedy)

    @cached_property
    def _has_decimal_commas(self) -> bool:
        cells = [cell for _, row in self.rows for cell in row]
        certain = (_COMMA_NUMBER.fullmatch(c) and not _MAYBE_THOUSANDS.fullmatch(c) for c in cells)
        return any(certain) and not any(map(_POINT_NUMBER.fullmatch, cells))


def read_table(path: Path, unnamed: str = "", headed: bool | None = None) -> Table:
    """Read a table with a header. Title lines, blank rows and blank columns are passed over.

    With `unnamed`, a table may be of numbers alone, even parted by spaces, and that word and a
    number then name its columns. `headed` says whether it has a header, where that is known.
    """
    text = unicodedata.normalize("NFC", read_text(path))
    if unnamed and all(map(_is_number, text.lstrip().partition("\n")[0].split())):
        text = re.sub(r"[ \t]+", "\t", re.sub(r"(?m)^[ \t]+", "", text))
    try:
        rows = _split(text)
    except csv.Error as error:
        raise DataError(path, f"this is not a table ({error})", "Check its quotes") from error
    if not rows:
        raise DataError(path, "the table is empty", "Give it a header and rows")
    top = _header_row(rows)
    if top:
        log.warning("%s: the header was taken from line %d", path.name, rows[top][0])
    header, body = rows[top][1], rows[top + 1 :]
    filled = [cell for cell in header if cell]
    if headed is False or (unnamed and headed is None and _holds_data(filled)):
        width = max(place + 1 for _, cells in rows for place, cell in enumerate(cells) if cell)
        header, body = [f"{unnamed}{place + 1}" for place in range(width)], rows[top:]
    named = [place for place, name in enumerate(header) if name]
    _check_header(path, [header[place] for place in named])
    _check_body(path, header, body)
    padded = [(line, cells + [""] * (len(header) - len(cells))) for line, cells in body]
    if len(named) < len(header):
        padded = [(line, [cells[place] for place in named]) for line, cells in padded]
    return Table(path, [header[place] for place in named], padded)


def _split(text: str) -> list[Row]:
    """The rows that hold anything, split at the delimiter that the header and the rows share."""
    lines = [line for line in text.splitlines() if line.strip()][:_LINES_SNIFFED]
    delimiter = next((mark for mark in "\t;," if _delimits(mark, lines)), "\t")
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    rows = ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    return [(line, cells) for line, cells in rows if any(cells) and cells[0][:4] != "sep="]


def _delimits(mark: str, lines: Sequence[str]) -> bool:
    holding = [line for line in lines if mark in line]
    if mark == "," and all(_COMMA_NUMBER.fullmatch(line.strip()) for line in holding):
        return False  # one column of decimal commas
    return 2 * len(holding) > len(lines) or (mark == "\t" and len(holding) > 1)


def _header_row(rows: Sequence[Row]) -> int:
    """The first row that is no title. A title has one cell, and stands above another header."""
    filled = [[cell for cell in cells if cell] for _, cells in rows[:_LINES_SNIFFED]]
    if max(map(len, filled)) > 1:
        return next(row for row, cells in enumerate(filled) if len(cells) > 1)
    data = (row for row, (cell,) in enumerate(filled) if _is_number(cell) or _is_missing(cell))
    return max(next(data, 0) - 1, 0)


def _holds_data(cells: Sequence[str]) -> bool:
    """Whole numbers may name regions, but a first row of fractions is data, despite a bad cell."""
    given = [cell for cell in cells if not _is_missing(cell)]
    fractions = sum(_is_number(cell) and float(_dotted(cell)) % 1 > 0 for cell in given)
    return 2 * fractions > len(given) or (fractions > 0 and all(map(_is_number, given)))


def _check_header(path: Path, names: Sequence[str]) -> None:
    if _holds_data(names):
        raise DataError(path, "the first row holds numbers, not names", "Add a header row")
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise DataError(path, f"{times} columns are named {name!r}", "Give each its own name")


def _check_body(path: Path, header: Sequence[str], body: Sequence[Row]) -> None:
    unnamed = [place for place, name in enumerate(header) if not name]
    for line, cells in body:
        if list(cells) == list(header):
            raise DataError(path, f"line {line} repeats the header", "Keep one table in the file")
        # An unnamed first column is the index that pandas and R write.
        stray = [cells[place] for place in unnamed if 0 < place < len(cells)]
        if any(cells[len(header) :]) or any(stray):
            cause = f"line {line} has a value under no column name"
            raise DataError(path, cause, "Name every column, and separate cells with tabs")


def _is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _is_number(cell: str) -> bool:
    try:
        float(_dotted(cell))
    except ValueError:
        return False
    return "_" not in cell


def _dotted(cell: str) -> str:
    return cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")


def _folded(name: str) -> str:
    return name.casefold().replace(" ", "_")
