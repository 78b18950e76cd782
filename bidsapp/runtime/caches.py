"""Writable places for caches, where the package, the home folder or the image is read-only."""

import os
import platform
import re
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path

lazy from llvmlite import binding  # type: ignore[import-untyped]

_PACKAGE = Path(__file__).parents[1]
_PORTABLE_CPU = "x86-64-v3"
_PORTABLE_FLAGS = frozenset({"avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "abm", "movbe", "xsave"})


@cache
def cache_folder() -> Path | None:
    """One that only this user can write to, since numba runs what it finds there."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    user = os.getuid() if hasattr(os, "getuid") else None
    if user is None:  # Windows: owners cannot be checked, and only the home folder is private
        folders = [Path(home, "boldwhen")]
    else:
        parents = (home, os.environ.get("TMPDIR", ""), "/tmp", "/dev/shm")
        folders = [Path(parent, f"boldwhen-{user}") for parent in parents]
    for folder in filter(Path.is_absolute, folders):
        with suppress(OSError):
            folder.mkdir(0o700, parents=True, exist_ok=True)
            found = folder.lstat()
            private = user is None or (found.st_uid == user and not found.st_mode & 0o022)
            if private and _writable(folder):
                return folder
    return None


def prepare_kernel_cache() -> None:
    """Call this before numba is imported.

    Each kind of processor gets a folder. numba's index tells them apart, but it numbers their
    files with no lock, so jobs that compile at once could leave one's code under another's entry.

    An image's kernels, in BOLDWHEN_KERNELS, serve any processor since 2013. They are copied, as
    numba reads no cache that it cannot write.
    """
    built = os.environ.get("BOLDWHEN_KERNELS")
    if built and "NUMBA_CPU_NAME" not in os.environ and _processor_flags() >= _PORTABLE_FLAGS:
        os.environ.update(NUMBA_CPU_NAME=_PORTABLE_CPU, NUMBA_CPU_FEATURES="")
    processor = _processor_kind()
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        if not _claim(Path(chosen), processor):
            os.environ["NUMBA_CACHE_DIR"] = str(Path(chosen, processor))
        return
    if not built and _writable(_PACKAGE) and _claim(_PACKAGE / "__pycache__", processor):
        return
    if not (parent := cache_folder()):
        return
    folder = parent / f"kernels-{processor}"
    with suppress(OSError):
        if built:
            folder = parent / f"kernels-{Path(built, 'id').read_text().strip()}-{processor}"
            if not folder.exists():
                _copy_whole(Path(built), folder)
    os.environ["NUMBA_CACHE_DIR"] = str(folder)


def prepare_figure_cache() -> None:
    """Call this before matplotlib is imported. It also keeps a user's own styles out."""
    if "MPLCONFIGDIR" not in os.environ and (parent := cache_folder()):
        os.environ["MPLCONFIGDIR"] = str(parent / "matplotlib")


def prepare_scratch(fallback: Path) -> None:
    """Scratch files have no name, so they can lie among the results if need be."""
    try:
        tempfile.gettempdir()
    except FileNotFoundError:
        tempfile.tempdir = str(fallback)


def _processor_kind() -> str:
    """A digest of what numba compiles for."""
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        with suppress(RuntimeError):  # LLVM cannot tell on every system
            features = binding.get_host_cpu_features().flatten()
    name = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    target = (platform.machine(), name, features, os.environ.get("NUMBA_ENABLE_AVX"))
    return sha256(repr(target).encode()).hexdigest()[:12]


def _claim(folder: Path, processor: str) -> bool:
    """Whether this kind of processor was the first to ask for a folder."""
    marker = folder / "boldwhen-processor"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with marker.open("x") as file:
            file.write(processor)
    try:
        return marker.read_text() == processor
    except OSError:
        return False


def _copy_whole(source: Path, target: Path) -> None:
    """Other jobs may be doing the same, and the first to finish wins."""
    with tempfile.TemporaryDirectory(dir=target.parent) as staging:
        shutil.copytree(source, Path(staging, "copy")).rename(target)


def _writable(folder: Path) -> bool:
    return os.access(folder, os.W_OK | os.X_OK)


def _processor_flags() -> set[str]:
    with suppress(OSError):
        if found := re.search(r"(?m)^flags\s*:(.*)", Path("/proc/cpuinfo").read_text()):
            return set(found[1].split())
    return set()
