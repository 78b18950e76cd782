"""The TOML files in which fMRIPrep and XCP-D keep the settings of each call."""

import tomllib
from pathlib import Path
from typing import Any

from bidsapp.inputs.files import read_text
from bidsapp.inputs.index import File
from bidsapp.inputs.runs import Run
from bidsapp.inputs.tools.derived import present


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
