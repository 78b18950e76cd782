"""The regions or clusters that have episodes, read from the stored tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bidsapp.models.episodes.result import POOR_FIT
from bidsapp.report import plots, wording
from bidsapp.report.result import Result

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


class Found(Result):
    """The results of a run, of a group, or of one of a group's contrasts."""

    @cached_property
    def clusters(self) -> pd.DataFrame:
        """Largest first."""
        return self.table("clusters")

    @cached_property
    def events(self) -> pd.DataFrame:
        return self.table("events")

    @property
    def quantity(self) -> str:
        """What the curve is of."""
        if not self.contrast:
            return "change"
        return "slope" if "The slope on " in self.keys["Contrast"] else "difference"

    @property
    def has_baseline(self) -> bool:
        """Whether one was stated, since the method does not rely on a guess."""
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
        if not self.stored.by_region:
            name = f"Cluster {region}"
            near = "around" if cluster["size"] > 1 else "at"
            where = f"{self.count(cluster['size'])} {near} {wording.position(cluster)}"
        episodes = self.events[self.events["region"] == region].sort_values("onset")
        poor = cluster["misfit"] > POOR_FIT
        return Place(region, name, where, poor, episodes, cluster.get("pdrift", 0))
