"""The preprocessed and the raw data that a derivative was made from.

A link is often a path in the container that ran the tool, where another study may now lie. So
every folder is checked against the derivative's own runs.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from itertools import islice
from pathlib import Path

from bidsapp.data.names import Name
from bidsapp.inputs.descriptions import (
    dataset_dois,
    dataset_links,
    description_of,
    maker_of,
    source_dois,
)
from bidsapp.inputs.file_names import SERIES_SUFFIXES, may_be_of_scan, parse_name
from bidsapp.inputs.files import read_json
from bidsapp.runtime.console import log, muted
from bidsapp.runtime.errors import UserError

_PEOPLE_CHECKED = 3
_PREPROCESSED = ("*_desc-preproc_bold.*", "*_desc-confounds_*.tsv", "*_bold_confounds.tsv")
_PREPROCESSORS = ("fmriprep", "nibabies")
_REMEDIES = {"raw": "Name them with --raw-dir", "preprocessed": "Correct DatasetLinks"}


class Match(IntEnum):
    OTHER_STUDY = 0
    UNKNOWN = 1
    SAME_STUDY = 2


def raw_of(root: Path) -> Path | None:
    """The raw data of a derivative data set, if they can be found."""
    with muted():
        source = preprocessed_of(root)
    folders = [root, *filter(None, [source])]
    near, linked = (
        [x for x in places if x and _is_raw(x) and x.resolve() != root]
        for places in (
            [place for folder in folders for place in _raw_places(folder)],
            [_link(folder, "raw") for folder in folders],
        )
    )
    return _best(root, "raw", near, linked, Match.UNKNOWN)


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
    fitting = list({x.resolve(): x for x in beside if compare(root, x) == Match.SAME_STUDY})
    if len(fitting) > 1 and not named and not linked:
        message = "%s may have been made from any of %s, so none is used. Name it as %s"
        remedy = '"preprocessed" under DatasetLinks'
        log.warning(message, root, ", ".join(x.name for x in fitting), remedy)
    near = [x for x in named + fitting * (len(fitting) == 1) if x.resolve() != root]
    linked = [x for x in linked if x.resolve() != root]
    return _best(root, "preprocessed", near, linked, Match.SAME_STUDY)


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


def _best(root: Path, kind: str, near: list[Path], linked: list[Path], least: Match) -> Path | None:
    """The first of those that match best, with a warning if there is room for doubt."""
    link = _link(root, kind)
    # A relative link has moved with its data set.
    first = (
        [link] if link and link in linked and not dataset_links(root)[kind].is_absolute() else []
    )
    near, linked, first = ([x.resolve() for x in folders] for folders in (near, linked, first))
    matches = {x: compare(root, x) for x in dict.fromkeys([*first, *near, *linked])}
    best = max(matches, key=matches.__getitem__, default=None)
    best = best if best and matches[best] >= least else None
    rivals = [x for x in near if matches[x] == Match.SAME_STUDY]
    doubt = ""
    if unused := [x for x in linked if x != best and best not in linked]:
        fault = "another study" if matches[unused[0]] == Match.OTHER_STUDY else "another folder"
        doubt = f"DatasetLinks names {unused[0]}, but that is {fault}"
    elif best and best not in near and rivals:
        doubt = f"DatasetLinks names {best}, but {rivals[0]} fits too"
    elif best and best not in (*near, *first) and matches[best] == Match.UNKNOWN:
        doubt = f"DatasetLinks names {best}, which has no run to check"
    elif not best and kind == "raw" and near:
        doubt = f"{near[0]} is another study, by its runs, TR or DOI"
    if doubt:
        found = f"Those in {best} are used" if best else "None are used"
        log.warning("%s data of %s: %s. %s. %s", kind.title(), root, doubt, found, _REMEDIES[kind])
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
        events = _scans(source, ["events"]).values()
        shared = any(x.applies_to(name.entities) for x in events for name in ours.values())
        return Match.SAME_STUDY if shared else Match.UNKNOWN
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


def _scans(participant: Path, suffixes: Sequence[str] = SERIES_SUFFIXES) -> dict[Path, Name]:
    """Its files, in the order of their suffixes."""
    places = (f"{part}func/{inner}sub-*" for part in ("", "ses-*/") for inner in ("", "task-*/"))
    paths = sorted(path for place in places for path in participant.glob(place))
    names = {path: name for path in paths if (name := parse_name(path.name))}
    return {
        path: name
        for suffix in suffixes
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
