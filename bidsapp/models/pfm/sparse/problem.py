"""The whitened regression that all series with one noise process share.

Its columns are the atoms' responses, whitened, less the whitened nuisance, and of unit length. So a
column's product with a series, over the noise's SD, is the z of that atom alone. The columns are
never formed: their Gram matrix is a band, less a part of low rank.
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.pfm import banded
from bidsapp.models.pfm.ridge import whitened_convolution
from bidsapp.models.pfm.sparse.atoms import Atoms

_LEAST_SHARE = 0.02
"""An atom is not used if the nuisance leaves less than this of its response's energy."""


@dataclass(frozen=True)
class Problem:
    atoms: Atoms
    whitener: FloatArray
    """The band of W."""
    design: FloatArray
    """The band of WH."""
    gram: FloatArray
    """The band of (WH)' WH."""
    nuisance: FloatArray
    """Q (volumes, rank): whitened and orthonormal."""
    overlap: FloatArray
    """Cumulative sums (rank, volumes + 1) of Q' WH."""
    scale: FloatArray
    """(atoms,): what brings each column to unit length; 0 if it is not used."""

    @classmethod
    def of(
        cls,
        atoms: Atoms,
        hrf: FloatArray,
        basis: FloatArray,
        reflection: FloatArray,
        kept: BoolArray | None = None,
    ) -> Problem:
        """For nuisance `basis` (volumes, rank). Whitened volumes that are not `kept` count as 0."""
        whitener, design = whitened_convolution(hrf, reflection, len(basis))
        if kept is not None:
            whitener, design = whitener * kept[:, None], design * kept[:, None]
        white = banded.multiply(whitener, np.ascontiguousarray(basis), False)
        left, singular, _ = np.linalg.svd(white, full_matrices=False)
        nuisance = np.ascontiguousarray(left[:, singular > 1e-8 * singular[0]])
        gram, overlap = banded.gram(design), _cumulative(banded.multiply(design, nuisance, True))
        whole = atoms.energies(gram)
        energy = whole - np.sum(atoms.sums(overlap) ** 2, axis=0)
        used = energy > _LEAST_SHARE * whole + 1e-9 * whole.max()
        scale = np.where(used, energy, np.inf) ** -0.5
        return cls(atoms, whitener, design, gram, nuisance, overlap, scale)

    @property
    def freedom(self) -> int:
        return self.nuisance.shape[0] - self.nuisance.shape[1]

    def whitened(self, series: FloatArray) -> FloatArray:
        """Rows (series, volumes) as columns, whitened and free of nuisance."""
        columns = np.ascontiguousarray(series.T, dtype=np.float64)
        return self._projected(banded.multiply(self.whitener, columns, False))

    def responses(self, activity: FloatArray) -> FloatArray:
        """The responses to columns of activity (volumes, k), treated likewise."""
        return self._projected(banded.multiply(self.design, activity, False))

    def cumulative(self, white: FloatArray) -> FloatArray:
        """Cumulative sums (series, volumes + 1) of (WH)' times whitened columns."""
        return _cumulative(banded.multiply(self.design, white, True))

    def scores(self, cumulative: FloatArray) -> FloatArray:
        """Each column's product with the series: (..., atoms)."""
        return self.atoms.sums(cumulative) * self.scale

    def peaks(self, cumulative: FloatArray) -> FloatArray:
        """The largest of each series' absolute scores, at which its LASSO path begins."""
        return _peaks(cumulative, self.atoms.start, self.atoms.stop, self.scale)

    def _projected(self, white: FloatArray) -> FloatArray:
        return white - self.nuisance @ (self.nuisance.T @ white)


def _cumulative(columns: FloatArray) -> FloatArray:
    sums = np.zeros((columns.shape[1], len(columns) + 1))
    np.cumsum(columns.T, axis=1, out=sums[:, 1:])
    return sums


@kernel
def _peaks(sums: FloatArray, start: IntArray, stop: IntArray, scale: FloatArray) -> FloatArray:
    peaks = np.zeros(len(sums))
    for row in range(len(sums)):
        cumulative, peak = sums[row], 0.0
        for atom in range(len(start)):
            peak = max(peak, abs(cumulative[stop[atom]] - cumulative[start[atom]]) * scale[atom])
        peaks[row] = peak
    return peaks
