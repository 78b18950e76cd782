"""The preprocessed and the raw data that a derivative was made from.

A link is often a path in the container that ran the tool, where another study may now lie. So
every folder is checked against the derivative's own runs.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from enum import IntEnum
from itertools import islice
from pathlib import Path

from bidsapp.console import log, muted
from bidsapp.data.names import Name
from bidsapp.errors import UserError
from bidsapp.inputs.descriptions import (
    dataset_dois,
    dataset_links,
    description_of,
    maker_of,
    source_dois,
)
from bidsapp.inputs.file_names import may_be_of_scan, parse_name
from bidsapp.inputs.files import read_json

_PEOPLE_CHECKED = 3
_PREPROCESSED = ("*_desc-preproc_bold.*", "*_desc-confounds_*.tsv", "*_bold_confounds.tsv")
_PREPROCESSORS = ("fmriprep", "nibabies")


class Match(IntEnum):
    OTHER_STUDY = 0
    UNKNOWN = 1
    SAME_STUDY = 2


def raw_of(root: Path) -> Path | None:
    """The raw data of a derivative data set, if they can be found."""
    with muted():
        source = preprocessed_of(root)
    folders = [root, *filter(None, [source])]
    links = [_link(folder, "raw") for folder in folders]
    nearby = [place for folder in folders for place in _raw_places(folder)]
    candidates = [x for x in (*nearby, *links) if x and _is_raw(x) and x.resolve() != root]
    return _best(root, "raw", candidates, "--raw-dir")


def preprocessed_of(root: Path, raw: Path | None = None, *, nearby: bool = True) -> Path | None:
    """fMRIPrep's outputs, from which a tool made `root`: as linked or, if `nearby`, beside it."""
    if maker_of(description_of(root)).name in _PREPROCESSORS:
        return None
    links = [root / link for name, link in dataset_links(root).items() if name != "raw"]
    around = [root.parent, root / "sourcedata", *([raw / "derivatives"] if raw else [])]
    around += [root.parent.parent] if root.name == "xcp_d" else []
    beside = [x for folder in around if nearby for x in _preprocessor_folders(folder)]
    # A link that leads nowhere still tells the folder's name.
    named = [folder for folder in beside if folder.name in {link.name for link in links}]
    linked = [link for link in links if holds(link, _PREPROCESSED)]
    if not named and not linked:
        matching = {x.resolve() for x in beside if compare(root, x) == Match.SAME_STUDY}
        if len(matching) > 1:
            message = "%s may have been made from any of %s, so none is used. Name it as %s"
            remedy = '"preprocessed" under DatasetLinks'
            log.warning(message, root, ", ".join(sorted(x.name for x in matching)), remedy)
            return None
    candidates = [x for x in (*named, *linked, *beside) if x.resolve() != root]
    return _best(root, "preprocessed", candidates, "DatasetLinks", Match.SAME_STUDY)


def compare(root: Path, source: Path) -> Match:
    """Whether a derivative's runs can have been made from those in `source`."""
    cited, description = source_dois(description_of(root)), description_of(source)
    known = dataset_dois(description) | source_dois(description)
    if cited and known and not cited & known:
        return Match.OTHER_STUDY
    ours, theirs = _participants(root), _participants(source)
    if ours and theirs and not ours & theirs:
        return Match.OTHER_STUDY
    verdicts = [
        _compare_runs(root / name, source / name)
        for name in sorted(ours & theirs)[:_PEOPLE_CHECKED]
    ]
    return max(filter(lambda x: x != Match.UNKNOWN, verdicts), default=Match.UNKNOWN)


def holds(root: Path, patterns: Iterable[str]) -> bool:
    """Whether any participant has such a file in `func`."""
    places = (f"sub-*/{part}func/{pattern}" for pattern in patterns for part in ("", "ses-*/"))
    with suppress(OSError):
        return any(any(root.glob(place)) for place in places)
    return False


