"""What an analysis hands to the writer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.data.clock import Clock
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.runtime import memory


@dataclass(frozen=True)
class Results:
    summary: str
    """The finding in one line."""
    maps: Mapping[str, FloatArray]
    """By stat: (series,), or (series, analysed volumes). NaN where there is no value."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """By suffix."""
    labels: IntArray | None = None
    """(series,): a segmentation, with 0 for none."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further keys for the sidecars. None takes one away."""
    contrasts: Mapping[str, Results] = field(default_factory=dict)
    """By label."""
    kind: str | None = None
    """The catalogue's entry for its maps and tables, if that is not the method's name."""
    clock: Clock | None = None
    """Of its 4D maps, if their volumes are not the run's."""


def scattered(values: FloatArray | IntArray, rows: IntArray, count: int) -> FloatArray:
    """`count` rows of NaN, with `values` at `rows`."""
    result = memory.full((count, *values.shape[1:]), np.nan, np.result_type(values, np.float32))
    result[rows] = values
    return result
