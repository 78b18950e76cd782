"""A method's stored files, as the `Results` that were written, each read when asked for."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import nibabel as nib
import pandas as pd

from bidsapp.api.workspace import Workspace
from bidsapp.data.clock import Clock
from bidsapp.data.names import Name, sidecar_name
from bidsapp.data.results import Results
from bidsapp.data.series import Baseline, Frame
from bidsapp.inputs.files import read_json
from bidsapp.inputs.images import naming_damage
from bidsapp.inputs.series import open_series
from bidsapp.inputs.tables import read_table
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.names import FORMAT_VERSION
from bidsapp.outputs.reader import Stored, find_results
from bidsapp.runtime.errors import DataError, MissingInputError

LABEL = "label"
"""The stat that holds a segmentation."""
_STATS_TABLE = "stats"


@dataclass(frozen=True)
class Location:
    """Where the files of a run, a session or a group are, or will be once they are written."""

    folder: Path | Workspace
    owner: str
    label: str | None = None
    """That of its `Destination`. A workspace needs none, since a call has one result."""

    @cached_property
    def candidates(self) -> list[Stored]:
        root = self.folder if isinstance(self.folder, Path) else self.folder.written()
        found = find_results(root, self.owner)
        return [stored for stored in found if self.label in (None, stored.destination.label)]

    def __getstate__(self) -> dict[str, Any]:
        """Without its paths, since a workspace is unpickled into another folder."""
        return {x.name: getattr(self, x.name) for x in fields(self)}


@dataclass(frozen=True)
class Origin:
    """The files of one method, or of one of its contrasts."""

    location: Location
    method: str
    contrast: str | None = None

    @property
    def stored(self) -> Stored:
        for stored in self.location.candidates:
            if self.method in stored.methods:
                return stored
        subject = self.location.label or self.location.owner
        cause = f"its {self.method} results are no longer in their folder"
        raise MissingInputError(subject, cause, "Load them again, from where they are now")

    @property
    def files(self) -> dict[Path, Name]:
        """All but the sidecars."""
        return {
            path: name
            for path, name in self.stored.files.items()
            if (name.entities["desc"], name.entities.get("contrast"))
            == (self.method, self.contrast)
            and name.extension != ".json"
        }

    def stat_files(self) -> dict[str, Path]:
        """By each stat, the image or table that holds it."""
        found: dict[str, Path] = {}
        for path, name in self.files.items():
            if name.suffix == _STATS_TABLE:
                found |= dict.fromkeys(read_table(path).columns[1:], path)
            elif stat := self._stat_of(name):
                found[stat] = path
        return found

    def table_names(self) -> list[str]:
        tables = (name for name in self.files.values() if name.extension == ".tsv")
        return [x.suffix for x in tables if x.suffix != _STATS_TABLE and not self._stat_of(x)]

    def description_of(self, stat: str) -> dict[str, str]:
        """Its sidecar's Description and Units."""
        path = self.stat_files()[stat]
        keys = read_json(path.with_name(sidecar_name(path.name)))
        keys = keys[stat] if self.stored.files[path].suffix == _STATS_TABLE else keys
        return {"description": keys["Description"], "units": keys.get("Units", "1")}

    def _stat_of(self, name: Name) -> str | None:
        if name.suffix == "dseg":
            return None if name.extension == ".tsv" else LABEL
        # A table keeps the stat of its input, such as XCP-D's stat-mean.
        stat = name.entities.get("stat")
        is_stat = name.suffix == "statmap" or stat != self.stored.destination.entities.get("stat")
        return stat if is_stat else None


@dataclass(frozen=True, eq=False)
class StoredMaps(Mapping[str, FloatArray]):
    origin: Origin
    window: slice
    """The analysed volumes, among those of a file."""

    @cached_property
    def _names(self) -> dict[str, str]:
        return {stat: path.name for stat, path in self.origin.stat_files().items()}

    def is_over_time(self, stat: str) -> bool:
        path = self.origin.stored.destination.folder / self._names[stat]
        if path.name.endswith(".nii.gz"):
            with naming_damage(path):
                return len(nib.load(path).shape) == 4  # type: ignore[attr-defined]
        if path.name.endswith(".func.gii"):
            return open_series(path).volumes > 1
        return path.name.endswith(("series.tsv", "series.nii"))

    def __getitem__(self, stat: str) -> FloatArray:
        stored, method, contrast = self.origin.stored, self.origin.method, self.origin.contrast
        if self.is_over_time(stat):
            return stored.series(method, stat, contrast)[:, self.window]
        if stat == LABEL:
            return stored.labels(method, contrast)
        return stored.map(method, stat, contrast)

    def __contains__(self, stat: object) -> bool:
        return stat in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True, eq=False, repr=False)
