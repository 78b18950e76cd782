"""What `fir` receives: a session's runs with their design, or a group's response curves."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from bidsapp.data.clock import Clock
from bidsapp.data.series import Comparison, Frame
from bidsapp.models.arrays import FloatArray
from bidsapp.models.fir import FirRun, Restriction
from bidsapp.models.group import GroupSeries

Curves = Callable[[], AbstractContextManager[GroupSeries]]
"""What opens (series, people, delays), with NaN for those who lack the response."""


@dataclass(frozen=True)
class Design:
    """The responses h are ordered by condition, and within that by delay."""

    conditions: Sequence[str]
    delays: Clock
    contrasts: Mapping[str, FloatArray]
    """Weights on the conditions, by name. Each condition is one too."""
    restrictions: Mapping[str, Restriction]
    """By the name of their file."""
    shape: FloatArray
    """The HRF at each delay."""
    basis: FloatArray | None
    """(responses, coefficients)."""

    @property
    def columns(self) -> list[str]:
        return [f"{name}@{delay:g}" for name in self.conditions for delay in self.delays.times]


@dataclass(frozen=True)
class Joined:
    """A session's runs, as `fir` and `bayes` both see them."""

    name: str
    """For errors about its events."""
    labels: Sequence[str]
    times: Sequence[FloatArray]
    """Of each run's analysed volumes."""
    counts: Mapping[str, int]
    """The events of each condition."""
    circular: bool
    """Whether the events were found in these same data."""
    frame: Frame


@dataclass(frozen=True)
class Session(Joined):
    runs: Sequence[FirRun]
    design: Design


@dataclass(frozen=True)
class ResponseGroup:
    participants: Sequence[str]
    curves: Mapping[str, Curves]
    """By contrast. With two conditions, they are the mean of both."""
    lacking: Mapping[str, Sequence[str]]
    delays: Clock
    comparisons: Sequence[Comparison]
    circular: bool
    frame: Frame
    differences: Mapping[str, Curves] = field(default_factory=dict)
    """With two conditions, each contrast's curves in A less those in B."""
    conditions: Sequence[str] = ()
    """The names of A and B, or none."""
