"""Names for the kinds of array that the models exchange."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]


def even_sample(count: int, size: int) -> IntArray:
    """At most `size` of `count` row numbers, evenly spaced."""
    return np.linspace(0, count - 1, min(count, size), dtype=int)
