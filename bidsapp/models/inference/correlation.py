"""Spearman's correlation between two time series, each of which may be autocorrelated."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr
lazy from scipy.stats import rankdata

from bidsapp.models.arrays import FloatArray


@dataclass(frozen=True)
class Correlation:
    """All NaN if either series is constant."""

    rho: float
    p: float
    """One-sided: the share of all circular shifts, none included, that correlate as highly."""
    independent_p: float
    """Two-sided, as if successive values were independent."""


def spearman(first: FloatArray, second: FloatArray) -> Correlation:
    count, ranks = len(first), rankdata([first, second], axis=1)
    ranks -= ranks.mean(axis=1, keepdims=True)
    if count < 3 or not ranks.any(axis=1).all():
        return Correlation(np.nan, np.nan, np.nan)
    first_spectrum, second_spectrum = np.fft.rfft(
        ranks / np.linalg.norm(ranks, axis=1, keepdims=True)
    )
    shifted = np.fft.irfft(first_spectrum * second_spectrum.conj(), count)
    rho = float(np.clip(shifted[0], -1, 1))
    t = abs(rho) * np.sqrt((count - 2) / max(1 - rho**2, 1e-30))
    return Correlation(rho, float(np.mean(shifted >= rho - 1e-9)), float(2 * stdtr(count - 2, -t)))
