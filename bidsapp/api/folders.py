"""Folders: a level of the command line run from Python, and its results read back."""

import logging
import os
from collections.abc import Iterator, Mapping
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bidsapp.api import views
from bidsapp.api.labels import KEYS
from bidsapp.api.options import check_keywords, parse_options, with_files
from bidsapp.api.reading import Location, Origin, read_results
from bidsapp.api.results import Result
from bidsapp.api.workspace import Workspace
from bidsapp.cli import run_job
from bidsapp.data.methods import job_settings
from bidsapp.data.names import Entities, bare_label, same_label, stem, without
from bidsapp.data.options import options_of
from bidsapp.inputs.datasets import made_by_boldwhen
from bidsapp.inputs.index import description_of
from bidsapp.outputs.reader import find_results, owners
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import (
    InputOutputError,
    MissingInputError,
    NothingSelectedError,
    UsageError,
    UserError,
)

_MOST_LISTED, _MOST_ROWS = 12, 40


class _Entry(NamedTuple):
    origin: Origin
    entities: Entities
    """Without the participant."""

    @property
    def owner(self) -> str:
        return self.origin.location.owner

    def __str__(self) -> str:
        return " ".join(filter(None, [self.origin.method, stem(self.entities)]))

    def open(self) -> Result:
        results, frame = read_results(self.origin)
        return Result(results, frame, results.details.get("Warnings", []), self.origin)


class Outputs:
    """The results in an output folder, as :func:`load` and :func:`run_level` give them.

    Maps and tables are read when they are asked for. Entities are keywords, spelled as in file
    names or as in :class:`Run`: ``ses="1"`` or ``session="1"``. None asks for a result without one.

    Parameters
    ----------
    output_dir : path
        The command line's OUTPUT_DIR.

    Attributes
    ----------
    path : Path
        That folder.
    """

    def __init__(self, output_dir: str | os.PathLike[str]) -> None:
        self.path = Path(output_dir).expanduser().resolve()
        _check_folder(self.path)

    def __repr__(self) -> str:
        group = " and a group" * ("group" in owners(self.path))
        return f"<Outputs in {self.path}: {len(self.participants)} participants{group}>"

    @property
    def participants(self) -> list[str]:
        """The labels of those who have a folder, without ``sub-``."""
        return [name.removeprefix("sub-") for name in owners(self.path) if name != "group"]

    def table(self) -> pd.DataFrame:
        """List what there is.

        Returns
        -------
        DataFrame
            A row a result: its ``participant``, or ``"group"``, its ``method`` and its entities.
        """
        rows = [
            {"participant": x.owner.removeprefix("sub-"), "method": x.origin.method, **x.entities}
            for owner in sorted(owners(self.path), key=lambda name: name != "group")
            for x in self._entries(owner)
        ]
        return pd.DataFrame(rows, columns=None if rows else ["participant", "method"])

    def group(self, method: str | None = None, **entities: str | int | None) -> Result:
        """Give one of the group's results.

        Parameters
        ----------
        method : str, optional
            As in ``--methods``. It is needed if there are several.
        **entities
            As many as tell it from the others, such as ``task="stress"``.

        Returns
        -------
        Result
            Comparisons are among its ``contrasts``.
        """
        return self._only("group", method, entities)

    def participant(
        self, label: str | int, method: str | None = None, **entities: str | int | None
    ) -> Result:
        """Give one of a participant's results.

        Parameters
        ----------
        label : str or int
            With or without ``sub-``. A number finds its label however that is padded.
        method : str, optional
            As in ``--methods``. It is needed if there are several.
        **entities
            As many as tell it from the others, such as ``session="1", run=2``.

        Returns
        -------
        Result
            Of a run or, for ``fir`` and ``bayes``, of a session.
        """
        found = [name for name in self.participants if _matches("sub", label, name)]
        if len(found) != 1:
            cause = f"{len(found) or 'no'} participants have the label {label!r}"
            remedy = f"Give one of: {_listed(found or self.participants)}"
            raise NothingSelectedError(self.path, cause, remedy)
        return self._only(f"sub-{found[0]}", method, entities)

    def each(self, method: str, **entities: str | int | None) -> dict[str, Result]:
        """Give the same result of every participant who has it.

        Parameters
        ----------
        method : str
            As in ``--methods``.
        **entities
            As many as leave one result a participant.

        Returns
        -------
        dict of Result
            By label, without ``sub-``.
        """
        found = {
            label: self._only(f"sub-{label}", method, entities)
            for label in self.participants
            if self._matching(f"sub-{label}", method, entities)
        }
        if not found:
            cause = f"no participant has {_asked(method, entities)}"
            raise NothingSelectedError(self.path, cause, "See what there is with table()")
        return found

    def _repr_html_(self) -> str:
        table = self.table().fillna("")
        shared = [name for name in table if name != "participant"]
        is_group = table.pop("participant").eq("group").to_numpy()
        table.insert(0, "level", ["group" if x else "participant" for x in is_group])
        counts = table.value_counts(["level", *shared], sort=False).rename("results")
        return views.table_html(f"Results in {self.path}.", counts.reset_index(), _MOST_ROWS)

    def _entries(self, owner: str) -> Iterator[_Entry]:
        for stored in find_results(self.path, owner):
            location = Location(self.path, owner, stored.destination.label)
            entities = without(stored.destination.entities, "sub")
            yield from (_Entry(Origin(location, name), entities) for name in stored.methods)

    def _matching(
        self, owner: str, method: str | None, entities: Mapping[str, Any]
    ) -> list[_Entry]:
        wanted = {KEYS.get(key, key): value for key, value in entities.items()}
        return [
            entry
            for entry in self._entries(owner)
            if (method is None or method.lower() == entry.origin.method)
            and all(_matches(key, value, entry.entities.get(key)) for key, value in wanted.items())
        ]

    def _only(self, owner: str, method: str | None, entities: Mapping[str, Any]) -> Result:
        found, asked = self._matching(owner, method, entities), _asked(method, entities)
        if len(found) > 1:
            cause = f"{owner} has {len(found)} of {asked}"
            remedy = f"Name the method and entities of one: {_listed(found)}"
            raise UsageError(self.path, cause, remedy)
        if not found:
            level = "group" if owner == "group" else "participant"
            others = _listed(list(self._entries(owner)))
            remedy = f"Choose from: {others}" if others else f"Run the {level} level first"
            raise NothingSelectedError(self.path, f"{owner} has none of {asked}", remedy)
        return found[0].open()


