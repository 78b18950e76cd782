"""A participant's Bayesian results, as the group level reads them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry
from bidsapp.data.names import KNOWN, SCALED, Name
from bidsapp.data.series import Frame
from bidsapp.inputs.tables import read_table
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs import names
from bidsapp.outputs.reader import REDO, StoredSession, values_at
from bidsapp.runtime.errors import DataError

STATS = ("effect", "sd", "probability")
ESTIMATES = ("estimate", "se")
TABLES = ("regions", "extent")


@dataclass(frozen=True)
class Recovered:
    """Estimates that were computed afterwards, for results that lack them."""

    geometry: Geometry
    maps: Mapping[str, FloatArray]
    """By question: its estimate and se, as (2, series)."""
    regions: pd.DataFrame
    gaps: Mapping[str, Sequence[Sequence[float]]]


@dataclass(frozen=True)
class StoredPosteriors(StoredSession):
    """`path` is the table of regions."""

    recovered: Recovered | None = None

    method = "bayes"

    @property
    def has_estimates(self) -> bool:
        """Whether unshrunk estimates were stored. Only such results have the key `Gaps`."""
        return "Gaps" in self.metadata

    @property
    def files(self) -> list[Path]:
        maps = [self._map(name, stat) for name in self.contrasts for stat in STATS]
        if self.has_estimates:
            single = [name for name in self.contrasts if name not in self._gaps]
            maps += [self._map(name, stat) for name in single for stat in ESTIMATES]
        else:
            series = (run.series_path(self.element_name, SCALED) for run in self.runs)
            maps += filter(Path.exists, [*series, *(self.events or ())])
        return [self.sidecar, *map(self._table, TABLES), *dict.fromkeys(maps)]

    @property
    def runs(self) -> list[names.Destination]:
        """The runs that were fitted."""
        parsed = (Name.parse(f"{label}_bold.json") for label in self.metadata["Runs"])
        return [names.Destination(self.destination.root, x.entities) for x in parsed if x]

    @property
    def events(self) -> list[Path] | None:
        """Each run's table among the results, unless `--events` named one elsewhere."""
        desc = {None: KNOWN, "pfm": "pfm"}.get(self.setting("events"))
        return [run.path("events", ".tsv", desc=desc) for run in self.runs] if desc else None

    def frame(self) -> Frame:
        """Its clock is of no use to a group, whose TRs may differ."""
        return self.frame_of(self.geometry, Clock(0, 1, 1))

    def summaries(self, name: str, geometry: Geometry) -> FloatArray:
        """(3, series) at the places of another geometry; NaN where this has none."""
        if name not in self.contrasts:
            return np.full((len(STATS), geometry.count), np.nan)
        values = np.array([self.read_map(self._map(name, x), x, geometry) for x in STATS])
        return np.where(self.geometry.holds(geometry), values, np.nan)

    def estimates(self, name: str, geometry: Geometry) -> FloatArray:
        """(gaps, 2, series): the estimate and se of each of a question's gaps, or NaN."""
        values = self._of_gaps(name, partial(self._estimate, geometry))
        return np.where(self.geometry.holds(geometry), values, np.nan)

    def table(self, suffix: str) -> pd.DataFrame:
        """Its `estimate` and `se` are NaN where there are none."""
        table, keys = read_table(self._table(suffix)), ["region", "contrast"]
        stats = (*STATS, *(ESTIMATES if self.has_estimates and suffix == "regions" else ()))
        if not {*keys, *stats} <= set(table.columns):
            raise DataError(table.path, "it lacks a column", REDO)
        text = {key: table.cells(key) for key in keys}
        text["contrast"] = list(map(self.spelled, text["contrast"]))
        found = pd.DataFrame(text | {stat: table.numbers(stat) for stat in stats})
        if self.recovered and suffix == "regions":
            return found.merge(self.recovered.regions, how="left", on=keys)
        return found.reindex(columns=[*keys, *STATS, *ESTIMATES])

    def row_estimates(self, table: pd.DataFrame, rows: pd.MultiIndex) -> list[FloatArray]:
        """(gaps, 2) for each region and question, from one of its tables."""
        keys = zip(table["region"], table["contrast"], strict=True)
        known = dict(zip(keys, table[list(ESTIMATES)].to_numpy(), strict=True))

        def read(region: str, name: str) -> FloatArray:
            return known.get((region, name), np.full(len(ESTIMATES), np.nan))

        return [self._of_gaps(name, partial(read, region)) for region, name in rows]

    @property
    def _gaps(self) -> Mapping[str, Sequence[Sequence[float]]]:
        gaps = self.recovered.gaps if self.recovered else self.metadata.get("Gaps", {})
        return {self.spelled(name): weights for name, weights in gaps.items()}

    def _of_gaps(self, name: str, read: Callable[[str], FloatArray]) -> FloatArray:
        """Several gaps are sums of the conditions' estimates, and have no se."""
        if name not in self._gaps:
            return read(name)[None]
        weights = np.array(self._gaps[name])
        estimates = np.array([read(self.spelled(x))[0] for x in self.metadata["Conditions"]])
        sums = np.array([gap[gap != 0] @ estimates[gap != 0] for gap in weights])
        sums = np.where(np.isnan(sums).any(axis=0), np.nan, sums)
        return np.stack([sums, np.full_like(sums, np.nan)], axis=1)

    def _estimate(self, geometry: Geometry, name: str) -> FloatArray:
        if self.has_estimates and name in self.contrasts:
            return np.array([self.read_map(self._map(name, x), x, geometry) for x in ESTIMATES])
        if self.recovered and name in self.recovered.maps:
            source = self.recovered.geometry
            values = np.full((*source.mask.shape, len(ESTIMATES)), np.nan)
            values[source.mask] = self.recovered.maps[name].T
            return values_at(self.path, source, values, geometry, np.nan).T
        return np.full((len(ESTIMATES), geometry.count), np.nan)

    def _map(self, name: str, stat: str) -> Path:
        return self.map_path("bayes", stat, self.contrasts[name])

    def _table(self, suffix: str) -> Path:
        return self.path.with_name(self.destination.name(suffix, ".tsv", desc="bayes"))
