"""The series that the participant level stores and the group level reads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Regions, Volume
from bidsapp.data.names import Entities, without
from bidsapp.data.series import Baseline, Frame, PreparedRun
from bidsapp.errors import DataError, MissingInputError
from bidsapp.inputs.files import read_json
from bidsapp.inputs.images import BoldImage, read_map, read_mask
from bidsapp.inputs.index import File
from bidsapp.inputs.regions import read_regions
from bidsapp.inputs.tables import read_table
from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.outputs import names
from bidsapp.outputs.catalogue import SIGNAL, Quantity, TableKind
from bidsapp.outputs.writer import Writer
from bidsapp.settings import Settings

_SERIES = "The run, masked, smoothed and scaled, with nothing regressed out"
_DESIGN = TableKind(
    "The confounds that were fitted with the response, and flags for the volumes left out",
    {
        names.NON_STEADY_STATE: Quantity("1 for a dummy scan"),
        names.OUTSIDE_CROP: Quantity("1 for a volume outside --crop"),
    },
)
REDO = "Run the participant level again for this participant, with --overwrite"


def store_run(run: PreparedRun, writer: Writer, crop: tuple[float, float] | None) -> None:
    stored = run.stored
    on_grid = isinstance(stored.geometry, Volume)
    quantity = Quantity(_SERIES, SIGNAL, 0 if on_grid else math.nan)
    writer.over_time(stored.values, quantity, "bold", names.SCALED)
    if on_grid:
        ones = np.ones(stored.geometry.count, dtype=np.uint8)
        writer.image(ones, Quantity("The voxels analysed"), "mask", names.BRAIN, Type="Brain")
    volume = np.arange(stored.clock.volumes)
    first, stop = map(stored.clock.volumes_before, crop or (stored.clock.start, stored.clock.end))
    flags = {
        names.NON_STEADY_STATE: (volume < run.dummy_scans).astype(int),
        names.OUTSIDE_CROP: ((volume < first) | (volume >= stop)).astype(int),
    }
    writer.table(run.confounds.assign(**flags), _DESIGN, "design", names.NUISANCE)


@dataclass(frozen=True)
class StoredResult:
    """One of a participant's files, with its sidecar's keys."""

    path: Path
    destination: names.Destination
    metadata: Mapping[str, Any]

    @property
    def entities(self) -> Entities:
        return self.destination.entities

    @property
    def participant(self) -> str:
        return f"sub-{self.entities['sub']}"

    def setting(self, name: str) -> Any:
        """As a JSON value. A result that is older than an option was made with its default."""
        return self.metadata["Settings"].get(name, getattr(Settings, name))

    @property
    def sidecar(self) -> Path:
        return self.path.with_name(names.sidecar_name(self.path.name))

    def map_path(self, method: str, stat: str, contrast: str) -> Path:
        """The file that holds one of this run's 3D maps."""
        destination = self.destination.contrast(contrast)
        if self._is_table:
            return self.path.with_name(destination.name("stats", ".tsv", desc=method))
        return self.path.with_name(destination.name("statmap", ".nii.gz", desc=method, stat=stat))

    def read_map(self, path: Path, stat: str, geometry: Geometry) -> FloatArray:
        """(series,) at the places of another geometry; 0 where this run has none."""
        if isinstance(geometry, Volume):
            grid, values = read_map(path)
            if not grid.same_grid(geometry):
                raise DataError(path, "it is on another grid than its run", REDO)
            return values[geometry.mask]
        by_name = read_column(path, stat)
        wanted = geometry.locate(np.arange(geometry.count))["region"]
        return np.array([by_name.get(name, 0.0) for name in wanted])

    @property
    def _is_table(self) -> bool:
        return self.path.suffix == ".tsv"


