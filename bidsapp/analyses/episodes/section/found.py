"""The regions or clusters that have episodes, read from the stored tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bidsapp.data.geometry import Regions
from bidsapp.models.episodes.result import POOR_FIT
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, wording
from bidsapp.report.page import counted

_FEWEST, _LEAST_SHARE = 5, 0.02
"""A cluster is small below so many voxels, or below this share of the largest one's."""


def large_clusters(table: pd.DataFrame) -> pd.DataFrame:
    sizes = table["size"]
    return table[sizes >= max(min(_FEWEST, sizes.max()), _LEAST_SHARE * sizes.max())]


@dataclass(frozen=True)
class Place:
    """A region, or a cluster of like timing."""

    region: str
    """As the tables have it."""
    name: str
    where: str
    """For a cluster, its size and position."""
    poorly_fitted: bool
    episodes: pd.DataFrame
    """Its rows of the events table, by onset."""
    pdrift: float = 0

    @property
    def title(self) -> str:
        return f"{self.name}: {self.where}" if self.where else plots.short(self.name, 48)


@dataclass(frozen=True)
class Found:
    """The results of a run, of a group, or of one of a group's contrasts."""

    stored: Stored
    contrast: str | None
    keys: dict[str, Any]
    clusters: pd.DataFrame
    """Largest first."""
    events: pd.DataFrame

    @classmethod
    def of(cls, stored: Stored, contrast: str | None = None) -> "Found":
        clusters, events = (stored.table("episodes", x, contrast) for x in ("clusters", "events"))
        assert clusters is not None and events is not None
        return cls(stored, contrast, stored.sidecar("episodes", contrast), clusters, events)

    @property
    def named(self) -> bool:
        return isinstance(self.stored.geometry, Regions)

    @property
    def quantity(self) -> str:
        """What the curve is of."""
        if not self.contrast:
            return "change"
        return "slope" if "The slope on " in self.keys["Contrast"] else "difference"

    @property
    def has_baseline(self) -> bool:
        """The method does not rely on a guess."""
        return bool(self.keys["BaselineSource"] != "guess")

    @cached_property
    def large(self) -> pd.DataFrame:
        """The clusters without the stray ones, which are left to the tables. Regions are all."""
        return large_clusters(self.clusters)

    def places(self, most: int) -> list[Place]:
        """The first of the large ones."""
        return [self._place(cluster) for cluster in self.large[:most].to_dict("records")]

    def _place(self, cluster: dict[Any, Any]) -> Place:
        region = name = cluster["region"]
        where = ""
        if not self.named:
            name = f"Cluster {region}"
            where = f"{counted(cluster['size'], self.stored.element_name)} "
            where += f"{'around' if cluster['size'] > 1 else 'at'} {wording.position(cluster)}"
        episodes = self.events[self.events["region"] == region].sort_values("onset")
        poor = cluster["misfit"] > POOR_FIT
        return Place(region, name, where, poor, episodes, cluster.get("pdrift", 0))
