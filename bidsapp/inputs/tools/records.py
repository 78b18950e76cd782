"""The files in which tools record what they did: TOML configurations and methods texts."""

import tomllib
from pathlib import Path
from typing import Any

from bidsapp.inputs.files import has_content, read_text
from bidsapp.inputs.index import File
from bidsapp.inputs.runs import Run


def with_content(**paths: Path | None) -> dict[str, Path]:
    """The optional records that have content. DataLad may not have fetched them all."""
    return {name: path for name, path in paths.items() if path and has_content(path)}


def methods_record(root: Path) -> dict[str, Path]:
    return with_content(methods=root / "logs" / "CITATION.md")


def methods_text(run: Run) -> str:
    """On one line; empty if the run has no such record."""
    return " ".join(read_text(run.records["methods"]).split()) if "methods" in run.records else ""


def configurations(root: Path, file: File, tool: str) -> dict[str, Path]:
    """The TOML file of each call of the tool for the file's participant."""
    folders = (f"{file.participant}/log", f"{file.participant}/ses-*/log", "logs", "log")
    found = (sorted(root.glob(f"{folder}/**/{tool}.toml")) for folder in folders)
    paths = next(filter(None, found), [])
    return with_content(**{f"configuration {number}": path for number, path in enumerate(paths)})


def setting(run: Run, name: str) -> Any:
    """A workflow setting; None unless all calls agree, since failed calls leave a file too."""
    values = []
    for path in run.records.values():
        if path.suffix == ".toml":
            try:
                values.append(tomllib.loads(read_text(path)).get("workflow", {}).get(name))
            except tomllib.TOMLDecodeError:
                return None
    return values[0] if values and all(value == values[0] for value in values) else None
