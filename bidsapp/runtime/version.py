"""The version of boldwhen."""

from pathlib import Path
lazy from importlib.metadata import version


def _version() -> str:
    """Read a checkout's `version` file, or the copy that installation made of it."""
    root = Path(__file__).parents[2]
    if (root / "run.py").is_file() and (root / "version").is_file():
        return (root / "version").read_text(encoding="utf-8").strip()
    return version("boldwhen")


__version__ = _version()
