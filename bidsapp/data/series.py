"""A run or a group, as the analyses receive it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.group import GroupSeries, SomePeople, WeightedSum
from bidsapp.models.hrf import SPM, Hrf
from bidsapp.models.inference.contrast import Contrast
from bidsapp.runtime import memory

PERCENT = "percent"
ARBITRARY = "arbitrary"


@dataclass(frozen=True)
class Series:
    values: FloatArray
    """(series, volumes), in single precision."""
    clock: Clock
    geometry: Geometry
    units: str = ARBITRARY

    def keep(self, rows: BoolArray) -> Series:
        if rows.all():
            return self
        values = memory.taken(self.values, rows)
        return replace(self, values=values, geometry=self.geometry.keep(rows))

    def during(self, window: slice) -> Series:
        return replace(self, values=self.values[:, window], clock=self.clock.during(window))


@dataclass(frozen=True)
class Baseline:
    end: float
    """The time of the first moment that is not rest."""
    source: str
    """`option`, `events` or `guess`."""


@dataclass(frozen=True)
class Frame:
    """Where and when the values of a map lie."""

    geometry: Geometry
    clock: Clock
    """Of every stored volume."""
    window: slice
    """The volumes that were analysed."""
    units: str
    baseline: Baseline


@dataclass(frozen=True)
class PreparedRun:
    stored: Series
    """Every volume of the source: masked, smoothed and scaled, with nothing regressed out."""
    confounds: pd.DataFrame
    """A row for every stored volume."""
    dummy_scans: int
    window: slice
    """The volumes to analyse."""
    baseline: Baseline
    hrf: Hrf = SPM
    displacement: FloatArray | None = None
    """The head's movement at each stored volume, in millimetres."""
    recordings: Mapping[str, FloatArray] = field(default_factory=dict)
    """Outside recordings by name, with a value for each analysed volume."""
    censored: BoolArray | None = None
    """A flag for each stored volume. Each censored volume has a spike among the confounds."""
    unusable: str | None = None
    """Why no method should analyse it."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further keys for its sidecars."""
    background: FloatArray | None = None
    """(series,): the anatomy, or the mean intensity."""
    events: pd.DataFrame | None = None
    """Those of its events.tsv."""

    @property
    def frame(self) -> Frame:
        stored = self.stored
        return Frame(stored.geometry, stored.clock, self.window, stored.units, self.baseline)

    @property
    def series(self) -> Series:
        return self.stored.during(self.window)

    @property
    def baseline_volumes(self) -> int:
        return self.series.clock.volumes_before(self.baseline.end)

    @property
    def regressors(self) -> FloatArray:
        return self.confounds.to_numpy(dtype=float)[self.window]


@dataclass(frozen=True)
class Comparison:
    """A difference between two groups, or the slope on a covariate.

    Where a group has two conditions, it is of each person's difference between them.
    """

    label: str
    """For file names."""
    description: str
    people: IntArray
    """The places among the group's participants of those who have values."""
    contrast: Contrast | None
    """None for the mean of the differences between two conditions."""
    sides: Mapping[str, FloatArray] = field(default_factory=dict)
    """Two kinds of people, by name: the groups, or a covariate one SD above and below its mean.

    Each is a row of the model, `tested` and then `others`. The contrast is the first less the
    second, over their difference in `tested`.
    """
    unpaired: Sequence[str] = ()
    """Those who are not among the group's participants, since they lack a condition."""
    covariate: str | None = None
    """The column, if it is a slope."""

    def details(self, participants: Sequence[str]) -> dict[str, Any]:
        """Keys for sidecars."""
        compared = [participants[person] for person in self.people]
        left_out = sorted({*participants, *self.unpaired}.difference(compared))
        keys = {"Contrast": self.description, "Participants": compared, "LeftOut": left_out}
        named = {"Sides": list(self.sides), "Covariate": self.covariate}
        return keys | {key: value for key, value in named.items() if value}


@dataclass(frozen=True)
class Condition:
    """One of the two conditions in which everyone in a group was scanned."""

    name: str
    values: GroupSeries
    regressors: Sequence[FloatArray]
    """Each participant's confounds (volumes, k)."""
    events: Sequence[Any] = ()


@dataclass(frozen=True)
class Group:
    """Participants' stored series over the span of time that they share.

    With two conditions, `values` is their mean, and `regressors` has the confounds of both.
    """

    participants: Sequence[str]
    values: GroupSeries
    regressors: Sequence[FloatArray]
    """Each participant's confounds (volumes, k)."""
    frame: Frame
    coverage: IntArray
    """How many participants have a series at each place, in the shape of the geometry's mask."""
    comparisons: Sequence[Comparison] = ()
    screen: BoolArray | None = None
    """(series,): the user's mask, for a method that takes one."""
    events: Sequence[Any] = ()
    """What a method found in each run, for its group stage."""
    conditions: Sequence[Condition] = ()
    """A and B, or none."""

    def compared(self, comparison: Comparison | None) -> GroupSeries:
        """The series that a comparison tests or, with None, those of the group's mean."""
        if comparison is None:
            return self.values
        if not self.conditions:
            return SomePeople(self.values, comparison.people)
        difference = WeightedSum([condition.values for condition in self.conditions], (1, -1))
        return SomePeople(difference, comparison.people)

    @property
    def geometry(self) -> Geometry:
        return self.frame.geometry

    @property
    def clock(self) -> Clock:
        return self.frame.clock.during(self.frame.window)

    @property
    def baseline_volumes(self) -> int:
        return self.clock.volumes_before(self.frame.baseline.end)
