"""The index or time column of a region table, and the volumes that it shows to be missing."""

import re
from dataclasses import replace

import numpy as np

from bidsapp.console import log
from bidsapp.errors import DataError
from bidsapp.inputs.limits import check_run_size
from bidsapp.inputs.tables import Table
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray

_COUNTS = re.compile(r"(vol(ume)?|frame|scan)s?(index|idx|number|no|id)?")
_CLOCKS = re.compile(
    rf"{_COUNTS.pattern}|unnamed\d+|index|idx|seconds|onset"
    r"|time(points?|stamp|(in)?(m?s|m?sec|seconds|min))?"
)
_MAYBE_CLOCKS = re.compile(r"t|tr|x|n|row|sample|level0")
_FEWEST_STEPS = 5
"""Fewer values than this may rise evenly by chance."""
_JITTER = 0.25
"""The share of a step by which a rounded time may be off."""


def is_numbering(name: str, values: FloatArray, *, may_be_unnamed: bool = False) -> bool:
    """Whether a column counts or times the volumes: by its name or, failing that, by even steps."""
    if _CLOCKS.fullmatch(_name_key(name)):
        return bool(np.isfinite(values).any())
    if not (may_be_unnamed or _MAYBE_CLOCKS.fullmatch(_name_key(name))):
        return False
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < _FEWEST_STEPS or steps.min() <= 0:
        return False
    return bool(np.isclose(steps, steps.min(), rtol=0.02).mean() > 0.5)


def volume_numbers(table: Table, column: str, rows: IntArray) -> IntArray:
    """The volume, from 0, of each of `rows`. The table's other rows are blank."""
    numbered = replace(table, rows=[table.rows[row] for row in rows])
    values = numbered.complete(column, "Fill it, or delete the column")
    steps = np.diff(values)
    if (steps <= 0).any():
        raise _row_error(numbered, column, steps <= 0, "is no later than the row above")
    counts = _COUNTS.fullmatch(_name_key(column)) and not (values % 1).any()
    step = 1 if counts else np.median(steps[steps < 1.5 * steps.min()])
    volumes = np.round(steps / step)
    if (uneven := np.abs(steps / step - volumes) > _JITTER).any():
        cause = f"is not a whole number of steps of {step:g} later"
        raise _row_error(numbered, column, uneven, cause)
    check_run_size(table.path, len(table.columns), int(min(volumes.sum() + 1, 1e18)))
    first = _first_volume(numbered, column, values[0] / step, blank_rows=int(rows[0]))
    return first + np.cumsum([0, *volumes]).astype(int)


def _first_volume(table: Table, column: str, steps: float, blank_rows: int) -> int:
    """From the first value, in steps. Blank rows above it are volumes if it leaves them room."""
    number, name = np.floor(steps + _JITTER), table.path.name
    first = blank_rows if blank_rows <= number else 0
    value = table.cells(column)[0]
    if number - first > 1:
        cause = (
            f"{table.place(column, 0)} opens at {value}, so {number - 1:g} or {number:g} "
            "volumes may have come before it"
        )
        remedy = "Put a row of n/a above it for each, or delete the column and give StartTime"
        raise DataError(table.path, cause, remedy)
    if number != first:
        message = "%s: column %r opens at %s, which is taken as volume %d, counting from 1"
        log.warning(message, name, column, value, first + 1)
    return first


def _row_error(table: Table, column: str, bad_steps: BoolArray, cause: str) -> DataError:
    row = int(bad_steps.argmax()) + 1
    cause = f"{table.cells(column)[row]!r} in {table.place(column, row)} {cause}"
    return DataError(table.path, cause, "Give one run, with its volumes in order and evenly spaced")


def _name_key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
