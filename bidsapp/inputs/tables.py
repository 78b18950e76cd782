"""The one reader of tables, as programs write them and as people and spreadsheets save them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from unicodedata import normalize

import numpy as np

from bidsapp.inputs import layout, notation
from bidsapp.inputs.delimited import LINES_SNIFFED, Row, split_rows
from bidsapp.inputs.files import read_text
from bidsapp.inputs.limits import check_table_size
from bidsapp.inputs.notation import Notation, is_missing, readings
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

INDEX = "Unnamed: 0"
"""The name of a first column that has none, as pandas calls it."""


@dataclass(frozen=True)
class Table:
    path: Path
    columns: Sequence[str]
    rows: Sequence[Row]
    _notations: dict[str, Notation] = field(default_factory=dict, init=False, compare=False)

    def find(self, name: str) -> str | None:
        """The column of this name or, failing that, the one that differs in case and spacing."""
        if name in self.columns:
            return name
        matches = [column for column in self.columns if _folded(column) == _folded(name)]
        return matches[0] if len(matches) == 1 else None

    def cells(self, column: str) -> list[str]:
        """As they are written, for names: a region may well be called NA."""
        index = self._indices[column]
        return [cells[index] for _, cells in self.rows]

    def text(self, column: str) -> list[str | None]:
        """None where a value is missing."""
        return [None if is_missing(cell) else cell for cell in self.cells(column)]

    def numbers(self, column: str) -> FloatArray:
        """NaN where a value is missing."""
        cells = self.cells(column)
        # Python takes 1_000 for a number, and beside commas 1.000 may be a thousand.
        if "_" not in "".join(cells) and not self._has_decimal_commas:
            with suppress(ValueError):
                return np.array(cells, dtype=float)
            with suppress(ValueError):
                return np.array([cell or "nan" for cell in self.text(column)], dtype=float)
        return np.array([self.number(column, row) for row in range(len(cells))])

    def complete(
        self, column: str, remedy: str = "Fill it", *, first_may_lack: bool = False
    ) -> FloatArray:
        """Numbers with no gap. With `first_may_lack`, a missing first takes the second's value."""
        values = self.numbers(column)
        if first_may_lack and np.isnan(values[0]):
            values[0] = values[1]
        if len(gaps := np.flatnonzero(~np.isfinite(values))):
            raise DataError(self.path, f"{self.place(column, int(gaps[0]))} has no value", remedy)
        return values

    def number(self, column: str, row: int) -> float:
        """One of `numbers`, whatever the other rows hold."""
        cell = self.rows[row][1][self._indices[column]]
        if is_missing(cell):
            return np.nan
        values = readings(layout.without_unit(cell, column))
        if not values:
            cause = "is not a number"
        elif notation.is_accounting_style(cell) and column not in self._accounting_columns:
            cause = "may or may not be negative"
        elif len(distinct := set(values.values())) == 1:
            return distinct.pop()
        elif mark := notation.decimal_mark(cell, self._notation(column), self._overall_notation):
            return values[mark]
        else:
            written = "comma" if "," in cell else "point"
            cause = f"has a {written} that may mark decimals or thousands"
        remedy = "Write plain numbers with a decimal point, and n/a for a missing value"
        raise DataError(self.path, f"{cell!r} in {self.place(column, row)} {cause}", remedy)

    def place(self, column: str, row: int) -> str:
        return f"column {column!r}, row {row + 1} (line {self.rows[row][0]})"

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {column: index for index, column in enumerate(self.columns)}

    def _notation(self, column: str) -> Notation:
        if column not in self._notations:
            self._notations[column] = Notation.of(self.cells(column))
        return self._notations[column]

    @cached_property
    def _overall_notation(self) -> Notation:
        return Notation.of(self._all_cells())

    @cached_property
    def _has_decimal_commas(self) -> bool:
        rows = (cells for _, cells in self.rows if "," in "".join(cells))
        return any(set(readings(cell)) == {","} for cells in rows for cell in cells)

    @cached_property
    def _accounting_columns(self) -> list[str]:
        """The columns in which (1.5) and 1.5- are negative: those with no leading minus.

        A single such cell in the table may be a typing error, so there must be two.
        """
        negatives = list(filter(readings, filter(notation.is_accounting_style, self._all_cells())))
        if len(negatives) < 2:
            return []
        log.warning("%s: numbers such as %s are read as negative", self.path.name, negatives[0])
        return [name for name in self.columns if all(cell[:1] != "-" for cell in self.cells(name))]

    def _all_cells(self) -> Iterator[str]:
        return (cell for _, cells in self.rows for cell in cells)


