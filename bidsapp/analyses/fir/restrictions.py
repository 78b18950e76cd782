"""A hypothesis R h = q as a table: a row a restriction, with columns such as `audio@4`, and `q`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bidsapp.inputs.expressions import find_condition
from bidsapp.inputs.limits import check_table_size
from bidsapp.inputs.tables import read_table
from bidsapp.models.arrays import FloatArray
from bidsapp.models.fir import Restriction
from bidsapp.runtime.errors import DataError


def read_restriction(path: Path, conditions: Sequence[str], delays: FloatArray) -> Restriction:
    """Responses that have no column get a weight of 0, and so does `q`."""
    check_table_size(path)
    table = read_table(path)
    if not table.rows:
        raise DataError(path, "the table has no rows", "Give a row for each restriction")
    matrix, right = np.zeros((len(table.rows), len(conditions), len(delays))), table.find("q")
    for column in table.columns:
        if column != right:
            matrix[:, *_place(path, column, conditions, delays)] += table.complete(column)
    return Restriction(matrix.reshape(len(matrix), -1), table.complete(right) if right else None)


def _place(
    path: Path, column: str, conditions: Sequence[str], delays: FloatArray
) -> tuple[int, int]:
    name, _, seconds = column.rpartition("@")
    condition = find_condition(name.strip(), conditions)
    try:
        (delay,) = np.flatnonzero(np.isclose(delays, float(seconds.replace(",", ".")), atol=1e-4))
    except ValueError:
        condition = None
    if condition is None:
        remedy = (
            f"Name columns q or CONDITION@DELAY, from {', '.join(conditions)} and "
            f"{', '.join(f'{time:g}' for time in delays)}"
        )
        raise DataError(path, f"column {column!r} is no response of the design", remedy)
    return condition, int(delay)
