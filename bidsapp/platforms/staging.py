"""brainlife's inputs, linked into the layout that fMRIPrep writes."""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bidsapp.data.names import distinct_labels, stem, without
from bidsapp.errors import CannotCreateError, MissingInputError, UsageError
from bidsapp.inputs.files import require_content

CONFIG = Path("config.json")
INPUTS = {
    "bold": "desc-preproc_bold",
    "mask": "desc-brain_mask",
    "regressors": "desc-confounds_timeseries",
    "events": "events",
}
"""The end of each one's name, by its key in the config and its id under `_inputs`."""
_ENTITIES = {
    "sub": "subject",
    "ses": "session",
    "task": "task",
    "acq": "acq",
    "run": "run",
    "space": "space",
}
_TIMING = ("RepetitionTime", "StartTime")
_NAME = "Staged from brainlife"

Meta = Mapping[str, Any]


def stage(config: Mapping[str, Any], root: Path) -> list[str]:
    """Gives the participants. Each input is a path, or a list of them."""
    runs = _items(config, "bold")
    if not runs:
        raise MissingInputError(CONFIG, "it names no bold", "See config.json.sample")
    _start(root)
    people = list(dict.fromkeys(str(meta.get("subject", "01")) for _, meta in runs))
    labels = dict(
        zip(people, distinct_labels([x.removeprefix("sub-") for x in people]), strict=True)
    )
    for number, (_, meta) in enumerate(runs):
        entities = _entities(meta) | {"sub": labels[str(meta.get("subject", "01"))]}
        folder = root.joinpath(
            *(f"{x}-{entities[x]}" for x in ("sub", "ses") if x in entities), "func"
        )
        folder.mkdir(parents=True, exist_ok=True)
        sidecar = folder / f"{stem(entities)}_{INPUTS['bold']}.json"
        if sidecar.exists():
            cause = f"two bold inputs are both {stem(entities)}"
            raise UsageError(
                CONFIG, cause, "Give each its own subject, session or run in its metadata"
            )
        sidecar.write_text(json.dumps({key: _number(meta[key]) for key in _TIMING if key in meta}))
        for key, ending in INPUTS.items():
            if path := _companion(config, key, number, [own for _, own in runs]):
                image = key in ("bold", "mask")
                extension = (".nii.gz" if path.suffix == ".gz" else ".nii") if image else ".tsv"
                name = f"{stem(entities if image else without(entities, 'space'))}_{ending}"
                (folder / f"{name}{extension}").symlink_to(path.resolve())
                if key == "regressors" and path.with_suffix(".json").is_file():
                    (folder / f"{name}.json").symlink_to(path.with_suffix(".json").resolve())
    return [f"sub-{label}" for label in labels.values()]


def _start(root: Path) -> None:
    description = root / "dataset_description.json"
    if root.exists() and not (description.exists() and _NAME in description.read_text()):
        raise CannotCreateError(root, "this folder is in the way", "Rename it")
    shutil.rmtree(root, ignore_errors=True)
    root.mkdir()
    keys = {"Name": _NAME, "BIDSVersion": "1.11.0", "DatasetType": "derivative"}
    description.write_text(json.dumps(keys))


def _items(config: Mapping[str, Any], key: str) -> list[tuple[Path, Meta]]:
    given = config.get(key) or []
    paths = given if isinstance(given, list) else [given]
    described = config.get("_inputs") or []
    if not all(isinstance(path, str) for path in paths) or not isinstance(described, list):
        raise UsageError(
            CONFIG, f"{key} or _inputs is not as brainlife writes it", "See config.json.sample"
        )
    own = [x for x in described if isinstance(x, dict) and key in (x.get("id"), *x.get("keys", ()))]
    if own and len(own) != len(paths) and paths:
        cause = f"{key} has {len(paths)} files, and _inputs describes {len(own)}"
        raise UsageError(CONFIG, cause, "Describe each once")
    return [(Path(x), own[i].get("meta") or {} if own else {}) for i, x in enumerate(paths)]


def _companion(config: Mapping[str, Any], key: str, number: int, runs: list[Meta]) -> Path | None:
    """The one whose metadata agree with this run's or, of several that do, the one in its place."""
    items, wanted = _items(config, key), _entities(runs[number])

    def agrees(meta: Meta) -> bool:
        own = without(
            _entities(meta), "space", *(x for x in ("sub", "task") if not meta.get(_ENTITIES[x]))
        )
        return all(wanted.get(name, label) == label for name, label in own.items())

    found = [place for place, (_, meta) in enumerate(items) if agrees(meta)]
    if len(found) > 1 and len(items) == len(runs) and number in found:
        found = [number]
    if len(found) > 1 or (items and not found and key != "events"):
        cause = f"{len(found)} {key} inputs fit {stem(wanted)}"
        raise UsageError(CONFIG, cause, "Give each run one, with the same subject, session and run")
    if not found:
        return None
    require_content(items[found[0]][0])
    return items[found[0]][0]


def _entities(meta: Meta) -> dict[str, str]:
    given = {"subject": "01", "task": meta.get("TaskName") or "unnamed"}
    given |= {key: value for key, value in meta.items() if value not in (None, "")}
    return {
        key: distinct_labels([str(given[name]).removeprefix(f"{key}-")])[0]
        for key, name in _ENTITIES.items()
        if name in given
    }


def _number(value: Any) -> Any:
    """Metadata that were typed in are text."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value
