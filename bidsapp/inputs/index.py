"""One BIDS data set: the pipeline that made it, and its files as pybids indexes them."""

import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from bids.layout import BIDSLayout, BIDSLayoutIndexer

from bidsapp.data.names import Entities, Name
from bidsapp.inputs.file_names import SERIES_SUFFIXES, may_be_of_scan, parse_name, scan_label
from bidsapp.inputs.files import read_json
from bidsapp.runtime.errors import DataError, MissingInputError, UsageError

PYBIDS_CONFIG = Path(__file__).with_name("boldwhen.json")
"""The entities that pybids needs beyond its own, to read these inputs and boldwhen's outputs."""
DESCRIPTION = "dataset_description.json"


class Pipeline(NamedTuple):
    name: str = ""
    """In lower case and without punctuation, as `xcpd`."""
    version: tuple[int, ...] = ()
    command: str = ""


def description_of(root: Path) -> dict[str, Any]:
    """Empty if there is none that can be read."""
    try:
        return read_json(root / DESCRIPTION)
    except MissingInputError, DataError, OSError:
        return {}


def pipeline_of(description: Mapping[str, Any]) -> Pipeline:
    """The last tool that worked on the data, which BIDS lists first."""
    pipelines = description.get("GeneratedBy")
    first = pipelines[0] if isinstance(pipelines, list) and pipelines else None
    entry = first or description.get("PipelineDescription")  # its name before BIDS 1.4
    if not isinstance(entry, dict):
        return Pipeline()
    name, version, command = (str(entry.get(key) or "") for key in ("Name", "Version", "Command"))
    numbers = re.match(r"v?(\d+)\.(\d+)(?:\.(\d+))?", version)
    release = tuple(map(int, numbers.groups("0"))) if numbers else ()
    return Pipeline(re.sub(r"[\W_]", "", name.lower()), release, command)


@dataclass(frozen=True)
class File:
    path: Path
    name: Name

    @property
    def entities(self) -> Entities:
        return self.name.entities

    @property
    def participant(self) -> str:
        return f"sub-{self.entities['sub']}"


class Index:
    def __init__(self, root: Path, participants: Sequence[str] = (), desc: str = "") -> None:
        """With `desc`, only the functional files that have that label are indexed."""
        self.root, self.pipeline = root, pipeline_of(description_of(root))
        ignored = _ignored_paths(participants, desc)
        indexer = BIDSLayoutIndexer(validate=False, index_metadata=False, ignore=ignored)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the data set's description is checked elsewhere
            config = ["bids", "derivatives", str(PYBIDS_CONFIG)]
            self._layout = BIDSLayout(root, validate=False, config=config, indexer=indexer)
        self._by_folder: dict[Path, list[File]] = defaultdict(list)
        self._by_scan: dict[str, list[File]] = defaultdict(list)
        for file in self.query({}):
            self._by_folder[file.path.parent].append(file)
            self._by_scan[scan_label(file.entities)].append(file)

    def query(self, filters: Mapping[str, Any]) -> list[File]:
        """The files that match pybids filters, in order of their paths."""
        # pybids takes the datatype from the whole path, which may well pass through /data/anat.
        in_func = filters.get("datatype") in ("func", ["func"])
        filters = {key: x for key, x in filters.items() if key != "datatype" or not in_func}
        try:
            paths = sorted(map(Path, self._layout.get(return_type="filename", **filters)))
        except (TypeError, ValueError) as error:
            cause = str(error).split(". ")[0]
            raise UsageError("--bids-filter-file", cause, "Use pybids' entity names") from error
        if in_func:
            depth = len(self.root.parts)
            paths = [path for path in paths if "func" in path.parts[depth:-1]]
        return [File(path, name) for path in paths if (name := parse_name(path.name))]

    def inherited(
        self, entities: Entities, suffixes: Sequence[str], extension: str, free: Sequence[str] = ()
    ) -> list[Path]:
        """The files that apply to a functional run, from the most general to the most specific.

        They may have any label for the `free` entities.
        """
        found = [
            (depth, len(file.entities), file.path)
            for depth, folder in enumerate(self._folders(entities))
            for file in self._by_folder[folder]
            if file.name.suffix in suffixes
            and file.name.extension == extension
            and file.name.applies_to(
                {**entities, **{key: file.entities.get(key, "") for key in free}}
            )
        ]
        return [path for *_, path in sorted(found)]

    def in_folder(self, folder: Path) -> list[File]:
        return self._by_folder[folder]

    def of_scan(self, entities: Entities) -> list[File]:
        """The files of just that scan, in any space or version."""
        return self._by_scan[scan_label(entities)]

    def beside(self, file: File, suffix: str, extensions: Sequence[str] = (".tsv",)) -> list[Path]:
        """The files of the same scan with this suffix, those that share most entities first."""
        found = [
            (-len(other.entities.items() & file.entities.items()), other.path)
            for other in self.of_scan(file.entities)
            if other.name.suffix == suffix and other.name.extension in extensions
        ]
        return [path for _, path in sorted(found)]

    def sources_of(self, entities: Entities) -> list[File]:
        """The files of that scan or, as some tools drop entities, of the only one that fits."""
        folder = self._folders(entities)[-2]
        fitting = [
            file for file in self.in_folder(folder) if may_be_of_scan(entities, file.entities)
        ]
        series = (file for file in fitting if file.name.suffix in SERIES_SUFFIXES)
        scans = {scan_label(file.entities) for file in series if file.name.extension != ".json"}
        label = next(iter(scans)) if len(scans) == 1 else scan_label(entities)
        return [file for file in fitting if scan_label(file.entities) == label]

    def _folders(self, entities: Entities) -> list[Path]:
        """From the root down to `func`, and to HALFpipe's folder for the task."""
        folders = [self.root]
        for key in ("sub", "ses"):
            if key in entities:
                folders.append(folders[-1] / f"{key}-{entities[key]}")
        func = folders[-1] / "func"
        return [*folders, func, func / f"task-{entities.get('task')}"]


def _ignored_paths(participants: Sequence[str], desc: str) -> list[re.Pattern[str]]:
    """Patterns for paths from the root: hidden files, and folders with no wanted functional run."""
    wanted = "|".join(map(re.escape, participants)) or "[^/]+"
    patterns = (
        r"/\.",
        rf"^/(?!sub-({wanted})(/|$))(sub-[^/]*|[^/.]+|[^/]+/.*)$",
        r"/(anat|dwi|fmap|figures|log|perf)(/|$)",
        rf"/func/(?!.*_desc-{desc}_)." if desc else "(?!)",
    )
    return [re.compile(pattern) for pattern in patterns]
