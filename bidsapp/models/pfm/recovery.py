"""Whether the signal returns after participants' events, as it does after a brief one.

Deconvolution turns the edge of any lasting change into an event. The series themselves tell the
two apart: a brief event's peak has similar levels before and after it, and a step's has not.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.signal import detrend
from scipy.special import ndtri

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.group import GroupSeries
from bidsapp.models.hrf import Hrf
from bidsapp.runtime.parallel import blocks

BRIEF_SECONDS = 20.0
"""The longest activity that PFM is for: drift regressors absorb most of a longer one."""
_LEVEL = 0.05
_OVER = 0.1
"""A response has not started, or is over, below this share of its peak."""
_CONTRASTS, _BLOCK = 4, 512


@dataclass(frozen=True)
class PersonEvent:
    """One participant's part in a coincidence."""

    person: int
    volume: int
    rows: IntArray
    """The series that took part."""


@dataclass(frozen=True)
class Recovery:
    brief: BoolArray
    """(series,): where the signal returns."""
    lasting: BoolArray
    """(series,): where it clearly does not."""
    seen: bool
    """Whether the run holds volumes both before and after the response."""


@dataclass(frozen=True)
class Windows:
    """Volumes, counted from an event, over which the signal's levels are averaged."""

    peak: IntArray
    pairs: Sequence[tuple[IntArray, IntArray]]
    """Before and after: every pair between which a brief response could lie."""
    polarity: int
    """-1 if the HRF is a dip."""

    @classmethod
    def of(cls, hrf: Hrf, step: float) -> Windows:
        """Each window is as wide as the HRF at half its height."""
        response = hrf.sampled(step)
        top = int(np.abs(response).argmax())
        polarity = int(np.sign(response[top]))
        peak, whole = (_around(polarity * response >= share, top) for share in (0.5, _OVER))
        width = len(peak)
        before, after = whole[0] - 1 - np.arange(width), whole[-1] + 1 + np.arange(width)
        moves = max(int(BRIEF_SECONDS / (width * step)), 1)
        pairs = [
            (before - width * earlier, after + width * later)
            for earlier in range(moves + 1)
            for later in range(moves + 1 - earlier)
        ]
        return cls(peak, pairs, polarity)

    def contrasts(self, volume: int, volumes: int) -> FloatArray:
        """Weights (pairs, contrasts, volumes), or 0 for a pair that the run does not hold.

        Each is `peak + other - 2 side`, which is positive if one side is over halfway from the
        peak to the other level. Each side is compared with the opposite one, which a step fails,
        and with what lies beyond it, which the shoulders of a broad hump fail.
        """
        lags, width = np.arange(volumes) - volume, len(self.peak)
        peak, beyond = _averaging(lags, self.peak), 1 + np.arange(2 * width)
        weights = np.zeros((len(self.pairs), _CONTRASTS, volumes))
        for pair, (early, late) in enumerate(self.pairs):
            before, after = _averaging(lags, early), _averaging(lags, late)
            if peak.any() and before.any() and after.any():
                earlier = _averaging(lags, early.min() - beyond)
                later = _averaging(lags, late.max() + beyond)
                weights[pair] = [
                    peak + before - 2 * after,
                    peak + after - 2 * before,
                    peak + (later if later.any() else after) - 2 * after,
                    peak + (earlier if earlier.any() else before) - 2 * before,
                ]
        return self.polarity * weights


def recovery(
    values: GroupSeries,
    regressors: Sequence[FloatArray],
    events: Sequence[PersonEvent],
    sign: int,
    windows: Windows,
) -> Recovery:
    """Find the places at which the signal returns after coinciding events.

    If it returns in the mean of all places that took part, all count as brief, unless some clearly
    last: then each must pass its own test. If it does not, those count that pass by Bonferroni's
    rule. So a step at one place does not hide a brief event at another.

    Parameters
    ----------
    values : (series, people, volumes)
    regressors : each person's confounds (volumes, k)
    events : those that coincide
    sign : +1 for rises of activity, -1 for falls
    windows : for the HRF and the repetition time
    """
    tests = [
        _deviates(values, regressors, bunch, sign, windows)
        for bunch in _bunches(events, len(windows.peak))
    ]
    brief, lasting = np.zeros((2, values.shape[0]), dtype=bool)
    for rows, z, _ in tests:
        lasting[rows] |= np.isfinite(z) & (z < ndtri(_LEVEL / max(len(rows), 1)))
    for rows, z, pooled in tests:
        if pooled <= -ndtri(_LEVEL):
            brief[rows] |= z > -ndtri(_LEVEL / (max(len(rows), 1) * len(windows.pairs)))
        else:
            brief[rows] |= z > -ndtri(_LEVEL) if lasting.any() else True
    seen = any(windows.contrasts(event.volume, values.shape[2]).any() for event in events)
    return Recovery(brief, lasting & ~brief, seen)


