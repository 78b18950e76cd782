"""The files that labels and `--bids-filter-file` select, among inputs or among their results."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from bids.layout.models import Config

from bidsapp.data.names import Name, bare_label, result_descs, same_label, stem, without
from bidsapp.data.options import flag
from bidsapp.data.settings import Settings
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import PYBIDS_CONFIG, File, Index
from bidsapp.inputs.sidecars import named_sources, optional_sidecar
from bidsapp.inputs.versions import short_list
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import NothingSelectedError, UsageError

_LOST_KEYS = ("desc", "stat", "echo", "suffix", "extension")
"""The entities that choose a version of a run, which the names of its results may lack."""
_AMONG_RESULTS = "bids::"
"""How the URI of a file in the same data set starts."""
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


def select(index: Index, files: Sequence[File], settings: Settings) -> list[File]:
    """The files that the selection options leave. Every label given must match some file.

    At the group level and for reports, `files` are results, which their inputs' names select.
    """
    chosen = _with_labels(index.root, files, settings)
    if not (path := settings.bids_filter_file):
        return chosen
    if settings.analysis_level == "group" or settings.reports_only:
        chosen = _filtered_results(index.root, chosen, path)
    else:
        filters = read_filters(path, (file.name for file in files))
        chosen = [file for file in chosen if all(rule.passes(file.name) for rule in filters)]
    if not chosen:
        cause = f"no run in {index.root} matches these filters"
        raise NothingSelectedError(path, cause, "Loosen them")
    return chosen


def _with_labels(root: Path, files: Sequence[File], settings: Settings) -> list[File]:
    chosen = list(files)
    for option, key, labels in (
        ("participant_label", "sub", settings.participant_label),
        ("session_label", "ses", settings.session_label),
        ("task_id", "task", settings.task_id),
        ("space", "space", (settings.space,) if settings.space else ()),
    ):
        present = {file.entities[key] for file in chosen if key in file.entities}
        if missing := [label for label in labels if label not in present]:
            if key == "sub":  # other participants were never indexed
                present = {path.name[4:] for path in root.glob("sub-*") if path.is_dir()}
            cause = f"no run has {', '.join(f'{key}-{label}' for label in missing)}"
            remedy = f"Give {flag(option)} one of: {short_list(sorted(present - set(missing)))}"
            raise NothingSelectedError(root, cause, remedy)
        chosen = [file for file in chosen if not labels or file.entities.get(key) in labels]
    return chosen


def _filtered_results(root: Path, results: Sequence[File], path: Path) -> list[File]:
    """The results whose inputs pass the filters in `path`."""
    inputs = [_input_names(root, result) for result in results]
    filters = _applicable(path, list(chain(*inputs)))
    verdicts = [[_may_pass(name, filters) for name in names] for names in inputs]
    runs = [stem(without(result.entities, "echo")) for result in results]
    fully_passed = {run for run, passed in zip(runs, verdicts, strict=True) if all(passed)}
    chosen = []
    for result, run, passed in zip(results, runs, verdicts, strict=True):
        if all(passed):
            chosen.append(result)
        elif any(passed) and run not in fully_passed:
            message = (
                "%s also rests on runs or echoes that %s leaves out. To do without them, "
                "run the participant level with that file"
            )
            log.warning(message, result.path.name, path.name)
            chosen.append(result)
    return chosen


def _input_names(root: Path, result: File) -> list[Name]:
    """The names of its run, echoes or session's runs; without `Sources`, the result's name."""
    names = []
    for uri, name in _source_runs(result.path):
        is_stored = uri.startswith(_AMONG_RESULTS)
        inputs = _source_runs(root / uri.removeprefix(_AMONG_RESULTS)) if is_stored else []
        names += [source for _, source in inputs] or [name]
    return names or [result.name]


def _source_runs(result: Path) -> list[tuple[str, Name]]:
    """The first source and those of its suffix and desc, so no masks, confounds or events."""
    sources = named_sources(optional_sidecar(result), unquote)
    kinds = [(name.suffix, name.entities.get("desc")) for _, name in sources]
    return [source for source, kind in zip(sources, kinds, strict=True) if kind == kinds[0]]


def _applicable(path: Path, inputs: Sequence[Name]) -> list[Filter]:
    """The filters, less those that ask for a version of a run from which no result was made."""
    filters = []
    for rule in read_filters(path, inputs):
        if rule.key in _LOST_KEYS and not any(map(rule.passes, inputs)):
            message = "%s: no result was made from a file with that %s, so that filter is ignored"
            log.warning(message, path.name, rule.key)
        else:
            filters.append(rule)
    return filters


def _may_pass(name: Name, filters: Sequence[Filter]) -> bool:
    """A result that does not name its input cannot be judged by the entities that it lost."""
    is_result = name.entities.get("desc") in result_descs()
    return all(rule.passes(name) for rule in filters if not (is_result and rule.key in _LOST_KEYS))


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
