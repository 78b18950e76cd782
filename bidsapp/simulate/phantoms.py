"""The simulations of Lindquist et al. (2007) and Robinson et al. (2010). Times are in volumes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import gammaln

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.epochs import boxcars
from bidsapp.models.noise.autoregressive import ar_reflection, colour

_LONGEST = 250


def exactly(value: int) -> FloatArray:
    return np.eye(1, _LONGEST, value)[0]


def poisson(mean: float, shift: int = 0) -> FloatArray:
    counts = np.arange(_LONGEST - shift)
    probability = np.exp(counts * np.log(mean) - mean - gammaln(counts + 1))
    return np.pad(probability / probability.sum(), (shift, 0))


@dataclass(frozen=True)
class Area:
    """Voxels in which each person's epoch is drawn afresh, from the same distributions."""

    name: str
    boxes: tuple[tuple[slice, slice], ...]
    onset: FloatArray
    """The probability of each volume as the first in the new state."""
    duration: FloatArray
    responders: float = 1.0


@dataclass(frozen=True)
class Draw:
    """One person. Where they do not respond, the duration is 0."""

    series: FloatArray
    """(voxels, volumes), in the order of `labels[labels >= 0]`."""
    onset: IntArray
    duration: IntArray


@dataclass(frozen=True)
class Phantom:
    """One slice of spatially independent noise with an SD of 1, and areas that respond."""

    people: int
    volumes: int
    baseline: int
    shape: tuple[int, int]
    areas: tuple[Area, ...]
    snr: float
    """The height of an epoch."""
    noise: tuple[float, ...] = ()
    """AR coefficients."""
    between_sd: float = 0.0
    """The SD of white variation that is added to the noise (Lindquist's Eq. 23)."""
    margin: int = 0

    def with_snr(self, snr: float) -> Self:
        return replace(self, snr=snr)

    @property
    def labels(self) -> IntArray:
        """(x, y, 1): each area's number from 1, 0 for noise alone, and -1 outside the brain."""
        labels = np.zeros(self.shape, dtype=int)
        for number, area in enumerate(self.areas, start=1):
            for box in area.boxes:
                labels[box] = number
        return np.pad(labels, self.margin, constant_values=-1)[..., None]

    def draw(self, person: int, rng: np.random.Generator, noise: FloatArray | None = None) -> Draw:
        """`noise` (voxels, volumes) takes the place of the AR noise. The last people are those
        who do not respond."""
        labels = self.labels[self.labels >= 0]
        size = len(labels), self.volumes
        if noise is None:
            noise = colour(rng.standard_normal(size), ar_reflection(np.array(self.noise)))
        onset, duration = np.zeros((2, len(labels)), dtype=int)
        for number, area in enumerate(self.areas, start=1):
            if person < round(area.responders * self.people):
                rows = np.flatnonzero(labels == number)
                onset[rows] = rng.choice(_LONGEST, len(rows), p=area.onset)
                duration[rows] = rng.choice(_LONGEST, len(rows), p=area.duration)
        signal = self.snr * boxcars(onset, onset + duration, self.volumes)
        series = noise + self.between_sd * rng.standard_normal(size) + signal
        return Draw(series.astype(np.float32), onset, duration)


def _box(x: int, y: int, width: int, height: int | None = None) -> tuple[slice, slice]:
    return slice(x, x + width), slice(y, y + (height or width))


def _lindquist_group(onset: int) -> Phantom:
    """5,000 replications with a response, beside 5,000 without."""
    active = Area("active", (_box(0, 0, 50, 100),), exactly(onset), exactly(50))
    return Phantom(20, 215, onset, (100, 100), (active,), 0.5, _AR2, between_sd=1 / 3)


_AR2 = (0.4, 0.1)
"""These coefficients are ours, as are the two modes of robinson1 and the areas of robinson2."""
_SQUARES = {60: _box(10, 10, 8), 80: _box(10, 30, 8), 100: _box(30, 10, 8), 120: _box(30, 30, 8)}

PHANTOMS = {
    "lindquist1": Phantom(
        people=1,
        volumes=250,
        baseline=60,
        shape=(48, 48),
        areas=tuple(
            Area(f"onset{at}", (box,), exactly(at), exactly(50)) for at, box in _SQUARES.items()
        ),
        snr=1.0,
        noise=_AR2,
        margin=8,
    ),
    "lindquist2": _lindquist_group(60),
    "lindquist3": _lindquist_group(80),
    "robinson1": Phantom(
        people=20,
        volumes=200,
        baseline=50,
        shape=(32, 10),
        areas=(
            Area("poisson", (_box(0, 0, 10),), poisson(10, 50), poisson(20)),
            Area("partial", (_box(11, 0, 10),), poisson(10, 50), poisson(20), responders=0.75),
            Area(
                "bimodal", (_box(22, 0, 10),), (poisson(10, 50) + poisson(35, 50)) / 2, poisson(20)
            ),
        ),
        snr=1.0,
    ),
    "robinson2": Phantom(
        people=20,
        volumes=200,
        baseline=50,
        shape=(40, 40),
        areas=(
            Area("early", (_box(4, 4, 10), _box(28, 28, 8)), poisson(10, 50), poisson(20)),
            Area("middle", (_box(14, 4, 12, 10),), poisson(30, 50), poisson(40)),
            Area("late", (_box(4, 24, 10), _box(26, 16, 8)), poisson(60, 50), poisson(30)),
        ),
        snr=1.0,
    ),
}
