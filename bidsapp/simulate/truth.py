"""The rows of a simulated study's truth table. Times are in seconds, and effects in percent."""

from typing import Any

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.simulate.shapes import Episode, curve

Truth = dict[str, Any]

_COLUMNS = "region", "onset", "duration", "effect", "episode", "start", "peak"
_RESOLUTION = 0.01
"""Seconds between the samples of a curve from which times are read."""


def step_truth(region: str, onset: float, duration: float, effect: float) -> Truth:
    """A sharp step starts, passes half its height and peaks at its first volume."""
    return _row(region, onset, duration, effect, 1, onset, onset)


def burst_truth(region: str, onset: float, duration: float, effect: float, number: int) -> Truth:
    """A burst's times are neural, not haemodynamic, so it has no start or peak."""
    return _row(region, onset, duration, effect, number, np.nan, np.nan)


def curve_truth(
    region: str, episodes: tuple[Episode, ...], origin: float, effect: float, end: float
) -> list[Truth]:
    """Read each episode from the noiseless curve, which is set off at `origin` and cut at `end`.

    An episode starts at 10% of its height above the level just before it, and lasts while it is
    above 50%. It peaks at its extreme or, if it is a plateau, at 90%.
    """
    firsts = [origin + episode.delay for episode in episodes]
    rows: list[Truth] = []
    for episode, first, stop in zip(episodes, firsts, [*firsts[1:], end], strict=True):
        if first >= end:
            break
        times = np.append(np.arange(first, min(stop, end), _RESOLUTION), min(stop, end))
        values = curve(episodes, times - origin)
        top = int(np.argmax((values - values[0]) / episode.height))
        height = values[top] - values[0]
        share = (values - values[0]) / height
        start, onset, high = (_first(times, share >= level) for level in (0.1, 0.5, 0.9))
        duration = _first(times[top:], share[top:] < 0.5) - onset
        peak = high if episode.shape.plateau else float(times[top])
        rows.append(_row(region, onset, duration, effect * height, len(rows) + 1, start, peak))
    return rows


def _first(times: FloatArray, passed: BoolArray) -> float:
    """The first time at which `passed` is true, or else the last time."""
    return float(times[passed.argmax() if passed.any() else -1])


def _row(*values: str | float) -> Truth:
    return dict(zip(_COLUMNS, values, strict=True))
