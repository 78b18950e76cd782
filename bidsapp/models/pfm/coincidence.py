"""The times at which more participants have an event than chance explains."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import label, maximum_filter1d

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Coincidences:
    count: IntArray
    """(kinds, volumes): the people with an event within reach."""
    p: FloatArray
    """(kinds, volumes): the chance of so many, of any kind and at any time."""
    null: IntArray = field(default_factory=lambda: np.zeros(0, dtype=int))
    """(draws,): the largest count of each shift, in rising order."""

    def recounted(self, active: BoolArray, reach: int) -> Coincidences:
        """Test a subset of the events against the null of all of them, which is conservative."""
        return _tested(_near(active, reach).sum(axis=1), self.null)

    def spans(self, kind: int, alpha: float) -> Sequence[IntArray]:
        """The volumes of each stretch that passes."""
        stretches, number = label(self.p[kind] <= alpha)
        return [np.flatnonzero(stretches == stretch + 1) for stretch in range(number)]


def coincidences(
    active: BoolArray, reach: int, draws: int, rng: np.random.Generator
) -> Coincidences:
    """Test (kinds, people, volumes), in which an event's volumes are True, over kinds and time.

    Under the null, each person's events are as likely at any circular shift, which keeps their
    number, lengths and spacing.
    """
    _, people, volumes = active.shape
    near = _near(active, reach)
    windows = np.lib.stride_tricks.sliding_window_view(np.tile(near, 2), volumes, axis=-1)
    everyone, count = np.arange(people), near.sum(axis=1)
    shifts = rng.integers(volumes, size=(draws, people))
    null = np.sort([windows[:, everyone, shift].sum(axis=1).max() for shift in shifts])
    return _tested(count, null)


def _near(active: BoolArray, reach: int) -> IntArray:
    return maximum_filter1d(active, 2 * reach + 1, axis=-1, mode="constant").astype(np.int16)


def _tested(count: IntArray, null: IntArray) -> Coincidences:
    draws = len(null)
    return Coincidences(count, (1 + draws - np.searchsorted(null, count)) / (1 + draws), null)
