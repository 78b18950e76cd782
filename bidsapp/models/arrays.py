"""The arrays that the models exchange: their kinds, their precision, and their rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]

ROUNDING = 4 * float(np.finfo(np.float32).eps)
"""Residuals no larger than this share of their series are rounding error."""
SMALLEST_P = 1e-37
"""The floor of every p-value, which is still above 0 in single precision."""


def even_sample(count: int, size: int) -> IntArray:
    """At most `size` of `count` row numbers, evenly spaced."""
    return np.linspace(0, count - 1, min(count, size), dtype=int)


def spread(values: FloatArray | IntArray, where: BoolArray) -> FloatArray:
    """`values` at the places `where`, and NaN elsewhere."""
    result = np.full(len(where), np.nan)
    result[where] = values
    return result