@dataclass(frozen=True)
class StoredRun(StoredResult):
    @classmethod
    def open(cls, root: Path, file: File) -> "StoredRun":
        destination = names.Destination(root, without(file.entities, "desc"))
        return cls._read(file.path, destination)

    @classmethod
    def at(cls, destination: names.Destination, *, table: bool) -> "StoredRun":
        kind = ("timeseries", ".tsv") if table else ("bold", ".nii.gz")
        return cls._read(
            destination.folder / destination.name(*kind, desc=names.SCALED), destination
        )

    @classmethod
    def _read(cls, series: Path, destination: names.Destination) -> "StoredRun":
        run = cls(series, destination, {})
        for path in run.files:
            if not path.is_symlink() and not path.exists():
                raise MissingInputError(path, "this participant result is missing", REDO)
        return cls(
            series,
            destination,
            checked_sidecar(run.sidecar, read_json(run.sidecar), {"DummyScans": int, "Units": str}),
        )

    @property
    def files(self) -> list[Path]:
        mask = [] if self._is_table else [self._mask]
        return [self.path, self.sidecar, self._design, *mask]

    def frame(self) -> Frame:
        """The window leaves out the dummy scans alone: a group may choose another crop."""
        keys = self.metadata
        geometry: Geometry
        if self._is_table:
            regions, values = read_regions(self.path)
            geometry, volumes = regions.keep(np.isfinite(values.sum(axis=1))), values.shape[1]
        else:
            image, geometry = BoldImage.open(self.path), read_mask(self._mask)
            volumes = image.volumes
            if not geometry.same_grid(image.grid):
                raise DataError(self.path, "it is on another grid than its mask", REDO)
        clock = Clock(keys["StartTime"], keys["RepetitionTime"], volumes)
        baseline = Baseline(keys["BaselineEnd"], keys["BaselineSource"])
        return Frame(geometry, clock, slice(keys["DummyScans"], volumes), keys["Units"], baseline)

    def confounds(self, volumes: int) -> FloatArray:
        table = read_table(self._design)
        columns = [table.numbers(name) for name in table.columns if name not in _DESIGN.columns]
        if len(table.rows) != volumes or not np.isfinite(columns).all():
            cause = f"the table does not have values for each of the run's {volumes} volumes"
            raise DataError(self._design, cause, REDO)
        return np.reshape(columns, (len(columns), volumes)).T

    def read(self, geometry: Geometry) -> FloatArray:
        """(series, volumes) at the places of another geometry; NaN where this run has none."""
        if isinstance(geometry, Regions):
            return rows_by_name(*read_regions(self.path), geometry)
        values = BoldImage.open(self.path).read(geometry)
        values[~self.covers(geometry)] = np.nan
        return values

    def covers(self, geometry: Geometry) -> BoolArray:
        """Which series of another geometry this run has."""
        if isinstance(geometry, Regions):
            return np.isfinite(self.read(geometry).sum(axis=1))
        return read_mask(self._mask).mask[geometry.mask]

    @property
    def _design(self) -> Path:
        return self.path.with_name(self.destination.name("design", ".tsv", desc=names.NUISANCE))

    @property
    def _mask(self) -> Path:
        return self.path.with_name(self.destination.name("mask", ".nii.gz", desc=names.BRAIN))


def read_column(path: Path, stat: str) -> dict[str, float]:
    """One stat of a table of stats, by region."""
    table = read_table(path)
    if not {"region", stat} <= set(table.columns):
        raise DataError(path, f"it lacks the column 'region' or {stat!r}", REDO)
    return dict(zip(table.cells("region"), table.numbers(stat), strict=True))


def rows_by_name(own: Regions, values: FloatArray, wanted: Regions) -> FloatArray:
    """The rows of the wanted regions; NaN for those that are absent."""
    by_name, absent = dict(zip(own.names, values, strict=True)), values[0] * np.nan
    found = wanted.locate(np.arange(wanted.count))["region"]
    return np.array([by_name.get(name, absent) for name in found])


def checked_sidecar(
    path: Path, metadata: dict[str, Any], more: Mapping[str, type]
) -> dict[str, Any]:
    """Require the keys that every reader needs, and `more`, with these types."""
    version = metadata.get("OutputFormatVersion")
    if isinstance(version, int) and version > names.FORMAT_VERSION:
        cause = (
            f"its output format is {version}, and this boldwhen reads up to {names.FORMAT_VERSION}"
        )
        raise DataError(path, cause, "Use a boldwhen as new as the one that wrote it")
    number = int | float
    for key, kind in {
        "OutputFormatVersion": int,
        "Settings": dict,
        "RepetitionTime": number,
        "StartTime": number,
        "BaselineEnd": number,
        "BaselineSource": str,
        **more,
    }.items():
        if not isinstance(metadata.get(key), kind):  # type: ignore[arg-type]
            raise DataError(path, f"its {key} is missing or damaged", REDO)
    return metadata
