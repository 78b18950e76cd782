"""A group's series on disk, so that memory does not grow with participants times voxels."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import FileIO
from pathlib import Path

import numpy as np

from bidsapp.runtime import memory
from bidsapp.runtime.errors import CannotCreateError, InputOutputError

_REMEDY = "Give --work-dir a writable folder with more room"


@dataclass(frozen=True)
class ScratchSeries:
    """A `GroupSeries` for threads to share. It is read, since mapped pages count as memory."""

    descriptor: int
    folder: Path
    shape: tuple[int, int, int]
    _lock: threading.Lock = field(default_factory=threading.Lock, repr=False, compare=False)
    """The file has one position for all threads, and not every system can read without it."""

    def put(self, person: int, values: np.ndarray) -> None:
        """Store one person's (series, volumes)."""
        for rows in memory.row_blocks(values):
            content = np.ascontiguousarray(values[rows], dtype=np.float32).data.cast("B")
            with self._file() as file:
                file.seek(self._offset(person, rows.start))
                while content:
                    content = content[file.write(content) :]

    def __getitem__(self, rows: np.ndarray, /) -> np.ndarray:
        _, people, volumes = self.shape
        block = np.empty((people, len(rows), volumes), dtype=np.float32)
        starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1).tolist()
        with self._file() as file:
            for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False):
                for person in range(people):
                    file.seek(self._offset(person, int(rows[start])))
                    room = block[person, start:stop].data.cast("B")
                    while room and (count := file.readinto(room)):
                        room = room[count:]
        return block.transpose(1, 0, 2)

    @contextmanager
    def _file(self) -> Iterator[FileIO]:
        try:
            with self._lock, FileIO(self.descriptor, "r+", closefd=False) as file:
                yield file
        except OSError as error:
            cause = f"{4 * np.prod(self.shape) / 1e6:.0f} MB of scratch failed ({error.strerror})"
            raise InputOutputError(self.folder, cause, _REMEDY) from error

    def _offset(self, person: int, row: int) -> int:
        return 4 * (person * self.shape[0] + row) * self.shape[2]


@contextmanager
def scratch_series(shape: tuple[int, int, int], work_dir: Path | None) -> Iterator[ScratchSeries]:
    """The file has no name, so that it goes even if the job is killed."""
    folder = work_dir
    try:
        folder = folder or Path(tempfile.gettempdir())
        folder.mkdir(parents=True, exist_ok=True)
        file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
    except OSError as error:
        cause = f"no scratch file can be made ({error.strerror})"
        raise CannotCreateError(folder or "temporary folder", cause, _REMEDY) from error
    with file:
        yield ScratchSeries(file.fileno(), folder, shape)