def read_table(
    path: Path, unnamed: str = "", has_header: bool | None = None, series: bool = False
) -> Table:
    """Read a table, passing over titles, comments, units, totals, blank rows and blank columns.

    Parameters
    ----------
    path
        A text file, in any common encoding and with any common delimiter.
    unnamed
        If given, the table may have no header. This word and a number then name its columns.
    has_header
        Whether it has a header, if that is known.
    series
        Whether its rows are steps in time. Rows of empty cells are then kept, and so is a first
        column without a name, as `INDEX`.
    """
    header, body = _header_and_body(path, split_rows(path, read_text(path)), unnamed, has_header)
    if series and len(header) == 1:
        _check_no_empty_line(path, body)
    body = [(line, cells) for line, cells in body if cells and (series or any(cells))]
    body = [(line, cells) for line, cells in body if not _is_remark(cells)]
    if _lacks_index_name(header, body):
        header = ["", *header]
    _check_body(path, header, body)
    if series and not header[0] and any(cells[0] for _, cells in body):
        header = [INDEX if INDEX not in header else f"{INDEX}.1", *header[1:]]
    named = [index for index, name in enumerate(header) if name]
    for _, cells in body:
        del cells[len(header) :]
        cells.extend([""] * (len(header) - len(cells)))
    if layout.ends_in_total(body):
        log.warning("%s: line %d sums up those above, and is left out", path.name, body.pop()[0])
    if len(named) < len(header):
        body = [(line, [cells[index] for index in named]) for line, cells in body]
    return Table(path, [header[index] for index in named], body)


def read_small_table(path: Path) -> Table:
    """A table of events, participants or names, which is refused if it is implausibly large."""
    check_table_size(path)
    return read_table(path)


def _header_and_body(
    path: Path, rows: list[Row], unnamed: str, has_header: bool | None
) -> tuple[list[str], list[Row]]:
    top_rows = list(islice((row for row in rows if any(row[1])), LINES_SNIFFED))
    if not top_rows:
        raise DataError(path, "the table is empty", "Give it a header and rows")
    titles = layout.first_row([cells for _, cells in top_rows])
    first, *below = top_rows[titles:]
    line, header = first
    if titles:
        log.warning("%s: the table is taken to start on line %d", path.name, line)
    if has_header is None:
        has_header = not unnamed or layout.is_header(path, first, below)
    if not has_header:
        body = rows[rows.index(first) :] if titles else rows
        width = max(map(_filled_width, body))
        return [f"{unnamed}{index + 1}" for index in range(width)], body
    _check_header(path, line, [name for name in header if name])
    if len(below) > 1 and layout.is_units_row(path, header, below[0]):
        line = below[0][0]
        log.warning("%s: line %d is taken as units, not as data", path.name, line)
    return header, [row for row in rows if row[0] > line]


def _filled_width(row: Row) -> int:
    cells = row[1]
    return next((width for width in range(len(cells), 0, -1) if cells[width - 1]), 0)


def _is_remark(cells: Sequence[str]) -> bool:
    return layout.is_comment(cells) and not any(cells[1:])


def _lacks_index_name(header: Sequence[str], body: Sequence[Row]) -> bool:
    """R's write.table opens each row with its number, and the header with nothing."""
    if not all(len(cells) == len(header) + 1 and cells[0].isdecimal() for _, cells in body):
        return False
    return [cells[0] for _, cells in body[:2]] == ["1", "2"] and any(row[-1] for _, row in body)


def _check_header(path: Path, line: int, names: Sequence[str]) -> None:
    if layout.holds_fractions(names):
        cause = f"the first row holds numbers, not names (line {line})"
        raise DataError(path, cause, "Add a header row")
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise DataError(path, f"{times} columns are named {name!r}", "Give each its own name")


def _check_body(path: Path, header: list[str], body: Sequence[Row]) -> None:
    # An unnamed first column is the index that pandas and R write.
    unnamed = [index for index, name in enumerate(header) if index and not name]
    for line, cells in body:
        if cells == header:
            raise DataError(path, f"line {line} repeats the header", "Keep one table in the file")
        stray = [cells[index] for index in unnamed if index < len(cells)] + cells[len(header) :]
        if value := next(filter(None, stray), None):
            cause = f"line {line} has a value under no column name, {value!r}"
            remedy = "Name every column, separate cells with tabs, and close any quotes"
            raise DataError(path, cause, remedy)


def _check_no_empty_line(path: Path, body: Sequence[Row]) -> None:
    last = max((line for line, cells in body if cells), default=0)
    if empty := [line for line, cells in body if not cells and line < last]:
        cause = f"line {empty[0]} is empty, which in a single column may be a missing value"
        raise DataError(path, cause, "Write n/a there, or delete the line")


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+|[(\[](s|sec|seconds)[)\]]$", "", normalize("NFKC", name).casefold())
