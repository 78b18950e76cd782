"""A run to analyse, with its companion files, its sources and the tool that wrote it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from bidsapp.data.names import Entities
from bidsapp.data.volumes import Volumes
from bidsapp.inputs.index import File, Index
from bidsapp.inputs.recordings import Recording
from bidsapp.inputs.series import SeriesFile, image_length, open_series, table_length
from bidsapp.inputs.sidecars import Metadata, merged_json
from bidsapp.models.filtering import Filtering

_TR_KEYS = ("RepetitionTime", "VolumeTiming")


@dataclass(frozen=True)
class Tool:
    """What the reader of one tool's outputs answers, with the answers for raw BIDS data."""

    name: ClassVar[str] = ""
    postprocesses: ClassVar[bool] = False
    """Whether it is given preprocessed runs, and removes their noise."""
    file_patterns: ClassVar[tuple[str, ...]] = ()
    """Patterns for files in `func` that mark its folder, if it has no dataset_description.json."""
    preferred_descs: ClassVar[tuple[str, ...]] = ()
    """The desc labels of its versions of a run, the best first."""

    def wrote(self, file: File, index: Index) -> bool:
        return True

    def is_run(self, file: File, index: Index) -> bool:
        """Whether a file that is named like a run is one."""
        return True

    def rank(self, file: File, index: Index) -> int:
        """Among the versions of a run, the lowest is analysed."""
        desc, preferred = file.entities.get("desc"), self.preferred_descs
        return preferred.index(desc) if desc in preferred else len(preferred)

    def complete(self, run: Run, file: File, index: Index) -> Run:
        """The run with the companions that only this tool has."""
        return run

    def has_header(self, run: Run) -> bool | None:
        """Whether its region table has a header. With None, the table's first row decides."""
        return None

    def repetition_time(self, metadata: Metadata) -> float | None:
        """In seconds, for a run with no `RepetitionTime`."""
        return None

    def slice_time(self, run: Run, metadata: Metadata) -> float:
        """The time within a volume to which slices were shifted, for a run with no `StartTime`."""
        return 0.0

    def volumes(self, run: Run, metadata: Metadata, count: int) -> Volumes:
        """Which volumes of the scan the run's `count` are."""
        return Volumes.after(0, count)

    def filtering(self, run: Run, metadata: Metadata) -> Filtering:
        """The temporal filters that it recorded."""
        return Filtering()


@dataclass(frozen=True)
class Run:
    path: Path
    entities: Entities
    """Those of its file name, without desc."""
    sidecars: Sequence[Path]
    """From the most general to the most specific."""
    raw_sidecars: Sequence[Path]
    mask: Path | None
    confounds: Path | None
    events: Path | None
    recordings: Sequence[Recording] = ()
    echoes: Sequence[Run] = ()
    """Each echo, if there are several and no combined image. `path` is then one of them."""
    tool: Tool = field(default_factory=Tool)
    """The tool that wrote it."""
    records: Mapping[str, Path] = field(default_factory=dict)
    """The files in which the tool recorded what it did to the volumes, by the reader's names."""
    image_sidecars: Sequence[Path] = ()
    """The sidecars of its scan's main image, in the same data set."""
    preprocessed: Run | None = None
    """The run that the tool was given. If that has no image, its path is its confounds table."""
    raw_image: Path | None = None
    root: Path | None = None
    """The top folder of its data set."""

    @property
    def anatomy(self) -> list[Path]:
        """The files in the anat folders of its session, its participant, and other sessions.

        Those of the preprocessed data follow.
        """
        name = f"sub-{self.entities['sub']}"
        named = (folder for folder in self.path.parents if folder.name == name)
        participant = next(named, self.path.parent)
        session = participant / f"ses-{self.entities.get('ses')}"
        folders = dict.fromkeys([session, participant, *sorted(participant.glob("ses-*"))])
        found = [path for folder in folders for path in sorted(folder.glob("anat/sub-*"))]
        return found + (self.preprocessed.anatomy if self.preprocessed else [])

    @property
    def companions(self) -> list[Path]:
        others = [echo.path for echo in self.echoes if echo.path != self.path]
        paths = (*others, self.mask, self.confounds, self.events, *self.records.values())
        return list(dict.fromkeys(filter(None, paths)))

    @property
    def timing_files(self) -> list[Path]:
        """The sidecars and records from which the times of its volumes are worked out."""
        paths = [*self.sidecars, *self.raw_sidecars, *self.image_sidecars, *self.records.values()]
        if source := self.preprocessed:
            paths += [*source.timing_files, *filter(None, [source.confounds])]
        return paths

    @property
    def preprocessed_confounds(self) -> Path | None:
        return self.preprocessed.confounds if self.preprocessed else None

    def open(self) -> SeriesFile:
        return open_series(self.path, self.tool.has_header(self))

    def scan_length(self) -> int | None:
        """How many volumes its scan had, by the preprocessed run or else by the raw one."""
        return self.preprocessed_length() or image_length(self.raw_image)

    def preprocessed_length(self) -> int | None:
        source = self.preprocessed
        return (image_length(source.path) or table_length(source.confounds)) if source else None

    def metadata(self) -> dict[str, Any]:
        """The merged sidecars. What they lack of the timing comes from the run's sources."""
        merged = merged_json(self.sidecars)
        if not _has_tr(merged) and (step := self.tool.repetition_time(merged)):
            merged["RepetitionTime"] = step
        image = merged_json(self.image_sidecars)
        if not _has_tr(merged):
            merged = image | merged
        elif _only(merged, *_TR_KEYS) == _only(image, *_TR_KEYS):
            merged = _only(image, "StartTime", "SliceTimingCorrected") | merged
        if self.preprocessed:
            source = self.preprocessed.metadata()
            merged = _only(source, "StartTime", "SliceTimingCorrected") | merged
            merged |= {} if _has_tr(merged) else _only(source, *_TR_KEYS)
        if not _has_tr(merged):
            merged |= _only(merged_json(self.raw_sidecars), *_TR_KEYS)
        if "echo" in self.entities and "EchoTime" not in merged:
            merged |= _only(merged_json(self.raw_sidecars), "EchoTime")
        return merged


def _has_tr(metadata: Metadata) -> bool:
    return bool(_only(metadata, *_TR_KEYS))


def _only(metadata: Metadata, *keys: str) -> dict[str, Any]:
    return {key: metadata[key] for key in keys if metadata.get(key) is not None}
