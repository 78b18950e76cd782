"""The participant results that make up each group."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from bidsapp.data.methods import session_files
from bidsapp.data.names import SCALED, Entities, sidecar_name, stem, without
from bidsapp.data.settings import Settings
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import File, Index
from bidsapp.inputs.selection import select
from bidsapp.outputs.names import EXTENSIONS
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError, MissingInputError, UserError


def find_groups(settings: Settings, method: str = "") -> list[tuple[Entities, Sequence[File]]]:
    """Each group's entities and results: those that differ only in their participant."""
    return grouped_results(settings, method, _across_participants)


def grouped_results[Members](
    settings: Settings, method: str, group: Callable[[list[File], list[str]], list[Members]]
) -> list[Members]:
    """Group the stored series or, with a `method` that fits sessions, its results.

    `group` is given the selected files, and the entities in which a group's files may differ.
    A method that is only a default may have no results, and its errors become warnings.
    """
    if not method:
        files = _usable_series(settings)
        return group(files, ["sub", "desc", *(_run_keys(files) if settings.combine_runs else ())])
    try:
        files = _stored_sessions(settings, method)
        return group(files, ["sub", "desc"]) if files else []
    except UserError as error:
        if settings.methods:
            raise
        log.warning("%s is skipped: %s", method, error)
        return []


def alike_files(files: Sequence[File], dropped: Sequence[str]) -> list[list[File]]:
    """Those whose names differ only in the `dropped` entities."""
    alike = defaultdict(list)
    for file in files:
        entities = without(file.entities, *dropped)
        alike[stem(entities | {"run": entities.get("run", "").lstrip("0")})].append(file)
    return list(alike.values())


def participants_of(files: Sequence[File]) -> list[str]:
    return list(dict.fromkeys(file.participant for file in files))


def _across_participants(
    files: Sequence[File], dropped: Sequence[str]
) -> list[tuple[Entities, Sequence[File]]]:
    groups = alike_files(files, dropped)
    alone = [group for group in groups if len(participants_of(group)) == 1]
    cause = "no other participant has such a run, and a group needs at least two"
    if len(alone) == len(groups):
        raise DataError(files[0].path, cause, "Run the participant level for more participants")
    for group in alone:
        log.warning("%s is skipped: %s", group[0].path.name, cause)
    return [(without(group[0].entities, *dropped), group) for group in groups if group not in alone]


def _usable_series(settings: Settings) -> list[File]:
    """The selected runs, except those that were skipped for too many censored volumes."""
    root = settings.output_dir
    extensions = [kind.series for kind in EXTENSIONS.values()]
    index = Index(root, settings.participant_label, desc=SCALED) if root.is_dir() else None
    files = index.query({"desc": SCALED, "extension": extensions}) if index else []
    if not index or not (files or (settings.participant_label and any(root.glob("sub-*")))):
        remedy = "Run the participant level first, with the same OUTPUT_DIR"
        raise MissingInputError(root, "there are no participant results", remedy)
    usable = []
    for file in select(index, files, settings):
        sidecar = file.path.with_name(sidecar_name(file.path.name))
        if sidecar.exists() and (reason := read_json(sidecar).get("Unusable")):
            log.warning("%s is left out: %s", file.path.name, reason)
        else:
            usable.append(file)
    if not usable:
        cause = "every run was skipped, since most of its volumes are censored"
        raise DataError(root, cause, "Raise --fd-threshold, here or in the tool that removed them")
    return usable


def _stored_sessions(settings: Settings, method: str) -> list[File]:
    root, suffix = settings.output_dir, session_files(method).table
    index = Index(root, settings.participant_label, desc=method) if root.is_dir() else None
    files = index.query({"desc": method, "suffix": suffix, "extension": ".tsv"}) if index else []
    if settings.methods and not files:
        remedy = f"Run the participant level with --methods {method} and the same OUTPUT_DIR"
        raise MissingInputError(root, f"there are no {method} results", remedy)
    return select(index, files, settings) if index and files else []


def _run_keys(files: Sequence[File]) -> list[str]:
    """The entities that distinguish the runs of one session and task."""
    varying = (key for key in ("acq", "dir") if len({file.entities.get(key) for file in files}) > 1)
    return ["run", *varying]
