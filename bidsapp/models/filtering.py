"""Whether series have been filtered in time, from their mean spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from bidsapp.models.arrays import FloatArray

_FEWEST_VOLUMES = 60
_LOW_PASS_RATIO = 300
"""A fall in power, within about an octave, that only a filter makes. AR(2) falls some 30-fold."""
_HIGH_PASS_RATIO, _HIGH_PASS_RATIO_OF_FEW, _FEW_SERIES = 0.08, 0.02, 5
"""The slowest cosines' power over that of the next, below which a high-pass filter is inferred.

In unfiltered noise it is 1 or more.
"""


@dataclass(frozen=True)
class Filtering:
    high_pass: bool = False
    low_pass: bool = False


def find_filtering(series: FloatArray) -> Filtering:
    volumes = series.shape[1]
    if volumes < _FEWEST_VOLUMES:
        return Filtering()
    centred = series - series.mean(axis=1, keepdims=True, dtype=np.float64)
    # The taper hides a recursive filter's ringing at the ends. Cosine regression needs none.
    plain, tapered = (_mean_power(centred * taper) for taper in (1, np.hanning(volumes)))
    edges = np.geomspace(8, 0.45 * volumes, 12).astype(int)
    power_ratios = [
        np.median(tapered[k // 2 : k]) / np.median(tapered[2 * k : 3 * k]) for k in edges
    ]
    slow_ratio = min(power[1:4].mean() / np.median(power[6:30]) for power in (plain, tapered))
    return Filtering(
        bool(
            slow_ratio
            < (_HIGH_PASS_RATIO if len(series) >= _FEW_SERIES else _HIGH_PASS_RATIO_OF_FEW)
        ),
        bool(max(power_ratios) > _LOW_PASS_RATIO),
    )


def _mean_power(series: FloatArray) -> FloatArray:
    power = dct(series) ** 2
    return np.maximum(
        np.mean(power / np.maximum(power.sum(axis=1), 1e-300)[:, None], axis=0), 1e-30
    )
