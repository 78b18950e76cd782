"""What was made for a run or a group, and from what: so that finished work is not done again."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from isal import isal_zlib

from bidsapp.inputs.files import require_content
from bidsapp.outputs.atomic import publish
from bidsapp.outputs.formats import json_text
from bidsapp.outputs.names import FORMAT_VERSION, Destination
from bidsapp.runtime.console import log
from bidsapp.runtime.version import __version__


@dataclass(frozen=True)
class Step:
    """The outcome of one method, or of storing the series."""

    preparation: str
    """The fingerprint of the inputs, and of the settings that all methods share."""
    options: str
    """The fingerprint of the settings that only this step uses."""
    files: Mapping[str, int] = field(default_factory=dict)
    """Names and sizes."""
    skipped: str | None = None
    """The reason."""


def fingerprint(values: object, files: Iterable[Path] = ()) -> str:
    """A digest of JSON values and of the files' names and content, under this version."""
    described = [__version__, FORMAT_VERSION, values, [_identity(path) for path in files]]
    return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()[:20]


def recorded_steps(destination: Destination) -> dict[str, Step]:
    """Those in the manifest; none if it is missing or damaged."""
    try:
        recorded = json.loads(destination.manifest.read_bytes())
        return {name: Step(**step) for name, step in recorded.items()}
    except FileNotFoundError, ValueError, TypeError, AttributeError:
        return {}


def finished_steps(destination: Destination, preparation: str) -> dict[str, Step]:
    """The steps that were made from these inputs and whose files are all still there."""
    if not (steps := recorded_steps(destination)):
        return {}
    sizes = {path.name: path.stat().st_size for path in destination.existing() if path.exists()}
    return {
        name: step
        for name, step in steps.items()
        if step.preparation == preparation and step.files.items() <= sizes.items()
    }


def commit(
    destination: Destination, staging: Path, kept: Mapping[str, Step], made: Mapping[str, Step]
) -> None:
    """Put the staged files of `made` in the place of all but those of `kept`.

    At whatever moment this is cut off, the manifest lists only whole steps, and no old file is
    left beside a new one that contradicts it.
    """
    _record(destination, kept, staging)
    valid, new = _files(kept), _files(made)
    old = [path for path in destination.existing() if path.name not in valid]
    if stale := [path for path in old if path.name not in new]:
        log.info("Removing %d files that were made from other inputs or settings", len(stale))
    for path in old:
        path.unlink()
    destination.folder.mkdir(parents=True, exist_ok=True)
    for name in new:
        (staging / name).replace(destination.folder / name)
    _record(destination, {**kept, **made}, staging)


def amend(
    destination: Destination,
    staging: Path,
    name: str,
    *,
    rewritten: Sequence[str],
    added: Sequence[str],
    removed: Iterable[Path],
    step: Callable[[dict[str, Step]], Step],
) -> None:
    """Commit a step that has staged new versions of other steps' files, and `added` its own.

    `step` makes its record from theirs. If this is cut off, the step is not listed, and one whose
    file has a new size counts as unfinished.
    """
    folder, steps = destination.folder, recorded_steps(destination)
    steps.pop(name, None)
    _record(destination, steps, staging)
    # A file that was damaged before stays so on record, and its step is done again.
    sizes = {
        (file, (folder / file).stat().st_size): (staging / file).stat().st_size
        for file in rewritten
    }
    for other, made in steps.items():
        files = {file: sizes.get((file, size), size) for file, size in made.files.items()}
        steps[other] = replace(made, files=files)
    own = replace(step(steps), files={file: (staging / file).stat().st_size for file in added})
    # Sidecars go first and come last, since readers take one to mean that its files are there.
    for path in sorted(removed, key=lambda path: path.suffix != ".json"):
        path.unlink(missing_ok=True)
    for file in sorted([*rewritten, *added], key=lambda file: file.endswith(".json")):
        (staging / file).replace(folder / file)
    _record(destination, steps | {name: own}, staging)


def discard(destination: Destination, why: str, *, quietly: bool = False) -> None:
    """Remove results that no longer hold."""
    # Sidecars go last, since they tell what the results rest on if this is cut off.
    old = sorted(destination.existing(), key=lambda path: path.suffix == ".json")
    if not quietly:
        log.warning("%s is removed, since %s. Run that method again", destination.label, why)
    for path in old:
        path.unlink()
    destination.manifest.unlink(missing_ok=True)


def _files(steps: Mapping[str, Step]) -> list[str]:
    return [name for step in steps.values() for name in step.files]


def _record(destination: Destination, steps: Mapping[str, Step], staging: Path) -> None:
    content = {name: asdict(steps[name]) for name in sorted(steps)}
    publish(destination.manifest, json_text(content), staging)


def _identity(path: Path) -> tuple[str, int, int]:
    require_content(path)
    checksum = 0
    with path.open("rb") as file:
        while content := file.read(2**20):
            checksum = isal_zlib.crc32(content, checksum)
        return path.name, file.tell(), checksum
