"""The user's choice of files, and one version of each run among those."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bids.layout import Query

from bidsapp.console import log
from bidsapp.data.names import stem, without
from bidsapp.errors import NothingSelectedError, UsageError
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import File, Index
from bidsapp.settings import Settings, flag

_VERSION_KEYS = ("space", "cohort", "res", "den", "desc", "stat", "echo", "part")
"""Entities that tell versions of one run apart."""
_FORMATS = {".dtseries.nii": 1, ".func.gii": 2, ".ptseries.nii": 3}
"""After NIfTI and tables."""
NATIVE_SPACES = (
    None,
    "fsnative",
    "T1w",
    "T2w",
    "anat",
    "func",
    "boldref",
    "run",
    "sbref",
    "orig",
    "native",
)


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
            remedy = f"Give {flag(option)} one of: {_some(sorted(present - set(missing)))}"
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


def one_version_each(files: Sequence[File], desc: str = "preproc") -> list[File]:
    """Spaces, resolutions, echoes and phase images are not further runs, but hemispheres are."""
    versions = defaultdict(list)
    for file in files:
        versions[stem(without(file.entities, *_VERSION_KEYS, "hemi"))].append(file)
    chosen = []
    for alike in versions.values():
        best = _both_sides(min(alike, key=lambda file: _preference(file, desc)))
        chosen += [file for file in alike if _both_sides(file) == best]
    for version in sorted({_version(file) for file in chosen} - {""}):
        others = sorted({_version(file) or "no space" for file in files} - {version})
        log.info("Using %s%s", version, f" (also present: {_some(others)})" if others else "")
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


def _both_sides(file: File) -> tuple[object, ...]:
    return without(file.entities, "hemi"), file.name.suffix, file.name.extension


def _preference(file: File, desc: str) -> tuple[object, ...]:
    entities, space = file.entities, file.entities.get("space")
    return (
        desc != "preproc" and entities.get("desc") != desc,
        entities.get("desc") not in ("preproc", None),
        _FORMATS.get(file.name.extension, 0),
        entities.get("part", "mag") != "mag",
        "echo" in entities,
        space in NATIVE_SPACES,
        space != "MNI152NLin2009cAsym",
        entities.get("stat", "mean") != "mean",
        # The second echo is usually the nearest to a single-echo acquisition.
        entities.get("echo", "").lstrip("0") != "2",
        file.path.name,
    )


def _version(file: File) -> str:
    return stem({key: value for key, value in file.entities.items() if key in _VERSION_KEYS})


def _some(labels: Sequence[str], most: int = 12) -> str:
    return ", ".join(labels[:most]) + (", ..." if len(labels) > most else "") or "(there are none)"
