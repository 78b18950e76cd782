"""Episodes as they are reported: the humps and troughs of a fitted curve.

They are read from the curve at each volume, so they do not depend on how it was put together.
"""

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.compiled import kernel

START, ONSET, PEAK, DURATION, HEIGHT, AREA, UNFINISHED, RISE_TIME, FALL_TIME, PLATEAU = range(10)
"""The columns of a reading. The rise and fall times run from 10% to 90%."""
MEASURES = ("start", "onset", "peak", "duration", "height", "area")
LEAST_HEIGHT = 0.2
"""A share of the largest height. Undershoots and uneven baselines are smaller, and do not count."""
_JUMP = 2.5
"""A curve has jumped if it moves this many times as far as in the volumes before and after."""


@kernel
def read_episodes(curve: FloatArray, top: float) -> tuple[FloatArray, FloatArray]:
    """A row for each episode, and the derivatives (episodes, measures, volumes) by the curve.

    Rises come first. An episode ends once it is back through half its height, which counts from
    the level before it. Unless `top` is NaN, a peak is timed that share of the way through its
    time above 90%, which noise disturbs less than it does the extreme.
    """
    volumes, threshold, count = len(curve), 0.0, 0
    for t in range(volumes):
        threshold = max(threshold, LEAST_HEIGHT * abs(curve[t]))
    spans = np.empty((volumes, 4), dtype=np.int64)
    sides = np.empty((2, volumes))
    for side in range(2):
        x, valley, peak = sides[side], 0, -1
        for t in range(volumes):
            x[t] = curve[t] * (1 - 2 * side)
            level = max(x[valley], 0)
            if peak < 0 and x[t] <= level:
                valley = t
            elif peak < 0 and x[t] - level > threshold:
                if count and spans[count - 1, 0] == side:
                    spans[count - 1, 3] = valley
                spans[count, 0], spans[count, 1], spans[count, 3] = side, valley, volumes - 1
                peak, count = t, count + 1
            if peak >= 0 and x[t] >= x[peak]:
                spans[count - 1, 2] = peak = t
            elif peak >= 0 and x[t] < (x[peak] + level) / 2:
                valley, peak = t, -1
    rows, slopes = np.zeros((count, PLATEAU + 1)), np.zeros((count, len(MEASURES), volumes))
    for k in range(count):
        sign = 1 - 2 * spans[k, 0]
        _measure(sides[spans[k, 0]], spans[k, 1], spans[k, 2], spans[k, 3], top, rows[k], slopes[k])
        rows[k, HEIGHT] *= sign
        rows[k, AREA] *= sign
        for measure in range(HEIGHT):
            for t in range(volumes):
                slopes[k, measure, t] *= sign
    return rows, slopes


@kernel
def _measure(
    x: FloatArray,
    valley: int,
    peak: int,
    stop: int,
    top: float,
    row: FloatArray,
    slopes: FloatArray,
) -> None:
    """Fill `row` and `slopes` for the hump of `x` that lies between `valley` and `stop`."""
    spare, level, raised = np.zeros(len(x)), max(x[valley], 0), x[valley] > 0
    row[HEIGHT], slopes[HEIGHT, peak], slopes[HEIGHT, valley] = x[peak] - level, 1, -1.0 * raised
    for t in range(valley + 1, stop + 1):
        if x[t] > level:
            row[AREA] += x[t] - level
            slopes[AREA, t] += 1
            slopes[AREA, valley] -= raised
    row[START] = _crossing(x, valley, peak, 0.1, False, slopes[START])
    row[ONSET] = _crossing(x, valley, peak, 0.5, False, slopes[ONSET])
    risen = _crossing(x, valley, peak, 0.9, False, slopes[PEAK])
    falling = _crossing(x, valley, peak, 0.9, True, spare)
    end = _crossing(x, valley, peak, 0.5, True, slopes[DURATION])
    for t in range(len(x)):
        slopes[DURATION, t] -= slopes[ONSET, t]
    row[DURATION], row[UNFINISHED], row[PEAK] = end - row[ONSET], end == len(x), risen
    row[RISE_TIME], row[FALL_TIME] = risen - row[START], 2 * (end - falling)

    # A plateau spends over half its duration above 90%, and a rounded peak at most 0.43 of it.
    row[PLATEAU] = falling - risen >= row[DURATION] / 2 or peak == len(x) - 1
    if not np.isnan(top):
        row[PEAK] += top * (falling - risen)
        for t in range(len(x)):
            slopes[PEAK, t] += top * (spare[t] - slopes[PEAK, t])
    elif not row[PLATEAU]:
        bend = 2 * x[peak] - x[peak - 1] - x[peak + 1]
        offset = (x[peak + 1] - x[peak - 1]) / (2 * bend)
        row[PEAK] = max(peak + offset, row[ONSET])
        slopes[PEAK].fill(0)
        slopes[PEAK, peak - 1], slopes[PEAK, peak + 1] = (
            (offset - 0.5) / bend,
            (offset + 0.5) / bend,
        )
        slopes[PEAK, peak] = -2 * offset / bend


@kernel
def _crossing(
    x: FloatArray, valley: int, peak: int, share: float, falling: bool, slopes: FloatArray
) -> float:
    """When `x` passes this share of the height; after a jump, the first volume in the new state."""
    level = share * x[peak] + (1 - share) * max(x[valley], 0)
    t = (peak if falling else valley) + 1
    while t < len(x) and (x[t] < level) != falling:
        t += 1
    if t == len(x):
        return float(t)
    step = x[t] - x[t - 1]
    beside = abs(x[t - 1] - x[max(t - 2, 0)]) + abs(x[min(t + 1, len(x) - 1)] - x[t])
    if abs(step) > _JUMP * beside:
        return float(t)
    part = (level - x[t - 1]) / step
    slopes[peak] += share / step
    slopes[valley] += (1 - share) / step * (x[valley] > 0)
    slopes[t - 1] -= (1 - part) / step
    slopes[t] -= part / step
    if 1 < t < len(x) - 1:  # a straight line would cut the corners of a quick edge
        before, after = x[t - 2] - x[t - 1] + step, x[t + 1] - x[t] - step
        for _ in range(4):
            bulge = part * (part - 1) * (before * (2 - part) + after * (1 + part)) / 6
            part = min(max((level - x[t - 1] - bulge) / step, 0), 1)
    return t - 1 + part


def read_in_order(curve: FloatArray) -> tuple[FloatArray, FloatArray]:
    """`read_episodes`, by onset."""
    rows, slopes = read_episodes(curve, np.nan)
    order = rows[:, ONSET].argsort()
    return rows[order], slopes[order]
