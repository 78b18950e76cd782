"""One person's epochs: the maximum likelihood fit, and posterior medians."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.epochs import EpochDesign, best_ends
from bidsapp.models.noise.autoregressive import whiten

UNFINISHED_PRIOR = 0.2
"""The weight of an epoch that outlasts the run, over that of all the ends within it."""
_NEGLIGIBLE = 20.0
"""Epochs this far below the best in log likelihood are passed over."""


@dataclass(frozen=True)
class Epochs:
    """One value a series; times are volume indices."""

    effect: FloatArray
    gain: FloatArray
    """The squared t of the effect, as if the epoch had been known."""
    variance: FloatArray
    """The variance of the residuals."""
    onset: IntArray
    end: IntArray


@dataclass(frozen=True)
class PosteriorEpochs:
    effect: FloatArray
    onset: IntArray
    end: IntArray
    onset_low: IntArray
    onset_high: IntArray


def fit_epochs(series: FloatArray, design: EpochDesign) -> Epochs:
    """The best epoch of each row, for rows that share a noise process."""
    edges, reflection = design.edges, design.reflection
    freedom = series.shape[1] - len(design.nuisance)
    explained = series @ design.nuisance.T.astype(series.dtype)
    squares = np.sum(whiten(series, reflection) ** 2, axis=1) - np.sum(explained**2, axis=1)
    precision = (freedom / squares)[:, None]
    evidence = series @ design.steps.T
    gain, ends = best_ends(evidence * precision, design.energy[:, :, None], precision)

    rows, onset = np.arange(len(series)), gain.argmax(axis=1)
    end = ends[rows, onset]
    contrast = evidence[rows, onset] - evidence[rows, end]
    effect = contrast / design.energy[onset, end]
    unexplained = np.maximum(1 - effect * contrast / squares, 1e-9)
    variance = unexplained * squares / freedom
    return Epochs(effect, freedom * (1 / unexplained - 1), variance, edges[onset], edges[end])


def posterior_epochs(series: FloatArray, design: EpochDesign) -> PosteriorEpochs:
    """The likelier sign, its median onset, and that onset's median end, under flat priors.

    The best single fit of a weak response is often far off. The interval is the central 95% of the
    onsets of either sign.
    """
    evidence = (series @ design.steps.T).astype(np.float64)
    energy = np.where(design.energy > 0, design.energy, np.inf).astype(np.float64)
    prior = energy**-0.5  # from integrating the amplitude out
    prior[:, -1] *= max(UNFINISHED_PRIOR * len(energy), 1)
    scaled = evidence / np.sqrt(2 * fit_epochs(series, design).variance)[:, None]
    onset, end, low, high = _quantiles(scaled, 1 / energy, prior).T
    rows = np.arange(len(series))
    effect = (evidence[rows, onset] - evidence[rows, end]) / energy[onset, end]
    return PosteriorEpochs(effect, *(design.edges[edge] for edge in (onset, end, low, high)))


@kernel
def _quantiles(evidence: FloatArray, inverse_energy: FloatArray, prior: FloatArray) -> IntArray:
    count, edges = evidence.shape
    quantiles = np.empty((count, 4), dtype=np.int64)
    mass, by_end = np.empty((2, edges)), np.empty((2, edges))
    for row in range(count):
        row_evidence, best = evidence[row], 0.0
        for onset in range(edges):
            for end in range(onset + 1, edges):
                best = max(
                    best,
                    (row_evidence[onset] - row_evidence[end]) ** 2 * inverse_energy[onset, end],
                )
        for onset in range(edges):
            _weigh_ends(row_evidence, onset, inverse_energy[onset], prior[onset], best, by_end)
            mass[0, onset], mass[1, onset] = by_end[0].sum(), by_end[1].sum()
        side, both = int(mass[1].sum() > mass[0].sum()), mass[0] + mass[1]
        onset = _quantile(mass[side], 0.5)
        _weigh_ends(row_evidence, onset, inverse_energy[onset], prior[onset], best, by_end)
        low, high = min(_quantile(both, 0.025), onset), max(_quantile(both, 0.975), onset)
        quantiles[row] = onset, _quantile(by_end[side], 0.5), low, high
    return quantiles


@kernel
def _weigh_ends(
    evidence: FloatArray,
    onset: int,
    inverse_energy: FloatArray,
    prior: FloatArray,
    best: float,
    weights: FloatArray,
) -> None:
    """Fill (2, edges) with the posterior of each end of this onset, for a rise and for a fall."""
    weights[:] = 0
    for end in range(onset + 1, len(evidence)):
        contrast = evidence[onset] - evidence[end]
        shortfall = best - contrast**2 * inverse_energy[end]
        if shortfall < _NEGLIGIBLE:
            weights[int(contrast < 0), end] = prior[end] * np.exp(-shortfall)


@kernel
def _quantile(mass: FloatArray, level: float) -> int:
    return int(np.searchsorted(np.cumsum(mass), level * mass.sum()))
