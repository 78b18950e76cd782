"""brainlife's inputs, linked into the layout that fMRIPrep writes."""

import json
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bidsapp.data.names import Entities, distinct_labels, stem, without
from bidsapp.inputs.files import require_content
from bidsapp.platforms.pairing import CONFIG, Input, pair
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import CannotCreateError, MissingInputError, UsageError

INPUTS = {
    "bold": "desc-preproc_bold",
    "mask": "desc-brain_mask",
    "regressors": "desc-confounds_timeseries",
    "events": "events",
}
"""The end of each input's file name, by its key in the config and its id under `_inputs`."""
_ENTITIES = {"sub": "subject", "ses": "session"} | {x: x for x in ("task", "acq", "run", "space")}
"""brainlife's name for each."""
_TIMING = (
    *("RepetitionTime", "StartTime", "VolumeTiming", "DelayTime", "DelayAfterTrigger"),
    *("AcquisitionDuration", "FrameAcquisitionDuration"),
    *("SliceTimingCorrected", "SliceTiming", "SliceEncodingDirection"),
    *("NumberOfVolumesDiscardedByScanner", "NumberOfVolumesDiscardedByUser"),
)
_NAME = "Staged from brainlife"

Meta = Mapping[str, Any]


def stage(
    config: Mapping[str, Any], root: Path, warn: Callable[[str], None] = log.warning
) -> list[str]:
    """Link the inputs under `root`, and return the participants. An input is a path or a list."""
    runs = _inputs(config, "bold")
    if not runs:
        raise MissingInputError(CONFIG, "it names no bold", "See config.json.sample")
    files = {"bold": {run: run.path for run in runs}}
    files |= {key: _companions(config, key, runs, warn) for key in INPUTS if key != "bold"}
    _create_dataset(root)
    subjects = list(dict.fromkeys(map(_subject, runs)))
    distinct = distinct_labels([subject.removeprefix("sub-") for subject in subjects])
    labels = dict(zip(subjects, distinct, strict=True))
    for run in runs:
        defaults = {"task": run.meta.get("TaskName") or "unnamed"}
        entities = _entities(defaults | run.meta | {"subject": labels[_subject(run)]})
        parents = [f"{key}-{entities[key]}" for key in ("sub", "ses") if key in entities]
        folder = root.joinpath(*parents, "func")
        folder.mkdir(parents=True, exist_ok=True)
        _write_sidecar(run, folder, entities)
        for key, paths in files.items():
            if run in paths:
                _link(paths[run], key, folder, entities)
    return [f"sub-{label}" for label in labels.values()]


def _create_dataset(root: Path) -> None:
    description = root / "dataset_description.json"
    if root.exists() and not (description.exists() and _NAME in description.read_text()):
        raise CannotCreateError(root, "this folder is in the way", "Rename it")
    shutil.rmtree(root, ignore_errors=True)
    root.mkdir()
    keys = {"Name": _NAME, "BIDSVersion": "1.11.0", "DatasetType": "derivative"}
    description.write_text(json.dumps(keys))


def _write_sidecar(run: Input, folder: Path, entities: Entities) -> None:
    sidecar = folder / f"{stem(entities)}_{INPUTS['bold']}.json"
    if sidecar.exists():
        cause = f"two bold inputs are both {stem(entities)}"
        raise UsageError(CONFIG, cause, "Give each its own subject, session or run in its metadata")
    timing = {key: _typed(run.meta[key]) for key in _TIMING if key in run.meta}
    sidecar.write_text(json.dumps(timing))


def _link(path: Path, key: str, folder: Path, entities: Entities) -> None:
    require_content(path)
    image = key in ("bold", "mask")
    extension = (".nii.gz" if path.suffix == ".gz" else ".nii") if image else ".tsv"
    name = f"{stem(entities if image else without(entities, 'space'))}_{INPUTS[key]}"
    if (link := folder / f"{name}{extension}").exists():  # the same run, in another space
        return
    link.symlink_to(path.resolve())
    if key == "regressors" and path.with_suffix(".json").is_file():
        (folder / f"{name}.json").symlink_to(path.with_suffix(".json").resolve())


def _companions(
    config: Mapping[str, Any], key: str, runs: list[Input], warn: Callable[[str], None]
) -> dict[Input, Path]:
    """brainlife maps every file that a datatype may have, whether this object has it or not."""
    companions = _inputs(config, key)
    absent = [companion for companion in companions if not companion.path.is_file()]
    for companion in absent:
        warn(f"There is no {companion.path}, so the analysis does without that {key} input")
    if absent == companions:
        return {}
    # Absent ones are paired too, so that their runs do not get another's.
    pairs = pair(runs, companions, key, warn)
    return {run: companion.path for run, companion in pairs.items() if companion not in absent}


def _inputs(config: Mapping[str, Any], key: str) -> list[Input]:
    given = config.get(key) or []
    paths = given if isinstance(given, list) else [given]
    described = config.get("_inputs") or []
    if not all(isinstance(path, str) for path in paths) or not isinstance(described, list):
        raise _malformed(key)
    entries = [
        entry
        for entry in described
        if isinstance(entry, dict) and key in (entry.get("id"), *(entry.get("keys") or ()))
    ]
    if entries and paths and len(entries) != len(paths):
        cause = f"{key} has {len(paths)} files, and _inputs describes {len(entries)}"
        raise UsageError(CONFIG, cause, "Describe each once")
    return [_input(path, entries[i] if entries else {}, key) for i, path in enumerate(paths)]


def _input(path: str, entry: Mapping[str, Any], key: str) -> Input:
    if not isinstance(meta := entry.get("meta") or {}, dict):
        raise _malformed(key)
    meta = {name: value for name, value in meta.items() if value not in (None, "")}
    return Input(Path(path), meta, _entities(meta), entry.get("dataset_id") or entry.get("task_id"))


def _malformed(key: str) -> UsageError:
    cause = f"{key} or _inputs is not as brainlife writes it"
    return UsageError(CONFIG, cause, "See config.json.sample")


def _subject(run: Input) -> str:
    return str(run.meta.get("subject", "01"))


def _entities(meta: Meta) -> dict[str, str]:
    return {
        key: distinct_labels([str(meta[name]).removeprefix(f"{key}-")])[0]
        for key, name in _ENTITIES.items()
        if name in meta
    }


def _typed(value: Any) -> Any:
    """Metadata that a user typed arrive as text, and may be numbers, lists, true or false."""
    if isinstance(value, str):
        for read in (json.loads, float):
            with suppress(ValueError):
                return read(value.lower())
    return value
