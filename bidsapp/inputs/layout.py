"""Which of a table's rows are titles, names, units, totals and data."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path

from bidsapp.inputs.delimited import Row
from bidsapp.inputs.notation import is_missing, is_number, readings
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

_LABEL = re.compile(r"\d+([.,]0)?")
_SECONDS = r"seconds|second|secs?|s"
_NO_UNIT = r"[-:\u2013\u2014]*"
_UNIT = re.compile(
    rf"{_NO_UNIT}|[(\[]\D*[)\]]|{_SECONDS}|ms(ec)?|min|[cm]m|kg|rad|deg|hz|%|a\.?u\.?|years",
    re.IGNORECASE,
)
_BIDS_UNITS = {"onset|duration": _SECONDS, "trans.[xyz]": "mm", "rot.[xyz]": "radians|rad"}
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_CHANCE = 0.01
"""A row of whole numbers is no data if the values below make it less likely than this."""


def first_row(rows: Sequence[Sequence[str]]) -> int:
    """The index of the header or, without one, of the first data, among rows that are not blank.

    Titles, comments and names of groups of columns may stand above it.
    """
    filled = [{column for column, cell in enumerate(cells) if cell} for cells in rows]
    counts = Counter(column for columns in filled for column in columns)
    if len(counts) == 1:
        data = (row for row, cells in enumerate(rows) if _are_values(cells))
        return max(next(data, 0) - 1, 0)
    # The first column needs no name: it may be the index that pandas and R write.
    used = {column for column, count in counts.items() if column and count > 1}
    for row, cells in enumerate(rows):
        if filled[row] >= used and filled[row] != {0} and not is_comment(cells):
            if not any(map(is_number, cells)) and not _are_values(cells):
                return row
            break
    wide = (row for row, cells in enumerate(rows) if len(filled[row]) > 1 or _are_values(cells))
    return next(wide, 0)


def is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith("# ")


def holds_fractions(cells: Sequence[str]) -> bool:
    """Whole numbers may be names, but a row of fractions is data, despite a bad cell."""
    given = [cell for cell in cells if not is_missing(cell)]
    fractions = sum(map(_is_fraction, given))
    return 2 * fractions > len(given) or (fractions > 0 and _are_values(given))


def is_header(path: Path, first: Row, below: Sequence[Row]) -> bool:
    """Whether the first row of a table of numbers names its columns, perhaps by atlas labels."""
    line, cells = first[0], [cell for cell in first[1] if cell]
    if not _are_values(cells):
        return not holds_fractions(cells)
    if not all(map(_LABEL.fullmatch, cells)):
        return False
    labels = [_value(cell) for cell in cells]
    if len(labels) > 1 and len(set(labels)) == 1:
        return False
    if len(labels) > 1 and min(labels) <= 1 and {b - a for a, b in pairwise(sorted(labels))} == {1}:
        return True
    values = [cell for _, row in below for cell in row[:50] if is_number(cell)]
    whole = sum(bool(_LABEL.fullmatch(cell.lstrip("-"))) for cell in values) / max(len(values), 1)
    if whole ** len(labels) < _CHANCE:
        if len(labels) < 3:
            log.warning("%s: the whole numbers on line %d are taken as names", path.name, line)
        return True
    if labels != sorted(labels):
        log.warning("%s: the whole numbers on line %d are taken as values", path.name, line)
        return False
    cause = f"line {line} ({', '.join(cells[:4])}) may hold the regions' numbers or a first volume"
    raise DataError(path, cause, "Give the table a header of names that have letters")


def is_units_row(path: Path, header: Sequence[str], row: Row) -> bool:
    """Whether it holds only units and dashes. Units other than those of BIDS are refused."""
    line, cells = row
    if not any(cells) or not all(map(_UNIT.fullmatch, cells)):
        return False
    for name, unit in zip(header, cells, strict=False):
        wanted = _bids_unit(name)
        if wanted and not re.fullmatch(f"{_NO_UNIT}|{wanted}", unit.strip("()[]").lower()):
            cause = f"line {line} gives column {name!r} the unit {unit!r}"
            raise DataError(path, cause, f"Convert it to {wanted.partition('|')[0]}")
    return True


def without_unit(cell: str, column: str) -> str:
    """An onset of `2 s` is 2. Any unit but the one that BIDS gives the column stays."""
    unit = _bids_unit(column)
    return re.sub(rf"(?<=\d) ?({unit})$", "", cell) if unit else cell


def ends_in_total(rows: Sequence[Row]) -> bool:
    """Whether the last row is labelled as a sum or mean of those above, and is one."""
    if len(rows) < 3 or not _TOTAL.fullmatch(rows[-1][1][0]):
        return False
    matches = []
    for *cells, last in zip(*(cells for _, cells in rows), strict=True):
        values = [value for value in map(_value, cells) if not math.isnan(value)]
        if values and not math.isnan(total := _value(last)):
            wanted = (sum(values), sum(values) / len(values))
            matches.append(any(math.isclose(total, value, rel_tol=1e-3) for value in wanted))
    return bool(matches) and all(matches)


@cache
def _bids_unit(column: str) -> str | None:
    units = (unit for names, unit in _BIDS_UNITS.items() if re.fullmatch(names, column.lower()))
    return next(units, None)


def _value(cell: str) -> float:
    return min(readings(cell).values(), key=abs, default=math.nan)


def _are_values(cells: Sequence[str]) -> bool:
    return all(is_missing(cell) or is_number(cell) for cell in cells)


def _is_fraction(cell: str) -> bool:
    return any(value % 1 > 0 for value in readings(cell).values())
