"""An episode's curve: height * rise * (1 - fall).

Each edge has the time at which it is half done, a width from 10% to 90%, and a skew that takes it
through the gamma distribution functions, from the normal (0) to an exponential approach (1). A
narrow edge is a step, and two exponential ones that begin together are a drug's Bateman curve.
"""

import math

import numpy as np
from scipy.special import gammainc, gammaincinv

from bidsapp.models.arrays import FloatArray
from bidsapp.models.compiled import kernel

RISE, RISE_WIDTH, RISE_SKEW, LENGTH, FALL_WIDTH, FALL_SKEW, HEIGHT = range(7)
"""An episode's parameters. Times are in volumes, and widths are logarithms."""
PARAMETERS = 7
SHARP = math.log(0.01)
"""The width of an edge that lies between two volumes."""
NEVER = 1e6
"""The length of an episode that outlasts the run."""
TYPICAL_SKEW, SKEW_SD = 0.5, 0.5
"""The skew's prior is normal, and has either end of its range one SD away."""

_FIRST, _LAST, _PER_WIDTH = -1.5, 3.5, 64
"""Edges are tabulated between these widths from their middle."""
_SKEWS = 8


def _edge_table() -> FloatArray:
    """(skews, places). The gamma's shape is one over the square of the skew."""
    place = np.linspace(_FIRST, _LAST, round((_LAST - _FIRST) * _PER_WIDTH) + 1)
    shape = np.linspace(0.01, 1, _SKEWS + 1)[:, None] ** -2
    low, middle, high = (gammaincinv(shape, share) for share in (0.1, 0.5, 0.9))
    table = gammainc(shape, np.maximum(middle + place * (high - low), 0))
    table = (table - table[:, :1]) / (table[:, -1:] - table[:, :1])
    # Flat ends are exactly flat, since a curve costs as much as the volumes at which it changes.
    return np.clip((table - 0.5) * 1.002 + 0.5, 0, 1)


_EDGES = _edge_table()


@kernel
def _edge(place: float, skew: float) -> tuple[float, float, float]:
    """The edge at `place` widths from its middle, and its derivatives by that and by the skew."""
    if not _FIRST < place < _LAST - 1e-9:
        return (1.0 if place > 0 else 0.0), 0.0, 0.0
    position, row = (place - _FIRST) * _PER_WIDTH, min(int(skew * _SKEWS), _SKEWS - 1)
    column, share = int(position), skew * _SKEWS - row
    lower_step = _EDGES[row, column + 1] - _EDGES[row, column]
    upper_step = _EDGES[row + 1, column + 1] - _EDGES[row + 1, column]
    lower = _EDGES[row, column] + (position - column) * lower_step
    upper = _EDGES[row + 1, column] + (position - column) * upper_step
    slope = _PER_WIDTH * (lower_step + share * (upper_step - lower_step))
    return lower + share * (upper - lower), slope, _SKEWS * (upper - lower)


@kernel
def episode_derivatives(episode: FloatArray, derivatives: FloatArray) -> None:
    """Fill (parameters, volumes). The derivative by the height is the episode's shape."""
    rise_rate, fall_rate = math.exp(-episode[RISE_WIDTH]), math.exp(-episode[FALL_WIDTH])
    height, middle = episode[HEIGHT], episode[RISE] + episode[LENGTH]
    for t in range(derivatives.shape[1]):
        rising, falling = (t - episode[RISE]) * rise_rate, (t - middle) * fall_rate
        rise, rise_slope, rise_skew = _edge(rising, episode[RISE_SKEW])
        fall, fall_slope, fall_skew = _edge(falling, episode[FALL_SKEW])
        remaining, risen = height * (1 - fall), height * rise
        derivatives[LENGTH, t] = risen * fall_slope * fall_rate
        derivatives[RISE, t] = derivatives[LENGTH, t] - remaining * rise_slope * rise_rate
        derivatives[RISE_WIDTH, t] = -remaining * rise_slope * rising
        derivatives[RISE_SKEW, t] = remaining * rise_skew
        derivatives[FALL_WIDTH, t] = risen * fall_slope * falling
        derivatives[FALL_SKEW, t] = -risen * fall_skew
        derivatives[HEIGHT, t] = rise * (1 - fall)


@kernel
def episode_shapes(episodes: FloatArray, volumes: int) -> FloatArray:
    """(episodes, volumes): each episode's curve for a height of 1."""
    shapes = np.empty((len(episodes), volumes), dtype=np.float32)
    for k in range(len(episodes)):
        episode = episodes[k]
        rise_rate, fall_rate = math.exp(-episode[RISE_WIDTH]), math.exp(-episode[FALL_WIDTH])
        for t in range(volumes):
            since = t - episode[RISE]
            rise = _edge(since * rise_rate, episode[RISE_SKEW])[0]
            fall = _edge((since - episode[LENGTH]) * fall_rate, episode[FALL_SKEW])[0]
            shapes[k, t] = rise * (1 - fall)
    return shapes


def curve_of(episodes: FloatArray, volumes: int) -> FloatArray:
    """(volumes,): the sum of (episodes, parameters)."""
    return episodes[:, HEIGHT] @ episode_shapes(episodes, volumes)


def new_episode(
    rise: float, length: float, rise_width: float, fall_width: float, height: float = 1.0
) -> list[float]:
    """An episode's parameters, from times and widths in volumes."""
    widths = math.log(rise_width), math.log(fall_width)
    return [rise, widths[0], TYPICAL_SKEW, length, widths[1], TYPICAL_SKEW, height]
