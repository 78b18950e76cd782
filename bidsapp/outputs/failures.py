"""The record of tasks that failed. Each stands until it succeeds."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from bidsapp.outputs.atomic import publish
from bidsapp.outputs.formats import json_text

_FOLDER = Path("logs", "failures")


def record_failures(
    root: Path, owner: str, outcomes: Mapping[str, str | None], staging: Path
) -> dict[str, str]:
    """Add a job's `outcomes`, each task's error by its label, and give those of the owner."""
    known: dict[str, str | None] = dict(_read(path := root / _FOLDER / f"{owner}.json"))
    known |= {label: error for label, error in outcomes.items() if label.partition("_")[0] == owner}
    if standing := {label: error for label, error in sorted(known.items()) if error}:
        publish(path, json_text(standing), staging)
    else:
        path.unlink(missing_ok=True)
    return standing


def recorded_failures(root: Path) -> dict[str, dict[str, str]]:
    """Errors by owner, and then by the task's label."""
    return {path.stem: _read(path) for path in sorted((root / _FOLDER).glob("*.json"))}


def _read(path: Path) -> dict[str, str]:
    with suppress(FileNotFoundError, ValueError):
        return dict(json.loads(path.read_bytes()))
    return {}
