"""Data dictionaries: the JSON sidecars that say what a table's columns mean."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bidsapp.data.names import Name, level_key, name_key
from bidsapp.inputs.files import has_content
from bidsapp.inputs.sidecars import json_object, merged_json

_NO_VALUE = re.compile(r"(missing|unknown|n/a|not available)( value| data)?\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Definition:
    """What the sidecars say of one column."""

    units: str = ""
    levels: Mapping[str, str] = field(default_factory=dict)
    """The values of a categorical column, and their descriptions."""
    missing_codes: Sequence[str] = ()
    limits: tuple[float, float] = (-math.inf, math.inf)

    def level(self, cell: str) -> str | None:
        """The level that a cell spells, whatever its case, spaces and zeros."""
        if cell in self.levels:
            return cell
        keys = (name_key, level_key)
        return next((name for key in keys for name in self.levels if key(name) == key(cell)), None)

    def is_missing(self, cell: str) -> bool:
        """Whether it is blank, n/a, or a code for that. Words such as null may be names."""
        is_coded = any(level_key(code) == level_key(cell) for code in self.missing_codes)
        return is_coded or cell.lower() in ("", "n/a", "#n/a")


def column_sidecars(path: Path) -> list[Path]:
    """The sidecars that describe a table's columns, from the most general to the most specific.

    Parameters
    ----------
    path
        A table. Inside a participant's folder, it inherits from the folders up to the data
        set's root. One whose name is not in the BIDS style has only the sidecar of that name.
    """
    found = []
    if name := Name.parse(path.name):
        sidecars = sidecars_above(path, name.suffix)
        found = [sidecar for sidecar, scope in sidecars if scope.applies_to(name.entities)]
    beside = path.with_suffix(".json")
    return list(dict.fromkeys([*found, *filter(_has_content, [beside])]))


def sidecars_above(path: Path, suffix: str) -> list[tuple[Path, Name]]:
    """The sidecars with this suffix, from the data set's root down to the file's folder."""
    folders = path.parents[:4]
    inside = [depth for depth, folder in enumerate(folders[:3]) if folder.name.startswith("sub-")]
    found = [
        (-depth, len(name.entities), sidecar, name)
        for depth, folder in enumerate(folders[: inside[0] + 2 if inside else 1])
        for sidecar in folder.glob(f"*{suffix}.json")
        if (name := Name.parse(sidecar.name)) and name.suffix == suffix and _has_content(sidecar)
    ]
    return [(sidecar, name) for *_, sidecar, name in sorted(found, key=lambda item: item[:3])]


def read_definition(path: Path, *spellings: str) -> Definition:
    """A column's definition, under the first of its `spellings` that the sidecars have."""
    entry = json_object(_lookup(merged_json(column_sidecars(path)), *spellings))
    levels = _levels(_lookup(entry, "Levels"))
    # BIDS has no key for these. Neurobagel's annotations have, and surveys list them as levels.
    annotated = _lookup(json_object(_lookup(entry, "Annotations")) | entry, "MissingValues")
    codes = [str(code) for code in annotated] if isinstance(annotated, list) else []
    codes += [code for code, text in levels.items() if is_code(code) and _NO_VALUE.fullmatch(text)]
    units, low, high = (_lookup(entry, key) for key in ("Units", "Minimum", "Maximum"))
    return Definition(
        units.strip() if isinstance(units, str) and units.lower() != "n/a" else "",
        {level: text for level, text in levels.items() if level not in (*codes, "n/a")},
        codes,
        (_number(low, -math.inf), _number(high, math.inf)),
    )


def is_code(level: str) -> bool:
    """Whether a level is a number."""
    return isinstance(level_key(level), float)


def _levels(given: Any) -> dict[str, str]:
    if isinstance(given, list):
        return {str(level): "" for level in given if not isinstance(level, dict | list)}
    described = {
        level: _lookup(value, "Description") if isinstance(value, dict) else value
        for level, value in json_object(given).items()
    }
    return {level: text if isinstance(text, str) else "" for level, text in described.items()}


def _lookup(entries: Mapping[str, Any], *keys: str) -> Any:
    loose = {name_key(key): value for key, value in entries.items()}
    values = (entries.get(key, loose.get(name_key(key))) for key in keys)
    return next((value for value in values if value is not None), None)


def _number(value: Any, default: float) -> float:
    return value if isinstance(value, int | float) else default


def _has_content(path: Path) -> bool:
    """A link to content that was not fetched counts, so that reading it names the remedy."""
    return has_content(path) if path.is_file() else path.is_symlink()
