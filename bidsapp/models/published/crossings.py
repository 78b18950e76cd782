"""When a chart leaves its control limits, and when that change began (Eqs. 16 and 17)."""

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray

RESAMPLES = 1000


def first_alarm(t: FloatArray, critical: FloatArray, baseline: int) -> IntArray:
    """Eq. 16, for T (series, volumes): the first volume after the baseline that reaches T*.

    The peak stands in where rounding leaves it just short.
    """
    height = np.abs(t[:, baseline:])
    limit = np.minimum(critical, height.max(axis=1))
    return baseline + np.argmax(height >= limit[:, None], axis=1)


def zero_crossing(rising: FloatArray, alarm: IntArray) -> IntArray:
    """Eq. 17 plus one: the volume after the last, up to `alarm`, at which the chart is not above 0.

    `rising` (..., volumes) is the chart, turned so that the change is an increase.
    """
    time = np.arange(rising.shape[-1])
    return np.max((time + 1) * ((rising <= 0) & (time <= alarm[..., None])), axis=-1)


def permutation_onset(rising: FloatArray, first: int, signs: IntArray, alpha: float) -> float:
    """The first volume from `first` at which significantly many of (people, volumes) are above 0.

    The null flips each person's side by `signs` (flips, people). NaN if there is no such volume.
    """
    majority = np.sign(rising[:, first:]).sum(axis=0)
    # A list of every flip holds only one of each opposite pair.
    null = signs.sum(axis=1)
    null = np.sort(np.append(null, -null))
    crossed = len(null) - np.searchsorted(null, majority) <= alpha * len(null)
    return float(first + crossed.argmax()) if crossed.any() else np.nan


def bootstrap_interval(onsets: IntArray, uniform: FloatArray) -> FloatArray:
    """The central 95% of the median of resampled `onsets`, by `uniform` (people, resamples)."""
    people = len(onsets)
    resampled = np.sort(onsets[(uniform[:people].T * people).astype(int)], axis=1)
    medians = (resampled[:, (people - 1) // 2] + resampled[:, people // 2]) / 2
    return np.quantile(medians, [0.025, 0.975])
