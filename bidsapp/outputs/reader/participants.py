"""A participant's stored run or session, checked and opened as a member of a group."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Parcels, Regions, Surface
from bidsapp.data.methods import session_files
from bidsapp.data.names import BRAIN, NUISANCE, SCALED, Entities, sidecar_name, without
from bidsapp.data.series import Baseline, Frame
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import File
from bidsapp.inputs.meshes import read_mesh
from bidsapp.inputs.series import open_series
from bidsapp.inputs.tables import read_table
from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.outputs import names
from bidsapp.outputs.names import EXTENSIONS, FORMAT_VERSION, Destination
from bidsapp.outputs.reader.files import REDO, read_series, read_stat, read_values, setting
from bidsapp.runtime.errors import DataError, MissingInputError


@dataclass(frozen=True)
class StoredResult:
    """One of a participant's files, with its sidecar's keys."""

    path: Path
    destination: Destination
    metadata: Mapping[str, Any]

    @property
    def entities(self) -> Entities:
        return self.destination.entities

    @property
    def participant(self) -> str:
        return f"sub-{self.entities['sub']}"

    def setting(self, name: str) -> Any:
        return setting(self.metadata, name)

    @property
    def label(self) -> str:
        return self.destination.label

    @property
    def sidecar(self) -> Path:
        return self.path.with_name(sidecar_name(self.path.name))

    @property
    def element_name(self) -> str:
        """That of its geometry."""
        return next(name for name in EXTENSIONS if self.path.name.endswith(EXTENSIONS[name].series))

    def map_path(self, method: str, stat: str, contrast: str) -> Path:
        """The file that holds one of this run's 3D maps."""
        return self.destination.contrast(contrast).map_path(self.element_name, method, stat)

    def read_map(self, path: Path, stat: str, geometry: Geometry) -> FloatArray:
        """(series,) at the places of another geometry; 0 where this run has none."""
        return read_values(path, stat, geometry, absent=0)


@dataclass(frozen=True)
class StoredRun(StoredResult):
    @classmethod
    def open(cls, root: Path, file: File) -> StoredRun:
        return cls._read(file.path, Destination(root, without(file.entities, "desc")))

    @classmethod
    def at(cls, destination: Destination) -> StoredRun:
        paths = [destination.series_path(element_name, SCALED) for element_name in EXTENSIONS]
        return cls._read(next(filter(Path.exists, paths), paths[0]), destination)

    @classmethod
    def _read(cls, series: Path, destination: Destination) -> StoredRun:
        run = cls(series, destination, {})
        for path in run.files:
            if not path.is_symlink() and not path.exists():
                raise MissingInputError(path, "this participant result is missing", REDO)
        required = {"DummyScans": int, "Units": str}
        return replace(run, metadata=checked_sidecar(run.sidecar, read_json(run.sidecar), required))

    @property
    def files(self) -> list[Path]:
        mask, mesh = [self._mask] * self.is_masked, filter(Path.exists, [self._mesh])
        return [self.path, self.sidecar, self._design, *mask, *mesh]

    def frame(self) -> Frame:
        """The window leaves out only the dummy scans: a group may choose another crop."""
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
        table, flags = read_table(self._design), (names.NON_STEADY_STATE, names.OUTSIDE_CROP)
        columns = [table.numbers(name) for name in table.columns if name not in flags]
        if len(table.rows) != volumes or not np.isfinite(columns).all():
            cause = f"the table does not have values for each of the run's {volumes} volumes"
            raise DataError(self._design, cause, REDO)
        return np.reshape(columns, (len(columns), volumes)).T

    def geometry(self) -> Geometry:
        if not self.is_masked:
            file = open_series(self.path)
            return file.grid.keep(np.isfinite(file.read(file.grid).sum(axis=1)))
        geometry, values = read_stat(self._mask, "")
        if isinstance(geometry, Surface) and self._mesh.exists():
            geometry = replace(geometry, mesh=read_mesh(self._mesh))
        return replace(geometry, mask=values > 0)

    def read(self, geometry: Geometry) -> FloatArray:
        """(series, volumes) at the places of another geometry; NaN where this run has none."""
        values = read_series(self.path, geometry)
        if self.is_masked:
            values[~self.covers(geometry)] = np.nan
        return values

    def covers(self, geometry: Geometry) -> BoolArray:
        """Which series of another geometry this run has."""
        return self.geometry().holds(geometry)

    @property
    def is_masked(self) -> bool:
        return self.element_name not in (Regions.element_name, Parcels.element_name)

    @property
    def _mesh(self) -> Path:
        return self.path.with_name(self.destination.name(*names.MESH, desc=BRAIN))

    @property
    def _design(self) -> Path:
        return self.path.with_name(self.destination.name("design", ".tsv", desc=NUISANCE))

    @property
    def _mask(self) -> Path:
        extension = EXTENSIONS[self.element_name].map
        return self.path.with_name(self.destination.name("mask", extension, desc=BRAIN))


@dataclass(frozen=True)
class StoredSession(StoredResult):
    method: ClassVar[str]
    required: ClassVar[Mapping[str, type]] = {}
    """The keys that its method needs in the sidecar, and their types."""
    spelling: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    """The names that its group has for its contrasts."""

    @classmethod
    def open(cls, root: Path, file: File) -> Self:
        path = file.path.with_name(sidecar_name(file.path.name))
        kinds = {"Contrasts": dict, "Geometry": str, "SignalUnits": str, **cls.required}
        keys = checked_sidecar(path, read_json(path), kinds)
        return cls(file.path, Destination(root, without(file.entities, "desc"), cls.method), keys)

    @property
    def contrasts(self) -> dict[str, str]:
        """Labels, by name."""
        return {self.spelled(name): label for name, label in self.metadata["Contrasts"].items()}

    def spelled(self, name: str) -> str:
        return self.spelling.get(name, name)

    def frame_of(self, geometry: Geometry, clock: Clock) -> Frame:
        baseline = Baseline(self.metadata["BaselineEnd"], self.metadata["BaselineSource"])
        window = slice(0, clock.volumes)
        return Frame(geometry, clock, window, self.metadata["SignalUnits"], baseline)

    def covered(self, path: Path, stat: str) -> Geometry:
        """The places at which a map is not NaN."""
        geometry, values = read_stat(path, stat)
        return replace(geometry, mask=np.isfinite(values))

    @cached_property
    def geometry(self) -> Geometry:
        """The places that were fitted."""
        return self.covered(*self._coverage)

    @property
    def _coverage(self) -> tuple[Path, str]:
        stat = session_files(self.method).coverage
        return self.map_path(self.method, stat, next(iter(self.contrasts.values()))), stat

    @property
    def element_name(self) -> str:
        return str(self.metadata["Geometry"])


def checked_sidecar(
    path: Path, metadata: dict[str, Any], more: Mapping[str, type]
) -> dict[str, Any]:
    """Require the keys that every reader needs, and `more`, with these types."""
    version = metadata.get("OutputFormatVersion")
    if isinstance(version, int) and version > FORMAT_VERSION:
        cause = f"its output format is {version}, and this boldwhen reads up to {FORMAT_VERSION}"
        raise DataError(path, cause, "Use a boldwhen as new as the one that wrote it")
    times = dict.fromkeys(("RepetitionTime", "StartTime", "BaselineEnd"), int | float)
    shared = {"OutputFormatVersion": int, "Settings": dict, **times, "BaselineSource": str}
    for key, kind in {**shared, **more}.items():
        if not isinstance(metadata.get(key), kind):  # type: ignore[arg-type]
            raise DataError(path, f"its {key} is missing or damaged", REDO)
    return metadata
