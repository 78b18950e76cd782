"""Region tables: a column a region, a row a volume, and perhaps a column that numbers them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bidsapp.data.geometry import Regions
from bidsapp.inputs.limits import check_run_size
from bidsapp.inputs.notation import is_number
from bidsapp.inputs.tables import Table, read_table
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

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


def is_mixing(path: Path) -> bool:
    """Whether it holds the time series of ICA components, which may have no header."""
    return path.name.endswith("_mixing.tsv")


def read_regions(path: Path, has_header: bool | None = None) -> tuple[Regions, FloatArray]:
    """Every region, and their values (regions, volumes), which are NaN where missing.

    A volume that is blank, or that an index or time column skips, is NaN in every region.
    `has_header` says whether the first row holds names; with None, that row must show it.
    """
    prefix = "component" if is_mixing(path) else "region"
    table = read_table(path, prefix, has_header, series=True)
    _check_length(path, sum(any(cells) for _, cells in table.rows))
    check_run_size(path, len(table.columns), len(table.rows))
    columns = _numeric_columns(table)
    numbering = [
        name
        for name, values in columns.items()
        if is_numbering(name, values, may_be_unnamed=name == table.columns[0] == f"{prefix}1")
    ]
    names = [name for name in columns if name not in numbering]
    if not names:
        cause = f"none of its columns ({', '.join(table.columns[:10])}) holds a region's numbers"
        raise DataError(path, cause, "Give a column for each region, and separate cells with tabs")
    if numbering:
        stacked = np.array([columns[name] for name in numbering + names])
        values = _by_numbering(table, numbering, stacked)
    else:
        values = _by_position(table, np.array([columns[name] for name in names]))
    with np.errstate(over="ignore"):
        return Regions(np.ones(len(names), dtype=bool), tuple(names)), values.astype(np.float32)


def _check_length(path: Path, rows: int) -> None:
    if rows < 2:
        cause = f"the table has {rows} rows of values"
        raise DataError(path, cause, "Give a row for each volume of the run")


def _numeric_columns(table: Table) -> dict[str, FloatArray]:
    """A column with text and no number is a remark, but text among numbers is an error."""
    columns = {}
    for name in table.columns:
        try:
            columns[name] = table.numbers(name)
        except DataError:
            cells = list(filter(None, table.text(name)))
            if any(map(is_number, cells)):
                raise
            if name == table.columns[0] and len(set(cells)) == len(table.rows):
                cause = f"{cells[0]!r} in {table.place(name, 0)} may name a region or a volume"
                remedy = "Give a column for each region and a row for each volume, without this one"
                raise DataError(table.path, cause, remedy) from None
            log.warning("%s: column %r holds text, and is left out", table.path.name, name)
    return columns


def _by_numbering(table: Table, numbering: Sequence[str], columns: FloatArray) -> FloatArray:
    """Put each row at its volume. `columns` holds those of `numbering`, then the regions."""
    name, rows = table.path.name, np.flatnonzero(~np.isnan(columns).all(axis=0))
    _check_length(table.path, len(rows))
    log.info("%s: %s counts the volumes, and is no region", name, " and ".join(numbering))
    # An index that was reset hides gaps which a time column still shows.
    volumes = max((_volume_numbers(table, column, rows) for column in numbering), key=np.max)
    values = np.full((len(columns) - len(numbering), volumes[-1] + 1), np.nan)
    values[:, volumes] = columns[len(numbering) :, rows]
    if len(after_gap := rows[np.diff(volumes, prepend=-1) > 1]):
        message = "%s: %d volumes are skipped, the first above line %d; they keep their time"
        log.warning(message, name, values.shape[1] - len(rows), table.rows[after_gap[0]][0])
    return values


def _by_position(table: Table, values: FloatArray) -> FloatArray:
    """A row of empty cells is a blank volume, as pandas writes one, unless it trails the table."""
    name, filled = table.path.name, np.array([any(cells) for _, cells in table.rows])
    end = np.flatnonzero(filled)[-1] + 1
    if len(blank := np.flatnonzero(~filled[:end])):
        message = (
            "%s: %d rows of empty cells, the first on line %d, are taken as volumes with no "
            "values. If they only space the table, delete them"
        )
        log.warning(message, name, len(blank), table.rows[blank[0]][0])
    if end < len(filled):
        message = "%s: the empty rows from line %d on are left out. If they are volumes, write n/a"
        log.warning(message, name, table.rows[end][0])
    return values[:, :end]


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


def _volume_numbers(table: Table, column: str, rows: IntArray) -> IntArray:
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
