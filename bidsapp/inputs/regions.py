"""Region tables: a column a region, a row a volume."""

from pathlib import Path

import numpy as np

from bidsapp.data.geometry import Regions
from bidsapp.errors import DataError
from bidsapp.inputs.limits import check_run_size
from bidsapp.inputs.tables import read_table
from bidsapp.models.arrays import FloatArray


def is_mixing(path: Path) -> bool:
    """Whether it holds the time series of ICA components, which may have no header."""
    return path.name.endswith("_mixing.tsv")


def read_regions(path: Path, headed: bool | None = None) -> tuple[Regions, FloatArray]:
    """Every region, and their values (regions, volumes), which are NaN where missing.

    `headed` says whether the first row holds names; if it is None, the row itself must show that.
    """
    table = read_table(path, "component" if is_mixing(path) else "region", headed)
    if len(table.rows) < 2:
        cause = f"the table has {len(table.rows)} rows of values"
        raise DataError(path, cause, "Give a row for each volume of the run")
    check_run_size(path, len(table.columns), len(table.rows))
    with np.errstate(over="ignore"):
        values = np.array([table.numbers(name) for name in table.columns]).astype(np.float32)
    return Regions(np.ones(len(values), dtype=bool), tuple(table.columns)), values
