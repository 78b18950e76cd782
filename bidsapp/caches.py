"""Writable places for caches, where the package, the home folder or the image is read-only."""

import os
import re
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

_PORTABLE_CPU = "x86-64-v3"
_PORTABLE_FLAGS = frozenset({"avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "abm", "movbe", "xsave"})


@cache
def cache_folder() -> Path | None:
    """One that only this user can write to, since numba runs what it finds there."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for parent in (home, os.environ.get("TMPDIR", ""), "/tmp", "/dev/shm"):
        folder = Path(parent, f"boldwhen-{os.getuid()}")
        with suppress(OSError):
            if folder.is_absolute():
                folder.mkdir(0o700, parents=True, exist_ok=True)
                found = folder.lstat()
                if found.st_uid == os.getuid() and not found.st_mode & 0o022 and _writable(folder):
                    return folder
    return None


def prepare_kernel_cache() -> None:
    """Call this before numba is imported.

    An image's kernels, in BOLDWHEN_KERNELS, serve any processor since 2013. They are copied, as
    numba reads no cache that it cannot write. Another processor compiles its own beside them.
    """
    built = os.environ.get("BOLDWHEN_KERNELS")
    if built and "NUMBA_CPU_NAME" not in os.environ and _processor_flags() >= _PORTABLE_FLAGS:
        os.environ.update(NUMBA_CPU_NAME=_PORTABLE_CPU, NUMBA_CPU_FEATURES="")
    if "NUMBA_CACHE_DIR" in os.environ or (not built and _writable(Path(__file__).parent)):
        return
    if not (parent := cache_folder()):
        return
    folder = parent / "kernels"
    with suppress(OSError):
        if built:
            folder = parent / f"kernels-{Path(built, 'id').read_text().strip()}"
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
