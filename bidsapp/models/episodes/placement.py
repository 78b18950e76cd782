"""A coarse candidate's edges, moved to the volumes that fit best.

In slow noise most of a block's evidence lies at its edges, which the grid of candidates misses.
They are tried as steep as the haemodynamic response leaves them, and as steps.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import correlate1d

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.episodes.candidates import SHARES, brevity_price
from bidsapp.models.episodes.design import HIDDEN, Design
from bidsapp.models.episodes.shapes import LENGTH, NEVER, RISE, curve_of, new_episode
from bidsapp.models.epochs import MIN_DURATION

HAEMODYNAMIC_RISE = 6.0
"""The seconds in which the canonical response to a step goes from 10% to 90%."""
_BREATH = 36.0
"""Seconds. A deep breath, or a movement and its recovery, is over within this time."""
_MOVEMENT = 15.0
"""Seconds. A briefer block with sharp edges is taken for a movement."""
_STEP_RESOLUTION = 1.7
"""The volumes within which a step at the edge of detection can be placed."""
_SWEEPS, _NEAR = 4, 3


def breath_price(seconds: FloatArray) -> FloatArray:
    """The penalty on episodes as short as a breath, whose prior grows as their squared length."""
    return 4 * np.log(np.maximum(_BREATH / seconds, 1))


@dataclass(frozen=True)
class Placement:
    edges: FloatArray
    """(2, volumes + 1, cosines): haemodynamic, then sharp, by onset. The last never comes."""
    price: FloatArray
    """(2, 2, volumes + 1): by kind of edge, whether the block outlasts the run, and its length."""
    spans: IntArray
    """(candidates, 2): the onset and end volumes of the single and the lasting ones."""
    first: int

    @classmethod
    def of(cls, design: Design, repetition_time: float) -> Placement:
        volumes, width = design.cosines.volumes, HAEMODYNAMIC_RISE / repetition_time
        steps, reach = np.pad(design.projection.steps, ((0, 1), (0, 0))), int(3 * width) + 1
        rise = curve_of(np.array([new_episode(reach - 0.5, NEVER, width, 1)]), 2 * reach + 1)
        gradual = correlate1d(steps, np.diff(rise, prepend=0), axis=0, mode="constant")
        gradual[-1] = 0

        singles = np.array(design.candidates.episodes[: design.candidates.lasting.stop])[:, 0]
        onsets = singles[:, RISE] + 0.5
        spans = np.rint(np.column_stack([onsets, onsets + singles[:, LENGTH]]).clip(0, volumes))
        first = int(spans[:, 0].min())
        span, lengths = volumes - first, np.arange(volumes + 1.0).clip(1)
        density = np.exp(brevity_price(lengths) / -2) / lengths
        density /= density[1:span].sum() * np.maximum(span - lengths, span / 4)
        resolution = np.array([[max(width, _STEP_RESOLUTION)], [_STEP_RESOLUTION]])
        finished = -2 * np.log(SHARES[0] * density * resolution**2)
        finished[1, lengths * repetition_time < _MOVEMENT] = np.inf
        lasting = brevity_price(lengths) - 2 * np.log(SHARES[1] / 3 * resolution / span)
        price = np.stack([finished, lasting], axis=1) + breath_price(lengths * repetition_time)
        return cls(np.array([gradual, steps]), price, spans.astype(np.int64), first)

    def best(
        self, series: FloatArray, weights: FloatArray, start: IntArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each row's best block near its candidate `start`: regressor, price and net gain."""
        found = np.empty((len(series), 3), dtype=np.int64)
        spans = self.spans[start]
        gain = _ascend(series * weights, weights, self.edges, self.price, self.first, spans, found)
        kind, onset, end = found.T
        price = self.price[kind, end // (self.edges.shape[1] - 1), end - onset]
        return self.edges[kind, onset] - self.edges[kind, end], price, gain


@kernel
def _ascend(
    weighted: FloatArray,
    weights: FloatArray,
    edges: FloatArray,
    price: FloatArray,
    first: int,
    spans: IntArray,
    found: IntArray,
) -> FloatArray:
    """Move onset and end in turn. Fill `found` with the kind of edge and those two volumes."""
    volumes, gains = edges.shape[1] - 1, np.full(len(spans), -np.inf)
    for row in range(len(spans)):
        onset, end, least = spans[row, 0], spans[row, 1], HIDDEN * weights[row].min()
        reach = max(min(end - onset, volumes // 4) // 2, _NEAR)
        found[row, 0], found[row, 1], found[row, 2] = 0, onset, end
        for kind in range(2):
            best = -np.inf
            for sweep in range(_SWEEPS if kind == 0 else 2):
                middle, near = end if sweep % 2 else onset, reach if sweep + 2 * kind < 2 else _NEAR
                for time in range(max(middle - near, first), min(middle + near, volumes) + 1):
                    rise, fall = (onset, time) if sweep % 2 else (time, end)
                    if fall - rise < MIN_DURATION:
                        continue
                    score = energy = np.float32(0)
                    for f in range(edges.shape[2]):
                        value = edges[kind, rise, f] - edges[kind, fall, f]
                        score += weighted[row, f] * value
                        energy += weights[row, f] * value * value
                    gain = score**2 / energy - price[kind, fall // volumes, fall - rise]
                    if energy > least and gain > best:
                        best, onset, end = gain, rise, fall
            if best > gains[row]:
                gains[row] = best
                found[row, 0], found[row, 1], found[row, 2] = kind, onset, end
    return gains
