"""A group's series, which may be too many to hold at once."""

from collections.abc import Sequence
from typing import Protocol

from bidsapp.models.arrays import FloatArray, IntArray


class GroupSeries(Protocol):
    """Series by people by volumes. An array will do; so will anything that reads rows on demand.

    A person who does not cover a series has NaN there.
    """

    @property
    def shape(self) -> Sequence[int]: ...

    def __getitem__(self, rows: IntArray, /) -> FloatArray: ...