class _StoredTables(Mapping[str, pd.DataFrame]):
    origin: Origin
    _read: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, suffix: str) -> pd.DataFrame:
        origin = self.origin
        if suffix not in origin.table_names():
            raise KeyError(f"there is no table {suffix!r}, but {', '.join(self) or 'none'}")
        if suffix not in self._read:
            table = origin.stored.table(origin.method, suffix, origin.contrast)
            assert table is not None
            if "region" in table and not origin.stored.by_region:
                table = _with_numbered_regions(table)
            self._read[suffix] = table
        return self._read[suffix]

    def __iter__(self) -> Iterator[str]:
        return iter(self.origin.table_names())

    def __len__(self) -> int:
        return len(self.origin.table_names())

    def __repr__(self) -> str:
        return f"<tables: {', '.join(self)}>"


def read_results(origin: Origin) -> tuple[Results, Frame]:
    """Only sidecars and the mask are read here."""
    stored, keys = origin.stored, _details(origin)
    clock, window = Clock(0, 1, 0), slice(0, 0)  # a group of sessions has no run's times
    if analysed := keys.get("AnalysedTimes"):
        start, step = keys["StartTime"], keys["RepetitionTime"]
        first, last = (round((time - start) / step) for time in analysed)
        clock, window = Clock(start, step, last + 1), slice(first, last + 1)
    baseline = Baseline(keys.get("BaselineEnd", math.nan), keys.get("BaselineSource", ""))
    frame = Frame(stored.geometry, clock, window, keys.get("SignalUnits", ""), baseline)
    contrasts = {
        label: _results(part := replace(origin, contrast=label), _details(part), window)
        for label in stored.contrasts(origin.method)
    }
    results = _results(origin, keys, window)
    if analysed:  # the delays are those of its contrasts
        results = replace(results, clock=None)
    return replace(results, contrasts=contrasts), frame


def _results(origin: Origin, keys: Mapping[str, Any], window: slice) -> Results:
    clock = None
    if delays := keys.get("Delays"):
        step = (
            (delays[-1] - delays[0]) / (len(delays) - 1) if delays[1:] else keys["RepetitionTime"]
        )
        clock, window = Clock(delays[0], step, len(delays)), slice(None)
    return Results("", StoredMaps(origin, window), _StoredTables(origin), details=keys, clock=clock)


def _details(origin: Origin) -> dict[str, Any]:
    """The keys of its sidecars, less those that describe one file or its columns."""
    stored, method = origin.stored, origin.method
    has_files = bool(origin.files)
    labels = [origin.contrast] if has_files else stored.contrasts(method)
    first, *others = (stored.sidecar(method, label) for label in labels)
    version = first.get("OutputFormatVersion")
    if not isinstance(version, int):
        cause = f"the sidecars of its {method} results are missing or damaged"
        raise DataError(stored.destination.label, cause, "Run that level again, with --overwrite")
    if version > FORMAT_VERSION:
        cause = f"its output format is {version}, and this boldwhen reads up to {FORMAT_VERSION}"
        remedy = "Use a boldwhen as new as the one that wrote it"
        raise DataError(stored.destination.label, cause, remedy)
    return {
        key: value
        for key, value in first.items()
        if key not in ("Description", "Units")
        and not (isinstance(value, dict) and value.keys() == {"Description", "Units"})
        and all(other.get(key) == value for other in others)
        and (has_files or key != "Contrast")
    }


def _with_numbered_regions(table: pd.DataFrame) -> pd.DataFrame:
    """In an image's results, a region is a cluster's number, unless a mask gave it a name."""
    is_numbered = table["region"].str.isdecimal().all()
    return table.astype({"region": int}) if is_numbered else table
