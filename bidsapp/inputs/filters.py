"""The filters of `--bids-filter-file`, and the file names that pass them."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from bids.layout.models import Config

from bidsapp.data.names import Name, bare_label, same_label
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import PYBIDS_CONFIG
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import UsageError

_BIDS_NAMES = {"description": "desc", "hemisphere": "hemi", "resolution": "res", "density": "den"}
_BIDS_NAMES |= {"segmentation": "seg"}
"""The entities that pybids, in some versions, knows only as file names spell them or not at all."""
_NOT_ENTITIES = ("regex_search", "scope", "invalid_filters")
"""The other arguments of a pybids query."""
_ATLAS_KEYS = {"seg": "atlas", "atlas": "seg"}

Value = str | int | float | None


@dataclass(frozen=True)
class Filter:
    """The labels that one entity may have."""

    key: str
    """As file names spell it; or suffix, extension or datatype."""
    values: Sequence[Value]
    """None stands for no label, and "*" for any."""
    is_regex: bool = False

    def passes(self, name: Name) -> bool:
        parts = {"suffix": name.suffix, "extension": name.extension, "datatype": "func"}
        parts |= name.entities
        labels = [parts[key] for key in (self.key, _ATLAS_KEYS.get(self.key)) if key in parts]
        if not labels:
            return None in self.values
        return any(self._matches(value, label) for value in self.values for label in labels)

    def _matches(self, value: Value, label: str) -> bool:
        if value is None or value == "*":
            return value == "*"
        if not isinstance(value, str):
            return label.isdecimal() and int(label) == value
        if self.is_regex:
            return bool(re.search(value, label, re.IGNORECASE))
        if self.key == "extension":
            return value.lstrip(".") == label.lstrip(".")
        return same_label(self.key, bare_label(value, self.key), label)


def read_filters(path: Path, names: Iterable[Name]) -> list[Filter]:
    """Filters as fMRIPrep takes them. A key is an entity of pybids, or of one of these names."""
    content = _functional_section(path)
    in_use = {key for name in names for key in name.entities}
    keys = {key: key for key in in_use} | _entity_keys()
    is_regex = str(content.get("regex_search")).lower() == "true"
    filters = []
    for word, given in content.items():
        if word in _NOT_ENTITIES:
            continue
        if not (key := keys.get(word, keys.get(word.lower()))):
            remedy = f"Use pybids' entity names, or those of the files: {', '.join(sorted(in_use))}"
            raise UsageError(path, f"{word!r} is not a recognized entity", remedy)
        values = given if isinstance(given, list) else [given]
        for value in values:
            _check_value(path, word, value, is_regex=is_regex)
        # A filter that was written for fMRIPrep's images must serve their tables too.
        if values and (key, values) != ("suffix", ["bold"]):
            filters.append(Filter(key, values, is_regex))
    return filters


def _functional_section(path: Path) -> Mapping[str, Any]:
    content = read_json(path, UsageError)
    sections = {key.lower(): value for key, value in content.items() if isinstance(value, dict)}
    if not sections:
        return content
    if not (section := sections.get("bold", sections.get("timeseries", {}))):
        log.warning('%s has no filters under "bold", so it selects every run', path.name)
    return section


def _check_value(path: Path, key: str, value: Any, *, is_regex: bool) -> None:
    subject = f"the filter on {key} has the value {json.dumps(value)}"
    if isinstance(value, dict | list | bool):
        raise UsageError(path, subject, 'Give a label, a list of labels, null or "*"')
    if is_regex and isinstance(value, str) and value != "*":
        try:
            re.compile(value)
        except re.error as error:
            cause = f"{subject}, which is no regular expression ({error})"
            raise UsageError(path, cause, "Correct it, or leave out regex_search") from error


@cache
def _entity_keys() -> dict[str, str]:
    """How file names spell each entity, by each of its names."""
    keys = dict(_BIDS_NAMES)
    for config in ("bids", "derivatives", str(PYBIDS_CONFIG)):
        for name, entity in Config.load(config).entities.items():
            prefix = re.search(r"([a-z]+)-\(", entity.pattern)
            keys[name] = prefix[1] if prefix else name
    return {key: key for key in keys.values()} | keys
