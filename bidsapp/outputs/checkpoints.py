"""The finished blocks of a long fit, kept on disk so that it can resume."""

import shutil
import zipfile
from collections.abc import Iterator, MutableMapping
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.outputs.atomic import move_into_place


class CheckpointFolder(MutableMapping[str, dict[str, Any]]):
    """`key` is the fingerprint of the problem. Blocks of any other are removed."""

    def __init__(self, folder: Path, key: str, *, fresh: bool = False) -> None:
        self.folder = folder / key
        for other in folder.glob("*"):
            if fresh or other != self.folder:
                shutil.rmtree(other, ignore_errors=True)

    def __getitem__(self, name: str) -> dict[str, Any]:
        try:
            with self._path(name).open("rb") as file, np.load(file) as arrays:
                return dict(arrays)
        except FileNotFoundError, EOFError, ValueError, zipfile.BadZipFile:
            raise KeyError(name) from None  # a damaged block is simply computed again

    def __setitem__(self, name: str, arrays: dict[str, Any]) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        partial = self.folder / "partial"
        with partial.open("wb") as file:
            np.savez(file, **arrays)
        move_into_place(partial, self._path(name))

    def __delitem__(self, name: str) -> None:
        self._path(name).unlink()

    def __iter__(self) -> Iterator[str]:
        return (path.stem for path in self.folder.glob("*.npz"))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.npz"
