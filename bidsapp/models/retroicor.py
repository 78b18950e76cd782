"""Cardiac and respiratory phases, and their harmonics (RETROICOR; Glover, Li and Ress 2000)."""

import numpy as np
from scipy import signal
from scipy.stats import rankdata

from bidsapp.models.arrays import FloatArray

HARMONICS = 2
_HEART, _BREATH = (0.6, 3.0), (0.08, 0.8)
"""In hertz."""
_FEWEST_CYCLES = 5


def cardiac_phase(pulse: FloatArray, rate: float, times: FloatArray) -> tuple[FloatArray, float]:
    """The phase since the last beat, at times from the first sample; and the beats a minute."""
    beats = _peaks(pulse, rate, _HEART)
    typical = np.median(np.diff(beats))
    # A beat that the sensor missed still counts, and the rhythm goes on past either end.
    counts = np.cumsum([0, *np.maximum(np.rint(np.diff(beats) / typical), 1)])
    cycles = np.interp(times, beats, counts) + (times - np.clip(times, *beats[[0, -1]])) / typical
    return 2 * np.pi * (cycles % 1), float(60 / typical)


def respiratory_phase(belt: FloatArray, rate: float, times: FloatArray) -> tuple[FloatArray, float]:
    """The rank of the breath's depth, signed by its direction; and the breaths a minute."""
    breaths = _peaks(belt, rate, _BREATH)
    smooth = signal.sosfiltfilt(signal.butter(2, min(1, 0.4 * rate), fs=rate, output="sos"), belt)
    phase = np.pi * rankdata(smooth) / len(smooth) * np.where(np.gradient(smooth) < 0, -1, 1)
    nearest = np.clip(np.rint(times * rate), 0, len(phase) - 1).astype(int)
    return phase[nearest], float(60 / np.median(np.diff(breaths)))


def harmonics(phase: FloatArray) -> dict[str, FloatArray]:
    return {
        f"{function.__name__}{order}": function(order * phase)
        for order in range(1, HARMONICS + 1)
        for function in (np.cos, np.sin)
    }


def _peaks(trace: FloatArray, rate: float, band: tuple[float, float]) -> FloatArray:
    """The times of the trace's peaks in seconds, to a fraction of a sample."""
    if rate < 2.5 * band[1]:
        raise ValueError(f"it is sampled at {rate:g} Hz, and needs {2.5 * band[1]:g}")
    if np.ptp(trace) == 0 or len(trace) < _FEWEST_CYCLES * rate / band[1] + 30:
        raise ValueError("it is flat, or too short")
    passed = signal.sosfiltfilt(signal.butter(2, band, "bandpass", fs=rate, output="sos"), trace)
    frequencies, power = signal.welch(
        passed, rate, nperseg=min(len(passed), int(10 * rate / band[0]))
    )
    period = 1 / np.clip(frequencies[power.argmax()], *band)
    swing = np.subtract(*np.percentile(passed, [75, 25]))
    places = signal.find_peaks(passed, distance=max(0.55 * period * rate, 1), prominence=swing / 2)[
        0
    ]
    if len(places) < _FEWEST_CYCLES:
        raise ValueError(f"it shows fewer than {_FEWEST_CYCLES} cycles")
    before, at, after = passed[places + np.arange(-1, 2)[:, None]]
    return (places + (after - before) / np.maximum(2 * (2 * at - before - after), 1e-30)) / rate
