"""What the method finds, for one person or for a group."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.episodes.reading import MEASURES
from bidsapp.models.inference.space import Enhancement
from bidsapp.models.records import concatenate, take
from bidsapp.runtime import memory

POOR_FIT = 0.2
"""A `misfit` above this is reported."""


@dataclass(frozen=True)
class Episodes:
    """One row an episode, by series and then by onset. Times are in volumes."""

    series: IntArray
    """The row of its series."""
    estimate: FloatArray
    """(episodes, 6): start, onset, peak, duration, height and area, as `MEASURES` names them."""
    low: FloatArray
    high: FloatArray
    """The ends of their 95% intervals."""
    unfinished: BoolArray
    """The episode outlasts the run, so its duration and area are lower bounds."""
    retained: FloatArray
    """The share of its variance that drift and confounds leave."""

    @classmethod
    def none(cls) -> Episodes:
        estimate, low, high = np.empty((3, 0, len(MEASURES)))
        return cls(
            np.empty(0, dtype=int), estimate, low, high, np.empty(0, dtype=bool), np.empty(0)
        )

    def measure(self, name: str) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The estimates of one of the `MEASURES`, and the ends of their intervals."""
        column = MEASURES.index(name)
        return self.estimate[:, column], self.low[:, column], self.high[:, column]

    @property
    def number(self) -> IntArray:
        """Each episode's index within its series, from 0."""
        return np.arange(len(self.series)) - np.searchsorted(self.series, self.series)

    @property
    def first(self) -> Episodes:
        return take(self, np.flatnonzero(self.number == 0))


@dataclass(frozen=True)
class Timing:
    """The fits of some series, each of which has at least one episode."""

    episodes: Episodes
    fitted: FloatArray
    """(series, volumes): the curve, which is 0 before the first episode."""
    observed: FloatArray
    """(series, volumes): the data less drift and confounds, as fitted jointly with the curve."""
    misfit: FloatArray
    """(series,): the share of the variation beyond noise that the curve does not follow."""
    curved: BoolArray
    """(series,): where the fit added polynomials to the drift."""

    @classmethod
    def joined(cls, parts: Iterable[Timing], count: int, volumes: int) -> Timing:
        """Join blocks that hold `count` series in all, without holding their curves twice."""
        curves = memory.empty((count, volumes)), memory.empty((count, volumes))
        whole = cls(Episodes.none(), *curves, np.empty(count), np.empty(count, dtype=bool))
        episodes, done = [], 0
        for part in parts:
            rows = slice(done, done + len(part.misfit))
            for name in (field.name for field in fields(cls)[1:]):
                getattr(whole, name)[rows] = getattr(part, name)
            episodes.append(replace(part.episodes, series=part.episodes.series + done))
            done = rows.stop
        return replace(whole, episodes=concatenate([whole.episodes, *episodes]))

    def reordered(self, order: IntArray) -> Timing:
        """With its series in this order."""
        episodes = replace(self.episodes, series=np.argsort(order)[self.episodes.series])
        rows = (getattr(self, field.name)[order] for field in fields(self)[1:])
        return Timing(take(episodes, np.argsort(episodes.series, kind="stable")), *rows)

    def of_first(self, name: str) -> FloatArray:
        """(3, series): a measure of each series' first episode, and the ends of its interval."""
        first, values = self.episodes.first, np.full((3, len(self.misfit)), np.nan)
        values[:, first.series] = first.retained if name == "retained" else first.measure(name)
        return values

    @property
    def is_box(self) -> BoolArray:
        """(series,): those that have one episode, with sharp edges."""
        start, onset, duration = (self.of_first(name)[0] for name in ("start", "onset", "duration"))
        return (self.count == 1) & (start == onset) & (duration % 1 == 0)

    @property
    def count(self) -> IntArray:
        return np.bincount(self.episodes.series, minlength=len(self.misfit))


@dataclass(frozen=True)
class EpisodesFit:
    p: FloatArray
    """(series,): corrected for the search over times, shapes and signs. NaN if not tested."""
    q: FloatArray
    """The false discovery rate over series."""
    significant: BoolArray
    timing: Timing
    """The episodes of the significant series, in order."""
    familywise_p: FloatArray | None = None
    """For a group: corrected for the search over series too."""
    tfce: Enhancement | None = None
    """For a group whose series have neighbours: the test by cluster enhancement."""


def with_retained(timing: Timing, bases: Sequence[FloatArray]) -> Timing:
    """Fill in `retained`, as the mean over people with these nuisance bases (volumes, k)."""
    episodes, time = timing.episodes, np.arange(timing.fitted.shape[1])
    start, onset, duration = (
        episodes.measure(name)[0][:, None] for name in ("start", "onset", "duration")
    )
    inside = (time >= np.floor(start)) & (time < onset + 2 * duration)
    upwards = timing.fitted[episodes.series] * np.sign(episodes.measure("height")[0][:, None])
    curves = np.where(inside, np.maximum(upwards, 0), 0.0)
    curves -= curves.mean(axis=1, keepdims=True)
    absorbed = np.mean([np.sum((curves @ basis) ** 2, axis=1) for basis in bases], axis=0)
    retained = 1 - absorbed / np.maximum(np.vecdot(curves, curves), 1e-300)
    return replace(timing, episodes=replace(episodes, retained=np.clip(retained, 0, 1)))
