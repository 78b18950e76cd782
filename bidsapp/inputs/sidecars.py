"""JSON sidecars: merging them, and reading their numbers and their `Sources`."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.data.names import Name, sidecar_name
from bidsapp.inputs.file_names import parse_name
from bidsapp.inputs.files import read_json
from bidsapp.inputs.notation import is_accounting_style, readings
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.errors import DataError, UserError

Metadata = Mapping[str, Any]


def merged_json(sidecars: Sequence[Path]) -> dict[str, Any]:
    """Later sidecars win."""
    return {key: value for path in sidecars for key, value in read_json(path).items()}


def optional_json(sidecars: Sequence[Path]) -> dict[str, Any]:
    """Merged, or empty if one is absent or damaged, which is reported when its data are read."""
    with suppress(UserError):
        return merged_json(sidecars)
    return {}


def optional_sidecar(path: Path) -> dict[str, Any]:
    """The sidecar that has the file's name, without those that it inherits."""
    return optional_json([path.with_name(sidecar_name(path.name))])


def json_object(value: Any) -> dict[str, Any]:
    """Empty if the value is of any other type."""
    return value if isinstance(value, dict) else {}


def named_sources(metadata: Metadata, decode: Callable[[str], str] = str) -> list[tuple[str, Name]]:
    """The URI and the file name of each of its `Sources` that is named in the BIDS style."""
    sources = metadata.get("Sources")
    uris = [decode(str(uri)) for uri in sources] if isinstance(sources, list) else []
    return [(uri, name) for uri in uris if (name := parse_name(uri.rpartition("/")[2]))]


def sidecar_number(path: Path, metadata: Metadata, key: str) -> float | None:
    """A time or a rate from the sidecars of `path`, or None if they lack it.

    It may be in quotes, and its key in another letter case.
    """
    spellings = (name for name in metadata if name.strip().casefold() == key.casefold())
    value = metadata.get(key if key in metadata else next(spellings, key))
    if value is None:
        return None
    number = _quoted_number(value.strip()) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, int | float) or not math.isfinite(number):
        cause = f"its sidecar's {key} is {value!r}"
        raise DataError(path, cause, "Make it a number, without quotes or units")
    return float(number)


def sidecar_count(path: Path, metadata: Metadata, key: str) -> int | None:
    """A number of volumes from the sidecars of `path`, or None if they lack it."""
    value = sidecar_number(path, metadata, key)
    if value is not None and (value < 0 or value % 1):
        raise DataError(path, f"its sidecar's {key} is {value:g}", "Make it a count of volumes")
    return None if value is None else int(value)


def sidecar_times(path: Path, metadata: Metadata, key: str) -> FloatArray:
    """A list of seconds from the sidecars of `path`, which is empty if they lack it."""
    listed = metadata.get(key) or []
    values = listed if isinstance(listed, list) else [listed]
    return np.array([sidecar_number(path, {key: value}, key) for value in values], dtype=float)


def _quoted_number(text: str) -> float | None:
    values = {} if is_accounting_style(text) else readings(text)
    if "," in text and len(values) > 1:
        return None
    return next(iter(values.values()), None)
