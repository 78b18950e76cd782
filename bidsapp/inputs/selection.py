"""The user's choice of files, which is the same among inputs and among their results."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from bidsapp.data.names import Name, result_descs, stem, without
from bidsapp.data.options import flag
from bidsapp.data.settings import Settings
from bidsapp.inputs.filters import Filter, read_filters
from bidsapp.inputs.index import File, Index
from bidsapp.inputs.origins import origins
from bidsapp.inputs.versions import NATIVE_SPACES, listed, one_version_each
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import NothingSelectedError

__all__ = ["NATIVE_SPACES", "one_version_each", "select"]

_LOST_KEYS = ("desc", "stat", "echo", "suffix", "extension")
"""These choose a version of a run, and need not be in the names of its results."""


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
        chosen = [file for file in chosen if _passes(file.name, filters)]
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
            if key == "sub":  # the others were never indexed
                present = {path.name[4:] for path in root.glob("sub-*") if path.is_dir()}
            cause = f"no run has {', '.join(f'{key}-{label}' for label in missing)}"
            remedy = f"Give {flag(option)} one of: {listed(sorted(present - set(missing)))}"
            raise NothingSelectedError(root, cause, remedy)
        chosen = [file for file in chosen if not labels or file.entities.get(key) in labels]
    return chosen


def _filtered_results(root: Path, results: Sequence[File], path: Path) -> list[File]:
    """Those made from inputs that pass the filters in `path`."""
    inputs = [origins(root, result) for result in results]
    filters = _applicable(path, list(chain(*inputs)))
    verdicts = [[_may_pass(name, filters) for name in names] for names in inputs]
    runs = [stem(without(result.entities, "echo")) for result in results]
    exact = {run for run, passed in zip(runs, verdicts, strict=True) if all(passed)}
    chosen = []
    for result, run, passed in zip(results, runs, verdicts, strict=True):
        if all(passed):
            chosen.append(result)
        elif any(passed) and run not in exact:
            message = (
                "%s also rests on runs or echoes that %s leaves out. To do without them, "
                "run the participant level with that file"
            )
            log.warning(message, result.path.name, path.name)
            chosen.append(result)
    return chosen


def _applicable(path: Path, inputs: Sequence[Name]) -> list[Filter]:
    """All but those that ask for a version from which no result was made."""
    filters = []
    for rule in read_filters(path, inputs):
        if rule.key in _LOST_KEYS and not any(map(rule.passes, inputs)):
            message = "%s: no result was made from a file with that %s, so that filter is ignored"
            log.warning(message, path.name, rule.key)
        else:
            filters.append(rule)
    return filters


def _may_pass(origin: Name, filters: Sequence[Filter]) -> bool:
    """A result that does not name its input cannot be judged by the entities that it lost."""
    is_result = origin.entities.get("desc") in result_descs()
    return _passes(origin, [x for x in filters if not (is_result and x.key in _LOST_KEYS)])


def _passes(name: Name, filters: Sequence[Filter]) -> bool:
    return all(rule.passes(name) for rule in filters)
