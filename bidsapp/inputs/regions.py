"""Region tables: a column a region, a row a volume."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bidsapp.console import log
from bidsapp.data.geometry import Regions
from bidsapp.errors import DataError
from bidsapp.inputs.limits import check_run_size
from bidsapp.inputs.notation import is_number
from bidsapp.inputs.numbering import is_numbering, volume_numbers
from bidsapp.inputs.tables import Table, read_table
from bidsapp.models.arrays import FloatArray


def is_mixing(path: Path) -> bool:
    """Whether it holds the time series of ICA components, which may have no header."""
    return path.name.endswith("_mixing.tsv")


def read_regions(path: Path, has_header: bool | None = None) -> tuple[Regions, FloatArray]:
    """Every region, and their values (regions, volumes), which are NaN where missing.

    A volume that is blank, or that an index or time column skips, is NaN in every region.
    `has_header` says whether the first row holds names; with None, that row must show it.
    """
    noun = "component" if is_mixing(path) else "region"
    table = read_table(path, noun, has_header, series=True)
    _check_length(path, sum(any(cells) for _, cells in table.rows))
    check_run_size(path, len(table.columns), len(table.rows))
    columns = _numeric_columns(table)
    numbering = [
        name
        for name, values in columns.items()
        if is_numbering(name, values, may_be_unnamed=name == table.columns[0] == f"{noun}1")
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
    volumes = max((volume_numbers(table, column, rows) for column in numbering), key=np.max)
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
