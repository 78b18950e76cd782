"""The preprocessed and the raw data that a derivative was made from.

A link is often a path in the container that ran the tool, where another study may now lie. So
every folder is checked against the derivative's own runs.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from itertools import islice
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from bidsapp.data.names import Name
from bidsapp.inputs.file_names import SERIES_SUFFIXES, may_be_of_scan, parse_name
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import description_of, pipeline_of
from bidsapp.inputs.sidecars import json_object
from bidsapp.runtime.console import log, muted
from bidsapp.runtime.errors import UserError

_PARTICIPANTS_CHECKED = 3
_PREPROCESSED = ("*_desc-preproc_bold.*", "*_desc-confounds_*.tsv", "*_bold_confounds.tsv")
_PREPROCESSORS = ("fmriprep", "nibabies")
_SOURCE_KEYS = ("SourceDatasets", "SourceDatasetsURLs")
_REMEDIES = {"raw": "Name them with --raw-dir", "preprocessed": "Correct DatasetLinks"}


class Match(IntEnum):
    OTHER_STUDY = 0
    UNKNOWN = 1
    SAME_STUDY = 2


def raw_of(root: Path) -> Path | None:
    """The raw data of a derivative data set, if they can be found."""

    def is_raw(folder: Path) -> bool:
        description = description_of(folder)
        is_derivative = description.get("DatasetType") == "derivative"
        return bool(description) and not is_derivative and folder.resolve() != root

    with muted():
        derivatives = [root, *filter(None, [preprocessed_of(root)])]
    near = [place for folder in derivatives for place in _raw_places(folder) if is_raw(place)]
    linked = [link for folder in derivatives if (link := _link(folder, "raw")) and is_raw(link)]
    return _best(root, "raw", near, linked, Match.UNKNOWN)


def preprocessed_of(root: Path, raw: Path | None = None, *, nearby: bool = True) -> Path | None:
    """fMRIPrep's outputs, from which a tool made `root`: as linked or, if `nearby`, beside it."""
    if _is_preprocessor_output(root):
        return None
    links = [root / link for name, link in _dataset_links(root).items() if name != "raw"]
    around = [root.parent, root / "sourcedata", *([raw / "derivatives"] if raw else [])]
    around += [root.parent.parent] if root.name == "xcp_d" else []
    beside = [folder for parent in around if nearby for folder in _preprocessor_folders(parent)]
    # A link that leads nowhere still tells the folder's name.
    named = [folder for folder in beside if folder.name in {link.name for link in links}]
    linked = [link for link in links if has_func_files(link, _PREPROCESSED)]
    fitting = [folder for folder in beside if match_studies(root, folder) == Match.SAME_STUDY]
    fitting = list(dict.fromkeys(map(Path.resolve, fitting)))
    if len(fitting) > 1 and not named and not linked:
        message = "%s may have been made from any of %s, so none is used. Name it as %s"
        remedy = '"preprocessed" under DatasetLinks'
        log.warning(message, root, ", ".join(folder.name for folder in fitting), remedy)
    near = named + fitting if len(fitting) == 1 else named
    near = [folder for folder in near if folder.resolve() != root]
    linked = [folder for folder in linked if folder.resolve() != root]
    return _best(root, "preprocessed", near, linked, Match.SAME_STUDY)


def match_studies(root: Path, source: Path) -> Match:
    """Whether a derivative's runs can have been made from those in `source`."""
    cited, known = _dois(root, *_SOURCE_KEYS), _dois(source, "DatasetDOI", *_SOURCE_KEYS)
    if cited and known and not cited & known:
        return Match.OTHER_STUDY
    derived, original = _participants(root), _participants(source)
    if derived and original and not derived & original:
        return Match.OTHER_STUDY
    verdicts = [
        _compare_runs(root / name, source / name)
        for name in sorted(derived & original)[:_PARTICIPANTS_CHECKED]
    ]
    return max(set(verdicts) - {Match.UNKNOWN}, default=Match.UNKNOWN)


def has_func_files(root: Path, patterns: Iterable[str]) -> bool:
    """Whether any participant has such a file in `func`."""
    places = (f"sub-*/{part}func/{pattern}" for pattern in patterns for part in ("", "ses-*/"))
    with suppress(OSError):
        return any(any(root.glob(place)) for place in places)
    return False


