"""Time, in seconds on the clock of events.tsv."""

import math
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray

_TOLERANCE = 1e-4
"""In volumes: a time this close to a volume's is that volume's, despite rounding."""


@dataclass(frozen=True)
class Clock:
    """Volume i is at `start + i * step`."""

    start: float
    step: float
    volumes: int

    def time(self, volume: FloatArray | IntArray) -> FloatArray:
        # Nanoseconds lose nothing, and three steps of 2.4 then make 7.2.
        return np.round(self.start + np.asarray(volume, dtype=np.float64) * self.step, 9)

    @property
    def times(self) -> FloatArray:
        return self.time(np.arange(self.volumes))

    @property
    def end(self) -> float:
        """The time at which one more volume would come."""
        return self.start + self.volumes * self.step

    def volumes_before(self, seconds: float) -> int:
        before = math.ceil((seconds - self.start) / self.step - _TOLERANCE)
        return min(max(before, 0), self.volumes)

    def during(self, window: slice) -> Clock:
        """The clock of some consecutive volumes, which keep their times."""
        return Clock(self.start + window.start * self.step, self.step, window.stop - window.start)
