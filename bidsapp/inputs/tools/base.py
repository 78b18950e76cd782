"""What the reader of one tool's outputs answers, with the answers for raw BIDS data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from bidsapp.data.volumes import Volumes
from bidsapp.inputs.index import File, Index
from bidsapp.models.filtering import Filtering

if TYPE_CHECKING:
    from bidsapp.inputs.runs import Run

Metadata = Mapping[str, Any]


@dataclass(frozen=True)
class Tool:
    name: ClassVar[str] = ""
    postprocesses: ClassVar[bool] = False
    """Whether it is given preprocessed runs, and removes their noise."""
    undescribed: ClassVar[tuple[str, ...]] = ()
    """Patterns for files in `func` that mark its folder, if it has no dataset_description.json."""

    def wrote(self, file: File, index: Index) -> bool:
        return True

    def is_run(self, file: File, index: Index) -> bool:
        """Of a file whose name would suit a run."""
        return True

    def rank(self, file: File, index: Index) -> int:
        """Among the versions of a run, the lowest is analysed."""
        return 0

    def complete(self, run: "Run", file: File, index: Index) -> "Run":
        """The run with the companions that only this tool has."""
        return run

    def has_header(self, run: "Run") -> bool | None:
        """Of a region table. None leaves it to the table's first row."""
        return None

    def repetition_time(self, metadata: Metadata) -> float | None:
        """In seconds, for a run with no `RepetitionTime`."""
        return None

    def slice_time(self, run: "Run", metadata: Metadata) -> float:
        """The time within a volume to which slices were shifted, for a run with no `StartTime`."""
        return 0.0

    def volumes(self, run: "Run", metadata: Metadata, count: int) -> Volumes:
        """Which volumes of the scan the run's `count` are."""
        return Volumes.after(0, count)

    def filtering(self, run: "Run", metadata: Metadata) -> Filtering:
        """The temporal filters that it recorded."""
        return Filtering()