def load(output_dir: str | os.PathLike[str]) -> Outputs:
    """Open the results that the command line wrote, in this release or an earlier one.

    Parameters
    ----------
    output_dir : path
        The command line's OUTPUT_DIR.

    Returns
    -------
    Outputs
        It finds each :class:`Result` by participant or group, method and entities.

    Raises
    ------
    UserError
        If the folder holds no results of boldwhen's.
    """
    return Outputs(output_dir)


def run_level(
    bids_dir: str | os.PathLike[str], output_dir: str | os.PathLike[str], level: str, **options: Any
) -> Outputs:
    """Run a level on a BIDS folder, exactly as the command line does, with its log and reports.

    Parameters
    ----------
    bids_dir, output_dir : path
        The command line's BIDS_DIR and OUTPUT_DIR.
    level : {"participant", "group"}
        Results that are up to date are not computed again.
    **options
        Any flag but ``--dry-run``, with underscores: ``methods=["fir"], no_report=True``.

    Returns
    -------
    Outputs
        All that is in `output_dir`.

    Raises
    ------
    UserError
        If any run fails, once the others are done. :func:`load` then opens those.
    """
    check_keywords("run_level", options, set(options_of(job_settings())) - {"dry_run"})
    folders = [f"--input-dataset={Path(bids_dir)}", f"--output-location={Path(output_dir)}"]
    if verbose := options.pop("verbose", 0):
        folders += ["--verbose"] * verbose
    workspace, failures, threshold = Workspace(), BufferingHandler(2**30), log.level
    failures.setLevel(logging.ERROR)
    log.addHandler(failures)
    try:
        words = [*folders, f"--analysis-level={level}"]
        code = run_job(settings := parse_options(words, with_files(options, workspace.inputs)))
    except OSError as error:
        raise InputOutputError.of(error, "input or output") from error
    finally:
        log.removeHandler(failures)
        log.setLevel(threshold)
        workspace.remove()
    if not code:
        return Outputs(settings.output_dir)
    cause = failures.buffer[-1].getMessage().removesuffix(".")
    for kind in UserError.__subclasses__():
        if kind.exit_code == code:
            raise kind(
                f"the {level} level", cause, "What did not fail is written, for load to open"
            )
    raise RuntimeError(f"the {level} level: {cause}. Its log has the traceback")


def _check_folder(root: Path) -> None:
    remedy = "Give the OUTPUT_DIR of a boldwhen job"
    if not root.is_dir():
        raise MissingInputError(root, "there is no such folder", remedy)
    if not made_by_boldwhen(description_of(root)):
        near = [*root.parents[:3], *sorted(root.glob("*/")), *sorted(root.glob("derivatives/*/"))]
        ours = (folder for folder in near if made_by_boldwhen(description_of(folder)))
        remedy += "".join(f", such as {folder}" for folder in [*ours][:1])
        raise UsageError(root, "no dataset_description.json says that boldwhen made it", remedy)
    if not owners(root):
        raise MissingInputError(root, "it holds no results", "Run the participant level first")


def _matches(key: str, wanted: object, label: str | None) -> bool:
    if wanted is None or label is None:
        return wanted is label
    if not isinstance(wanted, str):
        return label.isdecimal() and int(label) == wanted
    return same_label(key, bare_label(wanted, key), label)


def _asked(method: str | None, entities: Mapping[str, Any]) -> str:
    named = ", ".join(f"{key}={value!r}" for key, value in entities.items())
    return f"the {f'{method} ' if method else ''}results" + f" with {named}" * bool(named)


def _listed(items: list[Any]) -> str:
    more = f" and {len(items) - _MOST_LISTED} more" * (len(items) > _MOST_LISTED)
    return "; ".join(map(str, items[:_MOST_LISTED])) + more
