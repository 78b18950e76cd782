"""A temporary folder for one call: small input files, and results in the command line's form."""

import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self

from bidsapp.runtime.errors import CannotCreateError, InputOutputError, UserError

_PARTS = {"events": "the events", "mask": "the mask", "physio": "a recording"}


class Workspace:
    """It is removed with the last result that needs it, or when Python ends."""

    def __init__(self, parent: Path | None = None) -> None:
        try:
            if parent:
                parent.mkdir(parents=True, exist_ok=True)
            self.folder = Path(tempfile.mkdtemp(prefix="boldwhen-api-", dir=parent)).resolve()
        except OSError as error:
            cause = f"no folder can be made in it ({error.strerror})"
            remedy = "Give work_dir a writable folder"
            raise CannotCreateError(parent or "temporary folder", cause, remedy) from error
        self.remove = weakref.finalize(self, _remove, self.folder, os.getpid())
        self.inputs, self.outputs = self.folder / "inputs", self.folder / "outputs"
        self.inputs.mkdir()
        self.outputs.mkdir()
        self.run_names: dict[str, str] = {}
        """What messages call each run, by the stem of its files."""
        self.pending: Callable[[], None] | None = None
        """Writes results that are so far only in memory."""

    def written(self) -> Path:
        """The output folder, with all its results in it."""
        if self.pending:
            with self.naming_errors():
                self.pending()
            self.pending = None
        shutil.rmtree(self.inputs, ignore_errors=True)
        return self.outputs

    def reworded(self, message: str) -> str:
        """With the user's runs and arguments in the place of files that they never saw."""
        for folder in (self.inputs, self.outputs):
            within = rf"{re.escape(str(folder))}[/\\](?:[\w-]+[/\\])*"
            message = re.sub(within, "", message).replace(str(folder), "the runs")
        for stem, name in self.run_names.items():
            added = r"(?:(?:contrast|stat|desc|recording)-[a-zA-Z0-9]+_)*"
            pattern = rf"\b{re.escape(stem)}_({added})([a-z]+)(?:\.[a-z]+)+"
            message = re.sub(pattern, partial(_part_of, name), message)
        return message

    @contextmanager
    def naming_errors(self) -> Iterator[Self]:
        try:
            try:
                yield self
            except OSError as error:
                raise InputOutputError.of(error, "temporary folder") from error
        except UserError as error:
            error.args = (self.reworded(str(error)),)
            raise

    def __reduce__(self) -> tuple[Any, ...]:
        root = self.written()
        paths = (path for path in root.rglob("*") if path.is_file())
        return _restored, ({x.relative_to(root).as_posix(): x.read_bytes() for x in paths},)


def _part_of(run: str, file: re.Match[str]) -> str:
    added, suffix = file.groups()
    part = "the confounds" if "desc-confounds" in added else _PARTS.get(suffix)
    return f"{part} of {run}" if part else run


def _restored(files: Mapping[str, bytes]) -> Workspace:
    workspace = Workspace()
    for name, content in files.items():
        (path := workspace.outputs / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return workspace


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked process has a copy of the object, but not of the folder
        shutil.rmtree(folder, ignore_errors=True)
