"""The pieces that sparse activity is built from: boxcars, of one volume or of several lengths."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel

_BLOCK_SECONDS = 2.0 ** np.arange(1, 6.1, 0.5)
"""From 2 to 64 s. Other lengths are sums of these."""


@dataclass(frozen=True)
class Atoms:
    """Atom j is 1 from volume `start[j]` until just before `stop[j]`."""

    start: IntArray
    stop: IntArray

    @classmethod
    def of(cls, volumes: int, repetition_time: float, *, blocks: bool) -> Atoms:
        """Every spike, or every block, that lies within the first `volumes`."""
        seconds = _BLOCK_SECONDS if blocks else np.zeros(1)
        lengths = np.unique(np.maximum(np.rint(seconds / repetition_time), 1)).astype(np.int64)
        length, start = np.meshgrid(lengths, np.arange(volumes), indexing="ij")
        within = start + length <= volumes
        return cls(start[within], (start + length)[within])

    def __len__(self) -> int:
        return len(self.start)

    def sums(self, cumulative: FloatArray) -> FloatArray:
        """Each atom's sum, from cumulative sums (..., volumes + 1) that begin with 0."""
        return cumulative[..., self.stop] - cumulative[..., self.start]

    def energies(self, gram: FloatArray) -> FloatArray:
        """a' G a for each atom, from the lower band of a symmetric G."""
        return _energies(np.cumsum(gram, axis=1), self.start, self.stop)


@kernel
def _energies(running: FloatArray, start: IntArray, stop: IntArray) -> FloatArray:
    energies, widest = np.zeros(len(start)), running.shape[1] - 1
    for atom in range(len(start)):
        for row in range(start[atom], stop[atom]):
            energies[atom] += 2 * running[row, min(row - start[atom], widest)] - running[row, 0]
    return energies
