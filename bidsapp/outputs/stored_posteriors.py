"""A participant's Bayesian results, as the group level reads them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry
from bidsapp.data.series import Frame
from bidsapp.errors import DataError
from bidsapp.inputs.tables import read_table
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.stored_maps import REDO
from bidsapp.outputs.stored_sessions import StoredSession

STATS = ("effect", "sd", "probability")
TABLES = ("regions", "extent")


@dataclass(frozen=True)
class StoredPosteriors(StoredSession):
    """`path` is the table of regions."""

    method = "bayes"

    @property
    def files(self) -> list[Path]:
        maps = (self._map(name, stat) for name in self.contrasts for stat in STATS)
        return [self.sidecar, *map(self._table, TABLES), *dict.fromkeys(maps)]

    def frame(self) -> Frame:
        """Its clock is of no use to a group, whose TRs may differ."""
        return self.frame_of(self._geometry, Clock(0, 1, 1))

    def summaries(self, name: str, geometry: Geometry) -> FloatArray:
        """(3, series) at the places of another geometry; NaN where this has none."""
        if name not in self.contrasts:
            return np.full((len(STATS), geometry.count), np.nan)
        values = np.array([self.read_map(self._map(name, x), x, geometry) for x in STATS])
        return np.where(self._geometry.holds(geometry), values, np.nan)

    def table(self, suffix: str) -> pd.DataFrame:
        table, keys = read_table(self._table(suffix)), ("region", "contrast")
        if not {*keys, *STATS} <= set(table.columns):
            raise DataError(table.path, "it lacks a column", REDO)
        text = {key: table.cells(key) for key in keys}
        return pd.DataFrame(text | {stat: table.numbers(stat) for stat in STATS})

    @cached_property
    def _geometry(self) -> Geometry:
        return self.covered(self._map(next(iter(self.contrasts)), "probability"), "probability")

    def _map(self, name: str, stat: str) -> Path:
        return self.map_path("bayes", stat, self.contrasts[name])

    def _table(self, suffix: str) -> Path:
        return self.path.with_name(self.destination.name(suffix, ".tsv", desc="bayes"))
