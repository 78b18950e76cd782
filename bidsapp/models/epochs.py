"""The one epoch that best explains a series, fitted jointly with its drift and confounds.

Removing nuisance first would distort the epoch, and can reverse its sign. Here every onset and end
is tried in the generalised least squares fit. An epoch is the difference of two steps, so the
products of the steps with the data and with each other give all those fits at once.
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.noise.autoregressive import apply_precision

MIN_DURATION = 3
"""Volumes: anything shorter is a spike."""
MAX_EDGES = 1024
"""Longer runs are searched on a coarser grid."""
UNFINISHED_BONUS = 5.0
"""Added to the gain of an epoch that outlasts the run: about BIC's price of the end that it lacks.

Without it, a lasting step under a linear trend is often read as an earlier epoch of the other sign.
"""


def epoch_edges(baseline: int, volumes: int) -> IntArray:
    """The volumes at which an epoch may start or end. The last is `volumes`: it never ends."""
    stride = -(-(volumes - baseline) // MAX_EDGES)
    return np.append(np.arange(baseline, volumes, stride), volumes)


@dataclass(frozen=True)
class EpochDesign:
    """All epochs under one nuisance and noise model, whose residual-forming precision is P."""

    reflection: FloatArray
    edges: IntArray
    steps: FloatArray
    """(edges, volumes): P times the step that starts at each edge."""
    energy: FloatArray
    """(onset edge, end edge): e' P e for each epoch e; 0 where there can be no epoch."""
    nuisance: FloatArray
    """(k, volumes): F, with P = inv(Sigma) - F'F."""

    @classmethod
    def of(cls, basis: FloatArray, reflection: FloatArray, edges: IntArray) -> EpochDesign:
        weighted = apply_precision(basis.T.copy(), reflection)
        nuisance = np.linalg.solve(np.linalg.cholesky(weighted @ basis), weighted)
        plain = (np.arange(len(basis)) >= edges[:, None]).astype(np.float64)
        steps = apply_precision(plain, reflection) - (plain @ nuisance.T) @ nuisance
        products = _tail_sums(steps, axis=1)[:, edges]
        energy = np.add.outer(products.diagonal(), products.diagonal()) - 2 * products
        too_short = edges - edges[:, None] < MIN_DURATION
        energy[too_short | (energy < 1e-6)] = 0
        return cls(reflection, edges, steps.astype(np.float32), energy.astype(np.float32), nuisance)


def best_ends(
    evidence: FloatArray, energy: FloatArray, weights: FloatArray
) -> tuple[FloatArray, IntArray]:
    """For each onset edge, the best end edge and its gain, twice the log likelihood ratio.

    People share the epoch and its amplitude. `weights` (series, people) are their precisions,
    `evidence` (series, edges) the weighted sum of their `steps @ x`, and `energy` (edges, edges,
    people) their designs'. Both results are (series, edges).
    """
    search = _best_ends if weights.shape[1] > 1 else _best_ends_alone
    gain, end = search(
        np.ascontiguousarray(evidence.T, dtype=np.float32),
        np.ascontiguousarray(energy, dtype=np.float32),
        np.ascontiguousarray(weights.T, dtype=np.float32),
    )
    return gain.T, end.T


def boxcars(onset: IntArray, end: IntArray, volumes: int) -> FloatArray:
    """(series, volumes): 1 from each onset up to, but without, its end."""
    time = np.arange(volumes)
    return ((time >= onset[:, None]) & (time < end[:, None])).astype(np.float32)


def retained_share(basis: FloatArray, onset: IntArray, end: IntArray) -> FloatArray:
    """The share of each epoch's variance that lies outside the nuisance `basis`."""
    tails, duration = _tail_sums(basis[:, 1:], axis=0), end - onset
    absorbed = np.sum((tails[onset] - tails[end]) ** 2, axis=1)
    return 1 - absorbed / (duration * (1 - duration / len(basis)))


def _tail_sums(array: FloatArray, axis: int) -> FloatArray:
    """Sums from each index to the end, followed by the empty sum."""
    sums = np.flip(np.cumsum(np.flip(array, axis), axis), axis)
    return np.insert(sums, sums.shape[axis], 0, axis)


@kernel
def _best_ends(
    evidence: FloatArray, energy: FloatArray, weights: FloatArray
) -> tuple[FloatArray, IntArray]:
    edges, count = evidence.shape
    gain = np.full((edges, count), -1, dtype=np.float32)
    ends = np.full((edges, count), edges - 1, dtype=np.int32)
    total, fours = np.empty(count, dtype=np.float32), len(weights) // 4 * 4
    for onset in range(edges - 1):
        best, best_end, opening = gain[onset], ends[onset], evidence[onset]
        for end in range(onset + 1, edges):
            total[:] = 0
            # Four people at a time, since it is the passes over `total` that cost.
            for i in range(0, fours, 4):
                a, b = energy[onset, end, i], energy[onset, end, i + 1]
                c, d = energy[onset, end, i + 2], energy[onset, end, i + 3]
                for row in range(count):
                    first = a * weights[i, row] + b * weights[i + 1, row]
                    total[row] += first + c * weights[i + 2, row] + d * weights[i + 3, row]
            for i in range(fours, len(weights)):
                person_energy = energy[onset, end, i]
                for row in range(count):
                    total[row] += person_energy * weights[i, row]
            bonus = np.float32(UNFINISHED_BONUS if end == edges - 1 else 0)
            closing = evidence[end]
            for row in range(count):
                difference = opening[row] - closing[row]
                value = difference * difference / total[row] + bonus
                better = (total[row] > 0) & (value > best[row])
                best[row] = value if better else best[row]
                best_end[row] = np.int32(end) if better else best_end[row]
    return gain, ends


@kernel
def _best_ends_alone(
    evidence: FloatArray, energy: FloatArray, weights: FloatArray
) -> tuple[FloatArray, IntArray]:
    """The same for one person, with no division in the inner loop."""
    edges, count = evidence.shape
    gain = np.full((edges, count), -1, dtype=np.float32)
    ends = np.full((edges, count), edges - 1, dtype=np.int32)
    scaled = evidence / np.sqrt(weights[0])
    for onset in range(edges - 1):
        best, best_end, opening = gain[onset], ends[onset], scaled[onset]
        for end in range(onset + 1, edges):
            if energy[onset, end, 0] > 0:
                inverse, closing = np.float32(1) / energy[onset, end, 0], scaled[end]
                bonus = np.float32(UNFINISHED_BONUS if end == edges - 1 else 0)
                for row in range(count):
                    difference = opening[row] - closing[row]
                    value = difference * difference * inverse + bonus
                    best_end[row] = np.int32(end) if value > best[row] else best_end[row]
                    best[row] = max(value, best[row])
    return gain, ends
