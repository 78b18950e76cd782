"""The epoch that a group shares, with a bootstrap interval for its onset."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.epochs import UNFINISHED_BONUS, EpochDesign, best_ends


@dataclass(frozen=True)
class SharedEpochs:
    """The fit of each series. Onsets and ends are indices of edges."""

    evidence: FloatArray
    """(people, series, edges): each person's weighted products with the steps."""
    precision: FloatArray
    """(series, people)."""
    ends: IntArray
    """(series, edges): the best end for each onset."""
    onset: IntArray
    end: IntArray
    amplitude: FloatArray


@dataclass(frozen=True)
class GroupDesign:
    """Every person's epoch design, with a nuisance model each and one noise process for all."""

    edges: IntArray
    steps: FloatArray
    """(people, volumes, edges)."""
    energy: FloatArray
    """(edges, edges, people)."""

    @classmethod
    def of(
        cls, bases: Sequence[FloatArray], reflection: FloatArray, edges: IntArray
    ) -> GroupDesign:
        designs = [EpochDesign.of(basis, reflection, edges) for basis in bases]
        steps = np.stack([design.steps.T for design in designs])
        return cls(edges, steps, np.stack([design.energy for design in designs], axis=-1))

    def fit(self, series: FloatArray, precision: FloatArray) -> SharedEpochs:
        """Fit (people, series, volumes) with one amplitude and each person's own nuisance."""
        evidence = series @ self.steps
        evidence *= precision.T[:, :, None]
        total = evidence.sum(axis=0)
        gain, ends = best_ends(total, self.energy, precision)
        rows, onset = np.arange(len(total)), gain.argmax(axis=1)
        end = ends[rows, onset]
        energy = np.sum(self.energy[onset, end] * precision, axis=1)
        amplitude = (total[rows, onset] - total[rows, end]) / energy
        return SharedEpochs(evidence, precision, ends, onset, end, amplitude)

    def resampled_onsets(self, epochs: SharedEpochs, row: int, counts: FloatArray) -> IntArray:
        """One series' onset edge when each person counts `counts` (resamples, people) times.

        Each onset keeps the end that suits it best in the whole group.
        """
        evidence, ends = epochs.evidence[:, row], epochs.ends[row]
        energy = self.energy[np.arange(len(ends)), ends].T * epochs.precision[row, :, None]
        bonus = np.float32(UNFINISHED_BONUS) * (ends == len(ends) - 1)
        contrast = (evidence - evidence[:, ends]).T
        return _best_onsets(contrast @ counts.T, energy.T @ counts.T, bonus)

    def onset_interval(self, epochs: SharedEpochs, row: int, counts: FloatArray) -> IntArray:
        """The central 95% of the resampled onsets, in volumes, widened to hold the estimate."""
        onsets = np.sort(self.resampled_onsets(epochs, row, counts))
        outside = int(0.025 * len(onsets))
        estimate = epochs.onset[row]
        return self.edges[[min(onsets[outside], estimate), max(onsets[-1 - outside], estimate)]]


@kernel
def _best_onsets(contrast: FloatArray, energy: FloatArray, bonus: FloatArray) -> IntArray:
    """The edge of most gain in each column of (edges, resamples)."""
    best = np.full(contrast.shape[1], -1, dtype=np.float32)
    onsets = np.zeros(contrast.shape[1], dtype=np.int32)
    for edge in range(len(contrast)):
        edge_contrast, edge_energy, edge_bonus = contrast[edge], energy[edge], bonus[edge]
        for column in range(len(best)):
            gain = edge_contrast[column] * edge_contrast[column] / edge_energy[column] + edge_bonus
            better = (edge_energy[column] > 0) & (gain > best[column])
            best[column] = gain if better else best[column]
            onsets[column] = np.int32(edge) if better else onsets[column]
    return onsets
