"""The series that the participant level stores and the group level reads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Parcels, Regions, Surface
from bidsapp.data.names import Entities, without
from bidsapp.data.series import Baseline, Frame, PreparedRun
from bidsapp.errors import DataError, MissingInputError
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import File
from bidsapp.inputs.meshes import read_mesh
from bidsapp.inputs.series import open_series
from bidsapp.inputs.tables import read_table
from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.outputs import names
from bidsapp.outputs.catalogue import SIGNAL, Quantity, TableKind
from bidsapp.outputs.stored_maps import REDO, read_series, read_stat, values_at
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


def store_run(run: PreparedRun, writer: Writer, crop: tuple[float, float] | None) -> None:
    stored = run.stored
    geometry = stored.geometry
    masked = not isinstance(geometry, Regions)
    quantity = Quantity(_SERIES, SIGNAL, 0 if masked else math.nan)
    writer.over_time(stored.values, quantity, "bold", names.SCALED)
    if masked:
        ones = np.ones(geometry.count, dtype=np.uint8)
        writer.image(
            ones, Quantity(f"The {geometry.noun} analysed"), "mask", names.BRAIN, Type="Brain"
        )
    if isinstance(geometry, Surface) and geometry.mesh:
        writer.mesh(geometry.mesh)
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

    @property
    def noun(self) -> str:
        """That of its geometry."""
        return next(
            key for key, own in names.EXTENSIONS.items() if self.path.name.endswith(own.series)
        )

    def map_path(self, method: str, stat: str, contrast: str) -> Path:
        """The file that holds one of this run's 3D maps."""
        return self.destination.contrast(contrast).map_path(self.noun, method, stat)

    def read_map(self, path: Path, stat: str, geometry: Geometry) -> FloatArray:
        """(series,) at the places of another geometry; 0 where this run has none."""
        return values_at(path, *read_stat(path, stat), geometry, absent=0)


@dataclass(frozen=True)
class StoredRun(StoredResult):
    @classmethod
    def open(cls, root: Path, file: File) -> "StoredRun":
        destination = names.Destination(root, without(file.entities, "desc"))
        return cls._read(file.path, destination)

    @classmethod
    def at(cls, destination: names.Destination) -> "StoredRun":
        paths = [destination.series_path(noun, names.SCALED) for noun in names.EXTENSIONS]
        return cls._read(next(filter(Path.exists, paths), paths[0]), destination)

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
        mask, mesh = [self._mask] * self._has_mask, filter(Path.exists, [self._mesh])
        return [self.path, self.sidecar, self._design, *mask, *mesh]

    def frame(self) -> Frame:
        """The window leaves out the dummy scans alone: a group may choose another crop."""
        keys, file = self.metadata, open_series(self.path)
        geometry, volumes = self.geometry(), file.volumes
        if not geometry.same_grid(file.grid):
            raise DataError(self.path, "it is on another grid than its mask", REDO)
        clock = self.clock(volumes)
        baseline = Baseline(keys["BaselineEnd"], keys["BaselineSource"])
        return Frame(geometry, clock, slice(keys["DummyScans"], volumes), keys["Units"], baseline)

    def clock(self, volumes: int | None = None) -> Clock:
        """The series are opened for their length, unless it is given."""
        volumes = volumes or open_series(self.path).volumes
        return Clock(self.metadata["StartTime"], self.metadata["RepetitionTime"], volumes)

    def confounds(self, volumes: int) -> FloatArray:
        table = read_table(self._design)
        columns = [table.numbers(name) for name in table.columns if name not in _DESIGN.columns]
        if len(table.rows) != volumes or not np.isfinite(columns).all():
            cause = f"the table does not have values for each of the run's {volumes} volumes"
            raise DataError(self._design, cause, REDO)
        return np.reshape(columns, (len(columns), volumes)).T

    def geometry(self) -> Geometry:
        if not self._has_mask:
            file = open_series(self.path)
            return file.grid.keep(np.isfinite(file.read(file.grid).sum(axis=1)))
        geometry, values = read_stat(self._mask, "")
        if isinstance(geometry, Surface) and self._mesh.exists():
            geometry = replace(geometry, mesh=read_mesh(self._mesh))
        return replace(geometry, mask=values > 0)

    def read(self, geometry: Geometry) -> FloatArray:
        """(series, volumes) at the places of another geometry; NaN where this run has none."""
        values = read_series(self.path, geometry)
        if self._has_mask:
            values[~self.covers(geometry)] = np.nan
        return values

    def covers(self, geometry: Geometry) -> BoolArray:
        """Which series of another geometry this run has."""
        return self.geometry().holds(geometry)

    @property
    def _has_mask(self) -> bool:
        return self.noun not in (Regions.noun, Parcels.noun)

    @property
    def _mesh(self) -> Path:
        return self.path.with_name(self.destination.name(*names.MESH, desc=names.BRAIN))

    @property
    def _design(self) -> Path:
        return self.path.with_name(self.destination.name("design", ".tsv", desc=names.NUISANCE))

    @property
    def _mask(self) -> Path:
        extension = names.EXTENSIONS[self.noun].map
        return self.path.with_name(self.destination.name("mask", extension, desc=names.BRAIN))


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
