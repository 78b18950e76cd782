"""Counts and lists of times in a run's sidecars."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.inputs.files import sidecar_number
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.errors import DataError


def sidecar_count(path: Path, metadata: Mapping[str, Any], key: str) -> int | None:
    """A number of volumes from the sidecars of `path`, or None if they lack it."""
    value = sidecar_number(path, metadata, key)
    if value is not None and (value < 0 or value % 1):
        raise DataError(path, f"its sidecar's {key} is {value:g}", "Make it a count of volumes")
    return None if value is None else int(value)


def sidecar_times(path: Path, metadata: Mapping[str, Any], key: str) -> FloatArray:
    """A list of seconds from the sidecars of `path`, which is empty if they lack it."""
    listed = metadata.get(key) or []
    values = listed if isinstance(listed, list) else [listed]
    return np.array([sidecar_number(path, {key: value}, key) for value in values], dtype=float)
