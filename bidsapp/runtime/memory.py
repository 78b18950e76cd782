"""The arrays that hold a whole run, which under a limit on memory live in a scratch file.

They are then mapped, so code treats them like any other, provided that it works through them in
blocks. A watcher gives their pages back to the file whenever the process nears its limit.
"""

import math
import mmap
import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from bidsapp.runtime.console import log
from bidsapp.runtime.errors import InputOutputError

VOLUMES_AT_ONCE = 32
"""For work by volume, each of which is strewn over the whole of (series, volumes)."""
_BLOCK_VALUES = 2**18
_TURNED_ROWS = 2048
_SMALL_BYTES = 2**22
_HIGH_WATER = 0.6
"""Of the limit. The rest is for what is touched between two looks."""
_LOOK_SECONDS = 0.002
_STATUS = Path("/proc/self/statm")


@dataclass
class _Scratch:
    folder: Path | None
    maps: list[weakref.ref[mmap.mmap]] = field(default_factory=list)


_active: list[_Scratch] = []


def empty(shape: Sequence[int], dtype: DTypeLike = np.float32) -> np.ndarray:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if not _active or size < _SMALL_BYTES:
        return np.empty(shape, dtype)
    scratch = _active[-1]
    try:
        if scratch.folder:
            scratch.folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=scratch.folder) as file:
            # Claimed now, since a full disk would otherwise kill the process at some later write.
            os.posix_fallocate(file.fileno(), 0, size)
            pages = mmap.mmap(file.fileno(), size)
    except OSError as error:
        cause = f"{size / 1e6:.0f} MB of scratch for --mem-mb failed ({error.strerror})"
        remedy = "Give --work-dir a writable folder with more room"
        raise InputOutputError(scratch.folder or "temporary folder", cause, remedy) from error
    scratch.maps.append(weakref.ref(pages))
    return np.frombuffer(pages, dtype).reshape(shape)


def full(shape: Sequence[int], value: float, dtype: DTypeLike = np.float32) -> np.ndarray:
    array = empty(shape, dtype)
    for rows in row_blocks(array):
        array[rows] = value
    return array


def by_rows(function: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
    """`function(*arrays)`, for one that treats each row by itself."""
    first, *others = row_blocks(arrays[0]) or [slice(0)]
    part = function(*(array[first] for array in arrays))
    if not others:
        return part
    result = empty((len(arrays[0]), *part.shape[1:]), part.dtype)
    result[first] = part
    for rows in others:
        result[rows] = function(*(array[rows] for array in arrays))
    return result


def taken(array: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """`array[chosen]`, for row numbers or a mask of rows."""
    rows = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
    result = empty((len(rows), *array.shape[1:]), array.dtype)
    for part in row_blocks(result):
        result[part] = array[rows[part]]
    return result


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    shape = sum(map(len, parts)), *parts[0].shape[1:]
    return np.concatenate(parts, out=empty(shape, np.result_type(*{part.dtype for part in parts})))


def turned(array: np.ndarray) -> np.ndarray:
    """A copy of `array.T`, made in one pass over its rows."""
    result = empty(array.shape[::-1], array.dtype)
    for start in range(0, len(array), _TURNED_ROWS):
        result[:, start : start + _TURNED_ROWS] = array[start : start + _TURNED_ROWS].T
    return result


def row_blocks(array: np.ndarray) -> list[slice]:
    """Blocks of rows that are small enough for temporary copies to cost nothing."""
    size = max(_BLOCK_VALUES // max(math.prod(array.shape[1:]), 1), 1)
    return [slice(start, start + size) for start in range(0, len(array), size)]


@contextmanager
def limited(megabytes: int | None, folder: Path | None = None) -> Iterator[None]:
    """Only Linux tells how much is resident, so elsewhere there is no limit."""
    if megabytes and not _can_limit():
        log.warning("--mem-mb only limits the threads here, since paging to disk needs Linux")
        megabytes = None
    if not megabytes:
        yield
        return
    scratch, stop = _Scratch(folder), threading.Event()
    watcher = threading.Thread(target=_watch, args=(scratch, megabytes * 1e6, stop), daemon=True)
    _active.append(scratch)
    watcher.start()
    try:
        yield
    finally:
        stop.set()
        watcher.join()
        _active.pop()


def _can_limit() -> bool:
    return _STATUS.exists() and hasattr(os, "posix_fallocate") and hasattr(mmap, "MADV_DONTNEED")


def _watch(scratch: _Scratch, limit: float, stop: threading.Event) -> None:
    with _STATUS.open("rb", buffering=0) as status:
        while not stop.wait(_LOOK_SECONDS):
            status.seek(0)
            resident = int(status.read(100).split()[1]) * mmap.PAGESIZE
            if resident > _HIGH_WATER * limit:
                _release(scratch)


def _release(scratch: _Scratch) -> None:
    for reference in list(scratch.maps):
        if (pages := reference()) is None:
            scratch.maps.remove(reference)
        else:
            with suppress(OSError):
                pages.madvise(mmap.MADV_DONTNEED)
