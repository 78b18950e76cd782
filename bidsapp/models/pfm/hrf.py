"""The haemodynamic response."""

from math import factorial

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray

HRF_SECONDS = 32.0

_LEAST_ENERGY = 0.1


def canonical_hrf(repetition_time: float) -> FloatArray:
    """SPM's double gamma (h), sampled at each volume from its onset, with a peak of 1."""
    time = np.arange(0, HRF_SECONDS, repetition_time)
    response = np.exp(-time) * (time**5 / factorial(5) - time**15 / factorial(15) / 6)
    return response / response.max()


def observable(hrf: FloatArray, volumes: int) -> BoolArray:
    """Whether the run (volumes,) lasts to see a tenth of the energy of each volume's response."""
    seen = np.cumsum(hrf**2) / np.sum(hrf**2)
    return np.arange(volumes) < volumes - np.searchsorted(seen, _LEAST_ENERGY)
