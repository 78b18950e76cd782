"""Stored maps and series, read at the places of any geometry, and a sidecar's settings."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.data.geometry import Geometry, Regions
from bidsapp.data.methods import job_settings
from bidsapp.inputs.images import read_map
from bidsapp.inputs.series import open_series
from bidsapp.inputs.surfaces import is_surface, read_surface
from bidsapp.inputs.tables import read_table
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.errors import DataError

REDO = "Run the participant level again for this participant, with --overwrite"


def read_stat(path: Path, stat: str) -> tuple[Geometry, FloatArray]:
    """Every place of a 3D map, and its values in the shape of their mask."""
    if path.suffix == ".tsv":
        table = read_table(path)
        if not {"region", stat} <= set(table.columns):
            raise DataError(path, f"it lacks the column 'region' or {stat!r}", REDO)
        names = tuple(table.cells("region"))
        return Regions(np.ones(len(names), dtype=bool), names), table.numbers(stat)
    if is_surface(path):
        file = read_surface(path)
        return file.grid, file.read(file.grid)[:, 0]
    grid, values = read_map(path)
    return replace(grid, mask=np.ones(values.shape, dtype=bool)), values


def read_values(path: Path, stat: str, geometry: Geometry, absent: float) -> FloatArray:
    """A 3D map as (series,)."""
    return values_at(path, *read_stat(path, stat), geometry, absent)


def read_series(path: Path, geometry: Geometry) -> FloatArray:
    """(series, volumes); NaN for a region that the file lacks."""
    file = open_series(path)
    if isinstance(geometry, Regions):
        return values_at(path, file.grid, file.read(file.grid), geometry, np.nan)
    _check_grid(path, file.grid, geometry)
    return file.read(geometry)


def values_at(
    path: Path, grid: Geometry, values: FloatArray, wanted: Geometry, absent: float
) -> FloatArray:
    """From values for every place of `grid`. Regions match by name."""
    if isinstance(grid, Regions) and isinstance(wanted, Regions):
        by_name = dict(zip(grid.names, values, strict=True))
        blank = np.full_like(values[0], absent)
        return np.array([by_name.get(x, blank) for x in wanted.describe(np.arange(wanted.count))])
    _check_grid(path, grid, wanted)
    return values[wanted.mask]


def _check_grid(path: Path, grid: Geometry, wanted: Geometry) -> None:
    if not grid.same_grid(wanted):
        raise DataError(path, "it is on another grid than the other results", REDO)


def setting(keys: Mapping[str, Any], name: str) -> Any:
    """From a sidecar. A result that is older than an option was made with its default."""
    return keys.get("Settings", {}).get(name, getattr(job_settings(), name))
