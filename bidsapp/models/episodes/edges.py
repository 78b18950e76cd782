"""One edge, tried at every volume nearby and with several widths.

Near a sharp edge the likelihood is jagged, so neither a search by slopes nor an error from its
curvature can be trusted there.
"""

import math
from typing import NamedTuple

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.compiled import kernel
from bidsapp.models.episodes.design import Projection, project
from bidsapp.models.episodes.refinement import SHORTEST, dot
from bidsapp.models.episodes.shapes import (
    FALL_WIDTH,
    HEIGHT,
    LENGTH,
    NEVER,
    RISE,
    RISE_WIDTH,
    SHARP,
    episode_shapes,
)

JAGGED = math.log(40)
"""The likelihood of a wider edge is smooth enough without a scan."""
_RAMPS = 0, 1, 3, 7, 15
"""The ramps' half-widths, in volumes. A step (0) has as much prior weight as all the others."""
_REACH = 20


class EdgeScan(NamedTuple):
    """Errors are root mean square distances from the present fit, under the ramps' posterior."""

    sharp: float
    """The probability that the edge is a step."""
    time: float
    """The step's time: its posterior median, since the best fit of a weak step is often far off."""
    loss: float
    """The squared z that the best step loses against the present edge."""
    time_error: float
    width_error: float
    height_error: float


@kernel
def scan_edge(
    projection: Projection,
    residuals: FloatArray,
    root: FloatArray,
    episode: FloatArray,
    falling: bool,
) -> EdgeScan:
    """Vary an episode's rise or fall, with its height fitted anew and all else as it is."""
    steps, volumes = projection.steps, len(projection.steps)
    rise, fall = episode[RISE], episode[RISE] + episode[LENGTH]
    time = fall if falling else rise
    # A step at volume v lies at time v - 0.5.
    first = math.ceil(rise + SHORTEST + 0.5) if falling else projection.first
    last = volumes - 1 if falling else math.floor(min(fall, volumes - 0.5) - SHORTEST + 0.5)
    first, last = max(first, int(time) - _REACH), min(last, int(time) + _REACH)
    if last < first:
        return EdgeScan(0.0, time, np.inf, 0.0, 0.0, 0.0)

    both = np.empty((2, len(episode)))
    for j in range(len(episode)):
        both[0, j] = both[1, j] = episode[j]
    start = first - _RAMPS[-1]
    if falling:
        both[1, LENGTH], both[1, FALL_WIDTH] = NEVER, SHARP
    else:
        both[1, RISE], both[1, LENGTH], both[1, RISE_WIDTH] = -1, fall + 1, SHARP
    shapes = episode_shapes(both, volumes)
    other, sharp = shapes[1], shapes[1].copy()
    for t in range(volumes):
        sharp[t] *= (t >= start) != falling
    column, target = np.zeros(len(root), np.float32), np.zeros(len(root), np.float32)
    project(shapes[0], steps, column)
    for f in range(len(root)):
        column[f] *= root[f]
        target[f] = root[f] * residuals[f] + episode[HEIGHT] * column[f]
    present = dot(column, target) ** 2 / (dot(column, column) + 1e-30)

    # A ramp is the mean of its steps, and so a difference of their running sums.
    sums = np.zeros((last - first + 2 * _RAMPS[-1] + 2, len(root)), dtype=np.float32)
    column.fill(0)
    project(sharp, steps, column)
    for row in range(1, len(sums)):
        for f in range(len(root)):
            sums[row, f] = sums[row - 1, f] + root[f] * column[f]
        t = start + row - 1
        if 0 <= t < volumes:
            change, later = np.float32(other[t] if falling else -other[t]), min(t + 1, volumes - 1)
            for f in range(len(root)):
                column[f] += change * (steps[t, f] - (t < later) * steps[later, f])
    gains = np.zeros((len(_RAMPS), last - first + 1))
    changes = np.zeros(gains.shape)
    for ramp, reach in enumerate(_RAMPS):
        for place in range(gains.shape[1]):
            upper, lower = sums[place + _RAMPS[-1] + reach + 1], sums[place + _RAMPS[-1] - reach]
            score, energy = np.float32(0), np.float32(1e-30)
            for f in range(len(root)):
                score += (upper[f] - lower[f]) * target[f]
                energy += (upper[f] - lower[f]) ** 2
            gains[ramp, place] = score**2 / energy if score * episode[HEIGHT] > 0 else 0
            changes[ramp, place] = score / energy * (2 * reach + 1) - episode[HEIGHT]

    best, best_step = gains.max(), gains[0].max()
    width = math.exp(episode[FALL_WIDTH if falling else RISE_WIDTH])
    total = sharp_total = by_time = by_width = by_height = 0.0
    below = np.zeros(gains.shape[1] + 1)
    for place in range(gains.shape[1]):
        below[place + 1] = below[place] + math.exp((gains[0, place] - best_step) / 2)
        for ramp, reach in enumerate(_RAMPS):
            weight = math.exp((gains[ramp, place] - best) / 2) * (1 if ramp else len(_RAMPS) - 1)
            total, sharp_total = total + weight, sharp_total + weight * (ramp == 0)
            by_time += weight * (first + place - 0.5 - time) ** 2
            by_width += weight * (0.8 * (2 * reach + (ramp > 0)) - width) ** 2
            by_height += weight * changes[ramp, place] ** 2
    median = 0
    while below[median + 1] < below[-1] / 2:
        median += 1
    return EdgeScan(
        sharp_total / total,
        first + median - 0.5,
        present - best_step,
        math.sqrt(by_time / total),
        math.sqrt(by_width / total),
        math.sqrt(by_height / total),
    )
