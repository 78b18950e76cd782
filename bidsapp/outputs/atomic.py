"""No file has its final name before it is whole."""

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from glob import escape
from pathlib import Path
from uuid import uuid4

_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)
"""Seconds between tries to replace a file, which Windows refuses while anyone is reading it."""


def publish(path: Path, content: str | bytes, staging: Path) -> None:
    """Write a file that other jobs may be writing too, by way of a `staging_folder`."""
    content = content.encode() if isinstance(content, str) else content
    with suppress(FileNotFoundError, PermissionError):
        if path.read_bytes() == content:
            return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = staging / ".shared"
    partial.write_bytes(content)
    move_into_place(partial, path)


def move_into_place(partial: Path, path: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(pause)
    partial.replace(path)


def clear_staging(root: Path, label: str) -> None:
    """Remove what a job that was killed has left."""
    for abandoned in root.glob(escape(f".partial-{label}.") + "*"):
        shutil.rmtree(abandoned, ignore_errors=True)


@contextmanager
def staging_folder(root: Path, label: str) -> Iterator[Path]:
    """A hidden folder on the results' file system, which is gone afterwards."""
    clear_staging(root, label)
    folder = root / f".partial-{label}.{uuid4().hex[:8]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
