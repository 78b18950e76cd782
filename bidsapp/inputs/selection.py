"""The user's choice of files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bids.layout import Query

from bidsapp.console import log
from bidsapp.data.names import without
from bidsapp.errors import NothingSelectedError, UsageError
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import File, Index
from bidsapp.inputs.versions import NATIVE_SPACES, listed, one_version_each
from bidsapp.settings import Settings, flag

__all__ = ["NATIVE_SPACES", "one_version_each", "select"]


def select(index: Index, files: Sequence[File], settings: Settings) -> list[File]:
    """The files that the selection options leave. Every label given must match some file."""
    chosen = list(files)
    for option, key, labels in (
        ("participant_label", "sub", settings.participant_label),
        ("session_label", "ses", settings.session_label),
        ("task_id", "task", settings.task_id),
        ("space", "space", (settings.space,) if settings.space else ()),
    ):
        present = {file.entities[key] for file in chosen if key in file.entities}
        if missing := [label for label in labels if label not in present]:
            if key == "sub":  # the others were never indexed
                present = {path.name[4:] for path in index.root.glob("sub-*") if path.is_dir()}
            cause = f"no run has {', '.join(f'{key}-{label}' for label in missing)}"
            remedy = f"Give {flag(option)} one of: {listed(sorted(present - set(missing)))}"
            raise NothingSelectedError(index.root, cause, remedy)
        chosen = [file for file in chosen if not labels or file.entities.get(key) in labels]
    if settings.bids_filter_file:
        filters = _filters(settings.bids_filter_file)
        if settings.analysis_level == "group":  # stored series have their own desc and extension
            filters = without(filters, "desc", "extension", "suffix")
        allowed = {file.path for file in index.query(filters)}
        chosen = [file for file in chosen if file.path in allowed]
        if not chosen:
            cause = f"no run in {index.root} matches these filters"
            raise NothingSelectedError(settings.bids_filter_file, cause, "Loosen them")
    return chosen


def _filters(path: Path) -> dict[str, Any]:
    """Filters as fMRIPrep takes them: under "bold", with null for absent and "*" for present."""
    content = read_json(path, UsageError)
    if any(isinstance(value, dict) for value in content.values()):
        content = content.get("bold", content.get("timeseries", {}))
        if not content:
            log.warning('%s has no filters under "bold", so it selects every run', path.name)
    special = {None: Query.NONE, "*": Query.ANY}

    def read(value: Any) -> Any:
        if isinstance(value, list):
            return [read(item) for item in value]
        if isinstance(value, dict):
            raise UsageError(path, "a filter's value is an object", "Give a label or a list")
        return special.get(value, value)

    # A filter that was written for fMRIPrep's images must serve their tables too.
    return {key: read(x) for key, x in content.items() if key != "suffix" or x == "mixing"}
