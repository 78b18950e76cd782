"""No file has its final name before it is whole."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from glob import escape
from pathlib import Path
from uuid import uuid4

from bidsapp.outputs.names import Destination


def publish_text(path: Path, text: str) -> None:
    """Write a file that other jobs may be writing too."""
    content = text.encode()
    if path.is_file() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{uuid4().hex}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def staging_folder(destination: Destination) -> Iterator[Path]:
    """A hidden folder on the results' file system, which is gone afterwards."""
    prefix = f".partial-{destination.label}."
    for abandoned in destination.root.glob(escape(prefix) + "*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    folder = destination.root / f"{prefix}{uuid4().hex[:8]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
