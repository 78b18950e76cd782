"""The best single episode with sharp edges, at any two volumes.

The grid of candidates is too coarse for such a boxcar: in slow noise, most of the evidence lies at
the exact volumes of its edges.
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.epochs import MIN_DURATION, best_ends, epoch_edges


@dataclass(frozen=True)
class Boxes:
    edges: IntArray
    steps: FloatArray
    """(edges, cosines). The last is 0, for an episode that never ends."""
    weights: FloatArray
    """(cosines,): the precision of the typical noise, up to a factor."""
    energy: FloatArray
    """(onset edge, end edge, 1)."""

    @classmethod
    def of(cls, steps: FloatArray, weights: FloatArray, first: int) -> Boxes:
        edges, weights = epoch_edges(first, len(steps)), weights.astype(np.float32)
        steps = np.pad(steps, ((0, 1), (0, 0)))[edges]
        products = (steps * weights).astype(np.float64) @ steps.T
        energy = np.add.outer(products.diagonal(), products.diagonal()) - 2 * products
        energy[(edges - edges[:, None] < MIN_DURATION) | (energy < 1e-6 * energy.max())] = 0
        return cls(edges, steps, weights, energy[..., None].astype(np.float32))

    @property
    def price(self) -> float:
        """Minus twice the log prior of a boxcar. All together have half the candidates' weight."""
        return float(2 * np.log(2 * max(int(np.count_nonzero(self.energy)), 1)))

    def best(self, series: FloatArray) -> tuple[IntArray, FloatArray]:
        """Each row's best boxcar: its onset and end volumes (series, 2), and its regressor."""
        weighted = series * self.weights
        precision = (series.shape[1] / (np.vecdot(weighted, series) + 1e-30))[:, None]
        gain, ends = best_ends(precision * (weighted @ self.steps.T), self.energy, precision)
        onset = gain.argmax(axis=1)
        end = ends[np.arange(len(series)), onset]
        return self.edges[np.column_stack([onset, end])], self.steps[onset] - self.steps[end]
