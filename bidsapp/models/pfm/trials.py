"""One event at a time: where it peaks, when, and its single-trial response."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from bidsapp.models.arrays import FloatArray
from bidsapp.models.nuisance import residuals
from bidsapp.models.pfm.activation import Activation
from bidsapp.models.pfm.events import Event

_MARGIN_SECONDS = 2.0
"""Series may peak this long before or after the event."""
_BEFORE, _AFTER = 5.0, 25.0
_CUT_OFF, _FILTER_SECONDS = 0.3, 10.0


@dataclass(frozen=True)
class Trial:
    peak: FloatArray
    """(series,): the most extreme thresholded t with the event's sign; 0 where there is none."""
    delay: FloatArray
    """(series,): volumes from the event's onset to that peak; NaN where there is none."""
    volumes: range
    """The volumes from 5 s before the onset to 25 s after the event's last volume."""
    raw: FloatArray
    """(2, volumes): the mean response of the series that have a peak, and that of the highest."""
    filtered: FloatArray


def trial(
    event: Event,
    fit: Activation,
    series: FloatArray,
    basis: FloatArray,
    hrf: FloatArray,
    repetition_time: float,
) -> Trial:
    """Find each series' peak during an event, and the event's single-trial response.

    `basis` (volumes, rank) is the nuisance, which is fitted to what the activity leaves.
    """
    margin, end = round(_MARGIN_SECONDS / repetition_time), event.onset + event.duration
    first = max(event.onset - margin, 0)
    signed = np.maximum(event.sign * fit.thresholded[:, first : end + margin], 0)
    height = signed.max(axis=1)
    delay = np.where(height > 0, first + signed.argmax(axis=1) - event.onset, np.nan)

    raw = np.empty((2, series.shape[1]))
    for place, rows in enumerate([np.flatnonzero(height), height.argmax(keepdims=True)]):
        fitted = np.convolve(fit.activity[rows].mean(axis=0), hrf)[: series.shape[1]]
        raw[place] = residuals(series[rows].mean(axis=0, dtype=np.float64) - fitted, basis) + fitted
    volumes = range(
        max(event.onset - int(_BEFORE / repetition_time), 0),
        min(end + int(_AFTER / repetition_time), series.shape[1]),
    )
    filtered = low_pass(raw, repetition_time)
    return Trial(event.sign * height, delay, volumes, raw[:, volumes], filtered[:, volumes])


def low_pass(series: FloatArray, repetition_time: float) -> FloatArray:
    """A Hamming-window filter without delay, cut at 0.3 Hz or at 0.6 of Nyquist if that is less."""
    half = max(round(_FILTER_SECONDS / repetition_time / 2), 3)
    cut_off = min(2 * _CUT_OFF * repetition_time, 0.6)
    taps = np.sinc(cut_off * np.arange(-half, half + 1)) * np.hamming(2 * half + 1)
    return convolve1d(series, taps / taps.sum(), axis=-1, mode="reflect")
