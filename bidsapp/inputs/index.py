"""The files of one BIDS data set, indexed by pybids for the participants asked for."""

import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bids.layout import BIDSLayout, BIDSLayoutIndexer

from bidsapp.data.names import Entities, Name
from bidsapp.errors import UsageError

PYBIDS_CONFIG = Path(__file__).with_name("boldwhen.json")
"""The entities that pybids needs beyond its own, to read these inputs and boldwhen's outputs."""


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
        self.root = root
        ignored = _passed_over(participants, desc)
        indexer = BIDSLayoutIndexer(validate=False, index_metadata=False, ignore=ignored)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the data set's description is checked elsewhere
            config = ["bids", "derivatives", str(PYBIDS_CONFIG)]
            self._layout = BIDSLayout(root, validate=False, config=config, indexer=indexer)
        self._by_folder: dict[Path, list[File]] = defaultdict(list)
        for file in self.query({}):
            self._by_folder[file.path.parent].append(file)

    def query(self, filters: Mapping[str, Any]) -> list[File]:
        """The files that match pybids filters, in order of their paths."""
        try:
            paths = sorted(map(Path, self._layout.get(return_type="filename", **filters)))
        except (TypeError, ValueError) as error:
            cause = str(error).split(". ")[0]
            raise UsageError("--bids-filter-file", cause, "Use pybids' entity names") from error
        return [File(path, name) for path in paths if (name := Name.parse(path.name))]

    def inherited(
        self, entities: Entities, suffixes: Sequence[str], extension: str, free: Sequence[str] = ()
    ) -> list[Path]:
        """The files that apply to a functional run, from the most general to the most specific.

        They may have any label for the `free` entities.
        """
        folders = [self.root]
        for key in ("sub", "ses"):
            if key in entities:
                folders.append(folders[-1] / f"{key}-{entities[key]}")
        found = [
            (depth, len(file.entities), file.path)
            for depth, folder in enumerate([*folders, folders[-1] / "func"])
            for file in self._by_folder[folder]
            if file.name.suffix in suffixes
            and file.name.extension == extension
            and file.name.applies_to(
                {**entities, **{key: file.entities.get(key, "") for key in free}}
            )
        ]
        return [path for *_, path in sorted(found)]


def _passed_over(participants: Sequence[str], desc: str) -> list[re.Pattern[str]]:
    """Patterns for paths from the root: hidden files, and folders with no wanted functional run."""
    wanted = "|".join(map(re.escape, participants)) or "[^/]+"
    patterns = (
        r"/\.",
        rf"^/(?!sub-({wanted})(/|$))(sub-[^/]*|[^/.]+|[^/]+/.*)$",
        r"/(anat|dwi|fmap|figures|log|perf)(/|$)",
        rf"/func/(?!.*_desc-{desc}_)." if desc else "(?!)",
    )
    return [re.compile(pattern) for pattern in patterns]
