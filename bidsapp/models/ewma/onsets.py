"""One person's epochs, with a likelihood interval for each onset."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.epochs import EpochDesign, best_ends
from bidsapp.models.noise.autoregressive import whiten

_INTERVAL_DROP = -2 * np.log(1 - np.sqrt(0.95))
"""The 95% point of twice a change point's log likelihood ratio, which is not chi-squared."""


@dataclass(frozen=True)
class Epochs:
    """One value a series; times are volume indices."""

    effect: FloatArray
    gain: FloatArray
    """The squared t of the effect, as if the epoch had been known."""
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
    # Gains are in units of the variance without the epoch; the interval needs that with it.
    left = np.maximum(1 - effect * contrast / squares, 1e-9)
    plausible = gain >= (gain[rows, onset] - _INTERVAL_DROP * left)[:, None]
    low, high = plausible.argmax(axis=1), -1 - plausible[:, ::-1].argmax(axis=1)
    return Epochs(
        effect, freedom * (1 / left - 1), edges[onset], edges[end], edges[low], edges[high]
    )
