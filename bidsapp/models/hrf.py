"""The haemodynamic response."""

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial

import numpy as np
lazy from scipy.interpolate import PchipInterpolator

from bidsapp.models.arrays import BoolArray, FloatArray

HRF_SECONDS = 32.0

_LEAST_ENERGY = 0.1
_LEAST_PEAK = 0.5
"""The volumes must sample a response at this share of its peak, or above."""


@dataclass(frozen=True)
class Hrf:
    """The response to a brief event, at any time from its onset."""

    curve: Callable[[FloatArray], FloatArray]
    seconds: float = HRF_SECONDS

    @classmethod
    def through(cls, times: FloatArray, values: FloatArray) -> Hrf:
        """A smooth curve that does not overshoot these points, whose times rise from 0."""
        return cls(PchipInterpolator(times, values), float(times[-1]))

    def at(self, times: FloatArray) -> FloatArray:
        """0 before the onset and after the end."""
        inside = (times >= 0) & (times <= self.seconds)
        return np.where(inside, self.curve(np.clip(times, 0, self.seconds)), 0)

    def sampled(self, repetition_time: float) -> FloatArray:
        """h, at each volume from the onset, with a peak of 1 (or of -1, if it is a dip)."""
        response = self._every(repetition_time)
        return response / np.abs(response).max()

    def obstacle(self, volumes: int, repetition_time: float) -> str | None:
        """Why such a run cannot show this response, or None if it can."""
        peak = np.abs(self._every(self.seconds / 1000)).max()
        if repetition_time <= 0 or np.abs(self._every(repetition_time)).max() < _LEAST_PEAK * peak:
            return (
                f"a repetition time of {repetition_time:g} s misses the peak of the haemodynamic "
                "response"
            )
        if volumes * repetition_time < self.seconds:
            return (
                f"the run lasts {volumes * repetition_time:g} s, which is shorter than the "
                f"haemodynamic response ({self.seconds:g} s)"
            )
        return None

    def _every(self, step: float) -> FloatArray:
        return self.curve(np.arange(0, self.seconds - 1e-9, step))


def _spm(time: FloatArray) -> FloatArray:
    return np.exp(-time) * (time**5 / factorial(5) - time**15 / factorial(15) / 6)


def _glover(time: FloatArray) -> FloatArray:
    """Glover's (1999) auditory response: two gamma variates, each with a peak of 1."""
    first, second = ((time / (0.9 * n)) ** n * np.exp(n - time / 0.9) for n in (6, 12))
    return first - 0.35 * second


SPM, GLOVER = Hrf(_spm), Hrf(_glover)
NAMED = {"spm": SPM, "glover": GLOVER}


def canonical_hrf(repetition_time: float) -> FloatArray:
    """SPM's double gamma, sampled."""
    return SPM.sampled(repetition_time)


def observable(hrf: FloatArray, volumes: int) -> BoolArray:
    """Whether the run (volumes,) lasts to see a tenth of the energy of each volume's response."""
    seen = np.cumsum(hrf**2) / np.sum(hrf**2)
    return np.arange(volumes) < volumes - np.searchsorted(seen, _LEAST_ENERGY)