def _bunches(events: Sequence[PersonEvent], width: int) -> list[list[PersonEvent]]:
    """The most events within `width` volumes, then the most of the rest, down to half as many.

    Averaged together, events early and late in a long block would seem both to rise and to return.
    """
    bunches: list[list[PersonEvent]] = []
    while events:
        volumes = np.array([event.volume for event in events])
        within = (volumes >= volumes[:, None]) & (volumes < volumes[:, None] + width)
        chosen = within[within.sum(axis=1).argmax()]
        if bunches and 2 * chosen.sum() < len(bunches[0]):
            break
        bunches.append(list(compress(events, chosen)))
        events = list(compress(events, ~chosen))
    return bunches


def _deviates(
    values: GroupSeries,
    regressors: Sequence[FloatArray],
    events: Sequence[PersonEvent],
    sign: int,
    windows: Windows,
) -> tuple[IntArray, FloatArray, float]:
    """The rows that took part, the evidence (z) that each returns, and that their mean does."""
    volumes = values.shape[2]
    weights = [sign * windows.contrasts(event.volume, volumes) for event in events]
    rows = np.unique(np.concatenate([event.rows for event in events]))
    total, variance = np.zeros((2, len(rows), len(windows.pairs), _CONTRASTS))
    means = np.zeros((2, len(events), volumes))
    for block in blocks(len(rows), _BLOCK):
        signal, noise = _signal_and_noise(values[rows[block]], regressors)
        for number, event in enumerate(events):
            inside = np.isin(rows[block], event.rows)
            series = np.array([signal[inside, event.person], noise[inside, event.person]])
            estimate, spread = _contrast(series, weights[number])
            total[block][inside] += estimate
            variance[block][inside] += spread
            means[:, number] += series.sum(axis=1) / max(len(event.rows), 1)
    pooled = np.sum([_contrast(means[:, n], weight) for n, weight in enumerate(weights)], axis=0)
    return rows, _z(total, variance), float(_z(*pooled))


def _averaging(lags: IntArray, window: IntArray) -> FloatArray:
    """Weights for the mean over a window; all 0 if it lies outside the run."""
    inside = np.isin(lags, window)
    return inside / np.maximum(inside.sum(), 1)


def _around(above: BoolArray, top: int) -> IntArray:
    """The unbroken stretch of True that holds `top`."""
    stretch = np.cumsum(~above)
    return np.flatnonzero(above & (stretch == stretch[top]))


def _signal_and_noise(
    values: FloatArray, regressors: Sequence[FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """The series less confounds, and those less the group's mean. Both are 0 where absent."""
    present = np.isfinite(values).all(axis=-1, keepdims=True)
    signal = np.where(present, values, 0).astype(np.float64)
    for person, confounds in enumerate(regressors):
        # Fitted to the levels, a slow confound would absorb a step. In differences it cannot.
        changes = np.diff(confounds, axis=0)
        inverse = np.linalg.pinv(changes - changes.mean(axis=0))
        signal[:, person] -= np.diff(signal[:, person]) @ inverse.T @ confounds.T
    people = np.maximum(present.sum(axis=1, keepdims=True), 1)
    noise = present * (signal - signal.sum(axis=1, keepdims=True) / people)
    return signal, detrend(noise) * np.sqrt(people / np.maximum(people - 1, 1))


def _contrast(series: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The signal's contrasts (..., pairs, k), and the noise's mean square over circular shifts."""
    signal, noise = series
    power, gain = (np.abs(np.fft.fft(values)) ** 2 for values in (noise, weights))
    return np.inner(signal, weights), np.inner(power, gain) / weights.shape[-1] ** 2


def _z(total: FloatArray, variance: FloatArray) -> FloatArray:
    """The least deviate of the best pair; -inf if no pair can be tested."""
    z = np.divide(total, np.sqrt(variance), out=np.full_like(total, -np.inf), where=variance > 0)
    return z.min(axis=-1).max(axis=-1)
