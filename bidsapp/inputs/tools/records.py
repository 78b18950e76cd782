"""The files in which tools record what they did: TOML configurations and methods texts."""

import tomllib
from pathlib import Path
from typing import Any

from bidsapp.inputs.files import has_content, read_text
from bidsapp.inputs.index import File
from bidsapp.inputs.runs import Run


def present(**paths: Path | None) -> dict[str, Path]:
    """Those of some optional records that have content, which DataLad may not have fetched."""
    return {name: path for name, path in paths.items() if path and has_content(path)}


def methods_record(root: Path) -> dict[str, Path]:
    return present(methods=root / "logs" / "CITATION.md")


def methods_text(run: Run) -> str:
    """On one line; empty if the run has no such record."""
    return " ".join(read_text(run.records["methods"]).split()) if "methods" in run.records else ""


def configurations(root: Path, file: File, tool: str) -> dict[str, Path]:
    """Those of the calls for the file's participant, as records."""
    folders = (f"{file.participant}/log", f"{file.participant}/ses-*/log", "logs", "log")
    found = (sorted(root.glob(f"{folder}/**/{tool}.toml")) for folder in folders)
    paths = next(filter(None, found), [])
    return present(**{f"configuration {number}": path for number, path in enumerate(paths)})


def setting(run: Run, name: str) -> Any:
    """None unless all calls agree, since failed ones leave a file too."""
    values = []
    for path in run.records.values():
        if path.suffix == ".toml":
            try:
                values.append(tomllib.loads(read_text(path)).get("workflow", {}).get(name))
            except tomllib.TOMLDecodeError:
                return None
    return values[0] if values and all(value == values[0] for value in values) else None
