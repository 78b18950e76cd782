"""A method's stored result, as a section reads it and puts it in words."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bidsapp.data.methods import METHODS
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.outputs.anatomy import Located
from bidsapp.outputs.reader import Stored, setting
from bidsapp.report import plots
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Section, counted

_FEWEST, _LEAST_SHARE = 5, 0.02
"""A cluster is small below so many voxels, or below this share of the largest one's."""


def large_clusters(table: pd.DataFrame) -> pd.DataFrame:
    """Those that findings describe. Stray ones are left to the tables."""
    sizes = table["size"]
    return table[sizes >= max(min(_FEWEST, sizes.max()), _LEAST_SHARE * sizes.max())]


@dataclass(frozen=True)
class Result:
    """The maps, tables and sidecar of a method, or of one of its contrasts."""

    stored: Stored
    method: str
    contrast: str | None = None

    @classmethod
    def of(cls, section: Section, contrast: str | None = None) -> Self:
        return cls(section.stored, section.method, contrast)

    @cached_property
    def keys(self) -> dict[str, Any]:
        return self.stored.sidecar(self.method, self.contrast)

    @property
    def alpha(self) -> float:
        return float(setting(self.keys, "alpha"))

    @property
    def who(self) -> str:
        """As " in 8 participants", and empty unless the result is a group's."""
        people = self.keys.get("Participants")
        return f" in {counted(len(people), 'participants')}" if people else ""

    def count(self, number: float | np.number) -> str:
        """As "12 voxels"."""
        return counted(number, self.stored.element_name)

    def map(self, stat: str) -> FloatArray:
        return self.stored.map(self.method, stat, self.contrast)

    def table(self, suffix: str) -> pd.DataFrame:
        """A table that every release has written."""
        table = self.optional_table(suffix)
        assert table is not None
        return table

    def optional_table(self, suffix: str) -> pd.DataFrame | None:
        return self.stored.table(self.method, suffix, self.contrast)

    @cached_property
    def located(self) -> dict[str, Located]:
        """By the suffix of a table of clusters or events, the series that its rows describe."""
        method = METHODS[self.method]
        if self.stored.by_region or not method.places:
            return {}
        return dict(method.load(method.places)(self.stored, self.method, self.contrast))

    def members(self, suffix: str, key: object) -> IntArray:
        """The series of one of a table's clusters. A region has none."""
        found = self.located[suffix].members if self.located else {}
        return found.get(str(key), np.empty(0, dtype=int))

    def named_table(self, suffix: str) -> pd.DataFrame:
        """With its column `anatomy`, which is empty where there is no name.

        Results that were stored without names get them now.
        """
        if "anatomy" in (table := self.table(suffix)):
            return table
        if not (len(table) and (anatomy := self.stored.anatomy) and suffix in self.located):
            return table.assign(anatomy="")
        keys = table[self.located[suffix].column]
        return table.assign(anatomy=[anatomy.name_of(self.members(suffix, key)) for key in keys])

    def follows_tfce(self, q: str = "q") -> bool:
        """Whether findings go by the `ptfce` that stands beside this map of q."""
        ptfce = q.removesuffix("q") + "ptfce"
        by_tfce = self.keys.get("FindingsBy") == "ptfce"
        return by_tfce and self.stored.has_map(self.method, ptfce, self.contrast)

    def passes(self, q: str = "q") -> BoolArray:
        """By `q` or, if it `follows_tfce`, by that and by `pfwe`, which keeps focal responses."""
        tests = ("ptfce", "pfwe") if self.follows_tfce(q) else ("q",)
        return np.any([self.map(q.removesuffix("q") + x) <= self.alpha for x in tests], axis=0)

    def level(self, q: str = "q") -> str:
        """As "a false discovery rate of 0.05"."""
        if self.follows_tfce(q):
            return f"a familywise p of {self.alpha:g} by TFCE or by peak"
        return f"a false discovery rate of {self.alpha:g}"

    def criterion(self, q: str = "q") -> str:
        """As "q is at most 0.05"."""
        return f"{'ptfce or pfwe' if self.follows_tfce(q) else 'q'} is at most {self.alpha:g}"

    def significant(self, label: str, stat: str, q: str = "q") -> list[Layer]:
        """A signed map of `stat` where it `passes`, or no map if it passes nowhere."""
        if not (passed := self.passes(q)).any():
            return []
        return [Layer(label, np.where(passed, self.map(stat), np.nan), plots.SIGNED)]

    def headline(self, clusters: pd.DataFrame, what: str) -> str:
        """How many series did `what` or, if none did, where the least p is."""
        p = self.map("p")
        claim = f"{self.count(np.isfinite(p).sum())} {what}, at {self.level()}."
        if self.follows_tfce() and (by_q := np.sum(self.map("q") <= self.alpha)):
            claim += f" A false discovery rate of {self.alpha:g} passes {by_q:,}."
        if len(clusters):
            return f"{clusters['size'].sum():,} of {claim}"
        least = int(np.nanargmin(p))
        q, place = self.map("q")[least], self.stored.place(least)
        return f"None of {claim} The least p is {p[least]:.2g} (q {q:.2g}), at {place}."

    def show_evidence(self, section: Section, *, viewer: bool = False) -> None:
        """The map of p, for a result in which nothing passes."""
        layer = Layer("-log10 p, not corrected over space", -np.log10(self.map("p")), plots.SIZE)
        text = "Nothing passes. Brighter colours are smaller p-values, and 1.3 is p = 0.05."
        show_maps(section, f"{self.contrast or ''} p", text, [layer], viewer=viewer)
