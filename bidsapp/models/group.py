"""A group's series, which may be too many to hold at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray


class GroupSeries(Protocol):
    """Series by people by volumes. An array will do; so will anything that reads rows on demand.

    A person who does not cover a series has NaN there.
    """

    @property
    def shape(self) -> Sequence[int]: ...

    def __getitem__(self, rows: IntArray, /) -> FloatArray: ...


@dataclass(frozen=True)
class SomePeople:
    """The `GroupSeries` of some of a group."""

    series: GroupSeries
    people: IntArray

    @property
    def shape(self) -> Sequence[int]:
        return self.series.shape[0], len(self.people), self.series.shape[2]

    def __getitem__(self, rows: IntArray, /) -> FloatArray:
        return self.series[rows][:, self.people]


@dataclass(frozen=True)
class WeightedSum:
    """The `GroupSeries` of the mean or the difference of the same people's conditions."""

    terms: Sequence[GroupSeries]
    weights: Sequence[float]

    @property
    def shape(self) -> Sequence[int]:
        return self.terms[0].shape

    def __getitem__(self, rows: IntArray, /) -> FloatArray:
        pairs = zip(self.terms, self.weights, strict=True)
        return reduce(np.add, (weight * term[rows] for term, weight in pairs))


def compared_values(conditions: FloatArray, axis: int = 0) -> FloatArray:
    """Along an axis of conditions: the values of a single condition, or A minus B for two."""
    values = np.moveaxis(conditions, axis, 0)
    return values[0] - values[1] if len(values) == 2 else values[0]
