"""Responses of several shapes, with their true times in volumes."""

import numpy as np
from scipy.stats import gamma

from tests.models.changes import VOLUMES
from tests.reference.noise import ar_noise

_FINE = 20
_TIME = np.arange(VOLUMES * _FINE) / _FINE
_HRF = gamma.pdf(2 * _TIME[: 16 * _FINE], 6)
"""The canonical response's main lobe. Its undershoot would leave the true height undefined."""


def blocks(onsets, length, signs=1):
    """Through a haemodynamic response, for volumes of 2 s."""
    onsets = np.array(onsets, dtype=float)[:, None]
    boxes = (onsets <= _TIME) & (onsets + length > _TIME)
    return np.convolve(np.broadcast_to(signs, len(boxes)) @ boxes, _HRF)[: len(_TIME)]


def _drug():
    """A gamma variate, as fitted to a bolus."""
    return gamma.pdf(_TIME - 80, 2.5, scale=14)


def _plateau():
    """Half a cosine over 40 volumes."""
    return 1 - np.cos(np.pi * np.clip((_TIME - 90) / 40, 0, 1))


SHAPES = {
    "sharp block": 1.0 * ((_TIME >= 90) & (_TIME < 130)),
    "block": blocks([90.3], 40),
    "drug curve": _drug(),
    "slow plateau": _plateau(),
    "three blocks": blocks([70.3, 117, 170.6], 22),
    "six short blocks on drift": blocks(64.4 + 25 * np.arange(6), 10),
    "up then down": blocks([90.3, 125.3], 35, [1, -1]),
}
SHAPES = {name: curve / curve.max() for name, curve in SHAPES.items()}


def response(name):
    """(volumes,), with a height of 1. The drift is three times as large, and curved."""
    drift = 3 * np.exp(-np.arange(VOLUMES) / 120) if "drift" in name else 0
    return SHAPES[name][::_FINE] + drift


def true_episodes(name):
    """A row for each: start, onset, duration and height."""
    rows = []
    for sign in (1, -1):
        curve = sign * SHAPES[name]
        crossings = np.flatnonzero(np.diff(curve >= 0.5, append=False)).reshape(-1, 2) + 1
        for onset, end in crossings:
            start = np.flatnonzero(curve[:onset] < 0.1)[-1] + 1
            rows.append([start / _FINE, onset / _FINE, (end - onset) / _FINE, sign])
    return np.array(sorted(rows))


def lagged_blocks(rng, count, people, size, noise=(0.4, 0.1)):
    """Six blocks of 20 s a minute apart, on curved drift of three times their size.

    First onsets are spread evenly over 60 s. Gives (count, people, 300), and those onsets.
    """
    time, begun = np.arange(300), rng.uniform(52, 82, (count, people))
    since = 2 * (time - begun[..., None] - 30 * np.arange(6)[:, None, None, None])
    train = np.sum(gamma.cdf(since, 6) - gamma.cdf(since - 20, 6), axis=0)
    height, drift = rng.normal(1, [[[[0.2]]], [[[0.5]]]], (2, count, people, 1))
    series = size * (height * train + 3 * drift * np.exp(-time / 150))
    return series + ar_noise(rng, series.shape, noise), begun + gamma.median(6) / 2