def _best(
    root: Path, kind: str, candidates: list[Path], remedy: str, least: Match = Match.UNKNOWN
) -> Path | None:
    """The first of those that match best, with a warning if that is not where the link leads."""
    link = _link(root, kind)
    # A relative link has moved with its data set.
    first = [link] if link in candidates and not dataset_links(root)[kind].is_absolute() else []
    matches = {x.resolve(): compare(root, x) for x in filter(None, [*first, *candidates])}
    best = max(matches, key=matches.__getitem__, default=None)
    best = best if best and matches[best] >= least else None
    if link and (target := link.resolve()) in matches:
        if target != best:
            found = f"those in {best} are used" if best else "none are used"
            fault = "another study" if matches[target] == Match.OTHER_STUDY else "another folder"
            message = "%s: DatasetLinks names %s as its %s data, but that is %s: %s. See %s"
            log.warning(message, root, link, kind, fault, found, remedy)
        elif matches[target] == Match.UNKNOWN and not first:
            message = "%s: DatasetLinks names %s as its %s data, which has no run to check. See %s"
            log.warning(message, root, link, kind, remedy)
    return best


def _link(root: Path, name: str) -> Path | None:
    link = dataset_links(root).get(name)
    return link and root / link


def _raw_places(root: Path) -> Iterator[Path]:
    yield root / "sourcedata" / "raw"
    for folder in (root, *root.parents):
        if folder.name == "derivatives":
            study = folder.parent
            yield from (study, study / "sourcedata" / "raw", study / "rawdata")


def _is_raw(folder: Path) -> bool:
    description = description_of(folder)
    return bool(description) and description.get("DatasetType") != "derivative"


def _preprocessor_folders(parent: Path) -> list[Path]:
    """A level further down only under derivatives/, since elsewhere that is another study's."""
    with suppress(OSError):
        deeper = parent.glob("*/fmriprep") if parent.name == "derivatives" else ()
        folders = sorted({*parent.glob("*/"), *deeper})
        return [x for x in folders if maker_of(description_of(x)).name in _PREPROCESSORS]
    return []


def _participants(root: Path) -> set[str]:
    return {path.name for path in root.glob("sub-*") if path.is_dir()}


def _compare_runs(derived: Path, source: Path) -> Match:
    """By the names of one participant's scans, and by their repetition times."""
    ours, theirs = _scans(derived), _scans(source)
    if not (ours and theirs):
        return Match.UNKNOWN
    pairs = (
        (path, other)
        for path, name in ours.items()
        for other, other_name in theirs.items()
        if may_be_of_scan(name.entities, other_name.entities)
    )
    first = next(pairs, None)
    if not first:
        return Match.OTHER_STUDY
    steps = [_repetition_time(path) for path in first]
    differ = steps[0] and steps[1] and not math.isclose(steps[0], steps[1], rel_tol=0.01)
    return Match.OTHER_STUDY if differ else Match.SAME_STUDY


def _scans(participant: Path) -> dict[Path, Name]:
    """Its series, the images first."""
    places = (f"{part}func/{inner}sub-*" for part in ("", "ses-*/") for inner in ("", "task-*/"))
    paths = sorted(path for place in places for path in participant.glob(place))
    names = {path: name for path in paths if (name := parse_name(path.name))}
    return {
        path: name
        for suffix in ("bold", "timeseries", "regressors")
        for path, name in names.items()
        if name.suffix == suffix and name.extension != ".json"
    }


def _repetition_time(path: Path) -> float | None:
    """From the sidecars in its own folder and those above, the nearest first."""
    name = parse_name(path.name)
    for folder in islice(path.parents, 4 if name and "ses" in name.entities else 3):
        for sidecar in sorted(folder.glob("*bold.json"), reverse=True):
            other = parse_name(sidecar.name)
            if name and other and other.applies_to(name.entities):
                with suppress(UserError), muted():
                    if isinstance(step := read_json(sidecar).get("RepetitionTime"), int | float):
                        return step
    return None
