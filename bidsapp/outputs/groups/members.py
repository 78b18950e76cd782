"""The participant results that make up each group."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from bidsapp.data.methods import session_files
from bidsapp.data.names import SCALED, Entities, sidecar_name, stem, without
from bidsapp.data.settings import Settings
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import File, Index
from bidsapp.inputs.selection import select
from bidsapp.outputs.names import EXTENSIONS
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError, MissingInputError, UserError


def find_groups(settings: Settings) -> list[tuple[Entities, Sequence[File]]]:
    """Each group's entities and stored series: those that differ only in their participant."""
    files = stored_series(settings)
    dropped = ["sub", "desc", *(combined_keys(files) if settings.combine_runs else ())]
    return _grouped(files, dropped)


def find_session_groups(settings: Settings, method: str) -> list[tuple[Entities, Sequence[File]]]:
    """The same for a method that joins runs. There need be none, unless it is named."""
    with skipped_unless_named(method, settings):
        files = stored_sessions(settings, method)
        return _grouped(files, ["sub", "desc"]) if files else []
    return []


@contextmanager
def skipped_unless_named(method: str, settings: Settings) -> Iterator[None]:
    """Make a warning of an error that stops a method which is only a default."""
    try:
        yield
    except UserError as error:
        if settings.methods:
            raise
        log.warning("%s is skipped: %s", method, error)


def stored_sessions(settings: Settings, method: str) -> list[File]:
    """The selected results of a method that joins runs."""
    root, suffix = settings.output_dir, session_files(method).table
    index = Index(root, settings.participant_label, desc=method) if root.is_dir() else None
    files = index.query({"desc": method, "suffix": suffix, "extension": ".tsv"}) if index else []
    if settings.methods and not files:
        remedy = f"Run the participant level with --methods {method} and the same OUTPUT_DIR"
        raise MissingInputError(root, f"there are no {method} results", remedy)
    return select(index, files, settings) if index and files else []


def alike_files(files: Sequence[File], dropped: Sequence[str]) -> list[list[File]]:
    """Those whose names differ only in the `dropped` entities."""
    alike = defaultdict(list)
    for file in files:
        entities = without(file.entities, *dropped)
        alike[stem(entities | {"run": entities.get("run", "").lstrip("0")})].append(file)
    return list(alike.values())


def _grouped(
    files: Sequence[File], dropped: Sequence[str]
) -> list[tuple[Entities, Sequence[File]]]:
    alike = alike_files(files, dropped)
    alone = [own for own in alike if len({file.entities["sub"] for file in own}) == 1]
    cause = "no other participant has such a run, and a group needs at least two"
    if len(alone) == len(alike):
        raise DataError(files[0].path, cause, "Run the participant level for more participants")
    for own in alone:
        log.warning("%s is skipped: %s", own[0].path.name, cause)
    return [(without(own[0].entities, *dropped), own) for own in alike if own not in alone]


def selected_participants(settings: Settings) -> list[str]:
    """Those with a stored run that the selection options leave."""
    return list(dict.fromkeys(file.participant for file in _selected_series(settings)))


def stored_series(settings: Settings) -> list[File]:
    """The selected runs, but for those that were skipped for too many censored volumes."""
    usable = []
    for file in _selected_series(settings):
        sidecar = file.path.with_name(sidecar_name(file.path.name))
        if sidecar.exists() and (reason := read_json(sidecar).get("Unusable")):
            log.warning("%s is left out: %s", file.path.name, reason)
        else:
            usable.append(file)
    if not usable:
        cause = "every run was skipped, since most of its volumes are censored"
        remedy = "Raise --fd-threshold, here or in the tool that removed them"
        raise DataError(settings.output_dir, cause, remedy)
    return usable


def _selected_series(settings: Settings) -> list[File]:
    root = settings.output_dir
    extensions = [kind.series for kind in EXTENSIONS.values()]
    index = Index(root, settings.participant_label, desc=SCALED) if root.is_dir() else None
    files = index.query({"desc": SCALED, "extension": extensions}) if index else []
    if not index or not (files or (settings.participant_label and any(root.glob("sub-*")))):
        remedy = "Run the participant level first, with the same OUTPUT_DIR"
        raise MissingInputError(root, "there are no participant results", remedy)
    return select(index, files, settings)


def combined_keys(files: Sequence[File]) -> list[str]:
    """The entities that tell apart the runs of one session and task."""
    varying = (key for key in ("acq", "dir") if len({file.entities.get(key) for file in files}) > 1)
    return ["run", *varying]
