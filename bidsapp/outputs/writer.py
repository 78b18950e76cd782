"""The one writer: maps become the files that their geometry asks for, each with a sidecar."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.data.geometry import Geometry, Mesh, Regions, Volume
from bidsapp.data.names import BRAIN, sidecar_name
from bidsapp.data.results import Results
from bidsapp.data.series import Frame
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.outputs import formats, surfaces
from bidsapp.outputs.catalogue import LABEL, REGION, SIGNAL, Quantity, TableKind, catalogue
from bidsapp.outputs.names import EXTENSIONS, MESH, TABULAR, Destination
from bidsapp.runtime import memory
from bidsapp.runtime.parallel import Workers, blocks


@dataclass(frozen=True)
class Writer:
    """Writes a run's or a group's files into a staging folder."""

    staging: Path
    destination: Destination
    frame: Frame
    metadata: Mapping[str, Any]
    workers: Workers
    written: list[str] = field(default_factory=list)

    def results(self, method: str, results: Results) -> None:
        (all_stats, all_tables), kind = catalogue(), results.kind or method
        stats, kinds = all_stats[kind], all_tables.get(kind, {})
        frame, geometry = self.frame, self.frame.geometry
        if results.clock:
            frame = replace(frame, clock=results.clock, window=slice(0, results.clock.volumes))
        static = {stat: values for stat, values in results.maps.items() if values.ndim == 1}
        for stat, values in results.maps.items():
            if stat not in static:
                writer, first = replace(self, frame=frame), frame.window.start
                writer.over_time(values, stats[stat], "statmap", method, stat, first)
        if geometry.element_name != TABULAR:
            for stat, values in static.items():
                self.image(values, stats[stat], "statmap", method, stat)
            if results.labels is not None:
                # The table of the same name, written next, describes both.
                self.image(results.labels.astype(np.int32), Quantity("Clusters"), "dseg", method)
        elif static and isinstance(geometry, Regions):
            self._stats_table(static, results.labels, stats, geometry, method)
        for suffix, table in results.tables.items():
            self.table(table, kinds[suffix], suffix, method)
        for label, contrast in results.contrasts.items():
            metadata = {**self.metadata, **contrast.details}
            writer = replace(self, destination=self.destination.contrast(label), metadata=metadata)
            writer.results(method, contrast)

    def image(
        self,
        values: FloatArray | IntArray,
        quantity: Quantity,
        suffix: str,
        desc: str,
        stat: str | None = None,
        **more: Any,
    ) -> None:
        """A 3D image of (series,)."""
        geometry, keys = self.frame.geometry, self._described(quantity) | more
        extensions, filled = EXTENSIONS[geometry.element_name], _filled(values, quantity)
        extension = extensions.labels if suffix == "dseg" else extensions.map
        path = self._start(suffix, extension, desc, stat, keys)
        if isinstance(geometry, Volume):
            formats.write_map(path, filled, geometry, quantity.blank)
        else:
            surfaces.write_map(path, _at_places(filled, geometry, quantity), geometry, stat or desc)

    def over_time(
        self,
        values: FloatArray,
        quantity: Quantity,
        suffix: str,
        desc: str,
        stat: str | None = None,
        first: int = 0,
    ) -> None:
        """(series, volumes from `first`), as a 4D image with this suffix or as a table."""
        geometry, clock, blank = self.frame.geometry, self.frame.clock, quantity.blank
        extension = EXTENSIONS[geometry.element_name].series
        suffix = "timeseries" if geometry.element_name == TABULAR else suffix
        path = self._start(suffix, extension, desc, stat, self._described(quantity))
        if isinstance(geometry, Volume):
            formats.write_volumes(
                path, values, geometry, clock, first=first, blank=blank, workers=self.workers
            )
            return
        rows = memory.full((len(geometry.mask), clock.volumes), blank)
        for part in blocks(len(values), 4096):
            places = np.flatnonzero(geometry.mask)[part]
            rows[places, first : first + values.shape[1]] = values[part]
        if isinstance(geometry, Regions) and geometry.element_name == TABULAR:
            formats.write_table(path, pd.DataFrame(rows.T, columns=list(geometry.names)))
        else:
            surfaces.write_series(path, rows, geometry, clock)

    def mesh(self, mesh: Mesh) -> None:
        keys = {"Description": "The positions of the series, and the triangles that join them"}
        surfaces.write_mesh(self._start(*MESH, BRAIN, None, keys), mesh, self.frame.geometry)

    def table(self, table: pd.DataFrame, kind: TableKind, suffix: str, desc: str) -> None:
        present = (name for name in kind.columns if name in table.columns)
        columns = {name: self._described(kind.columns[name]) for name in present}
        path = self._start(suffix, ".tsv", desc, None, {"Description": kind.description, **columns})
        formats.write_table(path, table)

    def collect(self) -> dict[str, int]:
        """The names and sizes of the files since the last call, by this writer or its copies."""
        sizes = {name: (self.staging / name).stat().st_size for name in self.written}
        self.written.clear()
        return sizes

    def _stats_table(
        self,
        maps: Mapping[str, FloatArray],
        labels: IntArray | None,
        stats: Mapping[str, Quantity],
        regions: Regions,
        method: str,
    ) -> None:
        columns = {stat: _at_places(values, regions, stats[stat]) for stat, values in maps.items()}
        table = pd.DataFrame({"region": regions.names, **columns})
        if labels is not None:
            table["label"] = _at_places(labels.astype(float), regions, LABEL).astype(int)
        kind = TableKind("A row a region", {"region": REGION, **stats, "label": LABEL})
        self.table(table, kind, "stats", method)

    def _described(self, quantity: Quantity) -> dict[str, Any]:
        units = quantity.units.replace(SIGNAL, self.frame.units)
        return {"Description": quantity.description, "Units": units}

    def _start(
        self, suffix: str, extension: str, desc: str, stat: str | None, keys: Mapping[str, Any]
    ) -> Path:
        """Write a file's sidecar, and give the file's path."""
        name = self.destination.name(suffix, extension, desc=desc, stat=stat)
        formats.write_json(self.staging / sidecar_name(name), {**keys, **self.metadata})
        self.written.extend([sidecar_name(name), name])
        return self.staging / name


def _filled(values: FloatArray | IntArray, quantity: Quantity) -> FloatArray | IntArray:
    is_float = values.dtype.kind == "f"
    return np.where(np.isnan(values), quantity.blank, values) if is_float else values


def _at_places(values: FloatArray | IntArray, geometry: Geometry, quantity: Quantity) -> FloatArray:
    column = np.full(len(geometry.mask), quantity.blank)
    column[geometry.mask] = _filled(values, quantity)
    return column
