"""Whether a column of participants.tsv holds numbers or levels, and their values."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bidsapp.errors import DataError
from bidsapp.inputs.columns import Column
from bidsapp.inputs.units import YEARS, split_heading, split_quantity
from bidsapp.models.arrays import FloatArray

_NUMBER = re.compile(r"[^\w\s<>≤≥]{0,2}\s?\d[\d.,' ]*([eE][-+]?\d+)?")
"""Loose, so that a malformed number is an error, and not a level. A bound, as <30, is a level."""
_CAPPED_AGE = "89+"
_MISSING_IN_SOFTWARE = re.compile(r"(?i:nan?)|NULL|\W.*")
"""As R, MATLAB and databases write a missing value."""


def holds_numbers(column: Column, rows: Sequence[int]) -> bool:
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


def read_numbers(column: Column, rows: Sequence[int]) -> FloatArray:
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


def read_levels(column: Column, rows: Sequence[int]) -> list[str]:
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