def _best(root: Path, kind: str, near: list[Path], linked: list[Path], least: Match) -> Path | None:
    """The first of the best matches, if it reaches `least`. A doubtful choice gets a warning."""
    link = _link(root, kind)
    # A relative link has moved with its data set.
    is_relative = link in linked and not _dataset_links(root)[kind].is_absolute()
    relative = [link.resolve()] if link and is_relative else []
    near, linked = list(map(Path.resolve, near)), list(map(Path.resolve, linked))
    candidates = dict.fromkeys([*relative, *near, *linked])
    matches = {folder: match_studies(root, folder) for folder in candidates}
    best = max(matches, key=matches.__getitem__, default=None)
    best = best if best and matches[best] >= least else None
    rivals = [folder for folder in near if matches[folder] == Match.SAME_STUDY]
    doubt = ""
    if linked and best not in linked:
        fault = "another study" if matches[linked[0]] == Match.OTHER_STUDY else "another folder"
        doubt = f"DatasetLinks names {linked[0]}, but that is {fault}"
    elif best and best not in near and rivals:
        doubt = f"DatasetLinks names {best}, but {rivals[0]} fits too"
    elif best and best not in (*near, *relative) and matches[best] == Match.UNKNOWN:
        doubt = f"DatasetLinks names {best}, which has no run to check"
    elif not best and kind == "raw" and near:
        doubt = f"{near[0]} is another study, by its runs, TR or DOI"
    if doubt:
        found = f"Those in {best} are used" if best else "None are used"
        log.warning("%s data of %s: %s. %s. %s", kind.title(), root, doubt, found, _REMEDIES[kind])
    return best


def _dataset_links(root: Path) -> dict[str, Path]:
    """The `DatasetLinks` that are folders of this machine, as written: absolute or relative."""
    found = {}
    for name, link in json_object(description_of(root).get("DatasetLinks")).items():
        if isinstance(link, str) and link.startswith("file:"):
            found[name] = Path(url2pathname(urlparse(link).path))
        elif isinstance(link, str) and link and not re.match(r"\w{2,}:", link):
            found[name] = Path(link if (root / link).exists() else url2pathname(link))
    return found


def _link(root: Path, name: str) -> Path | None:
    link = _dataset_links(root).get(name)
    return link and root / link


def _dois(root: Path, *keys: str) -> set[str]:
    """Under these keys of its description. OpenNeuro's version is cut, as all are of one study."""
    description = description_of(root)
    text = " ".join(str(description.get(key)) for key in keys).lower()
    found = re.findall(r"10\.\d{4,}/[^\s'\"]+", text)
    return {re.sub(r"\.v\d+(\.\d+)*$", "", doi) for doi in found}


def _raw_places(root: Path) -> Iterator[Path]:
    yield root / "sourcedata" / "raw"
    for folder in (root, *root.parents):
        if folder.name == "derivatives":
            study = folder.parent
            yield from (study, study / "sourcedata" / "raw", study / "rawdata")


def _is_preprocessor_output(folder: Path) -> bool:
    return pipeline_of(description_of(folder)).name in _PREPROCESSORS


def _preprocessor_folders(parent: Path) -> list[Path]:
    """Its subfolders, and theirs only under derivatives/: elsewhere they are another study's."""
    with suppress(OSError):
        deeper = parent.glob("*/fmriprep") if parent.name == "derivatives" else ()
        folders = sorted({*parent.glob("*/"), *deeper})
        return list(filter(_is_preprocessor_output, folders))
    return []


def _participants(root: Path) -> set[str]:
    return {path.name for path in root.glob("sub-*") if path.is_dir()}


def _compare_runs(derived: Path, source: Path) -> Match:
    """By the names of one participant's scans, and by their repetition times."""
    runs, source_runs = _scans(derived), _scans(source)
    if not (runs and source_runs):
        events = _scans(source, ["events"]).values()
        shared = any(table.applies_to(run.entities) for table in events for run in runs.values())
        return Match.SAME_STUDY if shared else Match.UNKNOWN
    pairs = (
        (path, source_path)
        for path, name in runs.items()
        for source_path, source_name in source_runs.items()
        if may_be_of_scan(name.entities, source_name.entities)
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
    """From the sidecars in its folder and those above, the nearest first."""
    name = parse_name(path.name)
    for folder in islice(path.parents, 4 if name and "ses" in name.entities else 3):
        for sidecar in sorted(folder.glob("*bold.json"), reverse=True):
            sidecar_name = parse_name(sidecar.name)
            if name and sidecar_name and sidecar_name.applies_to(name.entities):
                with suppress(UserError), muted():
                    if isinstance(step := read_json(sidecar).get("RepetitionTime"), int | float):
                        return step
    return None
