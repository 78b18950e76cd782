"""Gradual and repeated responses, as functions of the seconds since they were set off.

None has gamma-shaped edges, so that they are no easy case for a method that fits such edges.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

from bidsapp.models.arrays import FloatArray
from bidsapp.models.hrf import SPM

_DELAY_SECONDS, _LOG_DELAY_SD = 6.0, 0.5
"""They define a lognormal response with about the delay and width of SPM's, and no undershoot."""


class Shape(Protocol):
    """One hump, which is 0 until time 0 and rises to 1."""

    @property
    def plateau(self) -> bool:
        """Whether its top is flat."""

    def __call__(self, time: FloatArray, /) -> FloatArray: ...


@dataclass(frozen=True)
class Bateman:
    """A drug's concentration, with the time constants of first-order uptake and wash-out."""

    uptake: float
    washout: float
    plateau = False

    def __call__(self, time: FloatArray) -> FloatArray:
        top = np.log(self.washout / self.uptake) / (1 / self.uptake - 1 / self.washout)
        return self._level(np.maximum(time, 0)) / self._level(top)

    def _level(self, time: FloatArray) -> FloatArray:
        return np.exp(-time / self.washout) - np.exp(-time / self.uptake)


@dataclass(frozen=True)
class Swell:
    """Half a cosine up, and at once half a cosine down. With no `fall`, it stays up."""

    rise: float
    fall: float = np.inf

    @property
    def plateau(self) -> bool:
        return self.fall == np.inf

    def __call__(self, time: FloatArray) -> FloatArray:
        phase = np.clip(time / self.rise, 0, 1) + np.clip((time - self.rise) / self.fall, 0, 1)
        return (1 - np.cos(np.pi * phase)) / 2


@dataclass(frozen=True)
class LongBlock:
    """A box of some 30 s or more, through a lognormal haemodynamic response."""

    seconds: float
    plateau = True

    def __call__(self, time: FloatArray) -> FloatArray:
        since = np.maximum([time, time - self.seconds], 1e-9)
        rise, fall = ndtr(np.log(since / _DELAY_SECONDS) / _LOG_DELAY_SD)
        return rise - fall


@dataclass(frozen=True)
class ShortBlock:
    """A box through SPM's haemodynamic response, with its overshoot and undershoot."""

    seconds: float
    plateau = False

    def __call__(self, time: FloatArray) -> FloatArray:
        grid = np.arange(0, self.seconds + SPM.seconds, 0.05)
        edge = cumulative_trapezoid(SPM.at(grid), grid, initial=0)
        curve = edge - np.interp(grid - self.seconds, grid, edge)
        return np.interp(time, grid, curve / curve.max(), right=0)


@dataclass(frozen=True)
class Episode:
    shape: Shape
    delay: float = 0.0
    """Seconds after the first."""
    height: float = 1.0
    """As a share of the response's effect; negative for a trough."""


def repeated(shape: Shape, count: int, period: float) -> tuple[Episode, ...]:
    return tuple(Episode(shape, number * period) for number in range(count))


def curve(episodes: tuple[Episode, ...], time: FloatArray) -> FloatArray:
    """The sum of the episodes at these seconds since the first was set off."""
    return np.sum([part.height * part.shape(time - part.delay) for part in episodes], axis=0)
