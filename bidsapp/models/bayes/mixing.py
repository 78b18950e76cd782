"""Whether chains have mixed: effective sample size and R-hat, from the ranks of split chains."""

import numpy as np
from scipy.special import ndtri
lazy from scipy.stats import rankdata  # slow to import, and most jobs never come here

from bidsapp.models.arrays import FloatArray


def mixing(draws: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The ESS and R-hat of each parameter of (chains, draws, parameters) that is not constant."""
    draws = draws[:, : draws.shape[1] // 2 * 2, np.ptp(draws, axis=(0, 1)) > 0]
    count, length = draws.shape[0] * draws.shape[1], draws.shape[1] // 2
    ranks = rankdata(draws.reshape(count, -1), axis=0)
    halves = ndtri((ranks - 0.375) / (count + 0.25)).reshape(count // length, length, -1)
    means = halves.mean(axis=1)
    power = np.abs(np.fft.rfft(halves - means[:, None], 2 * length, axis=1)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0), axis=0)[:length] / length
    pooled = covariance[0] + means.var(axis=0, ddof=1)
    within = np.maximum(covariance[0] * length / (length - 1), 1e-12)
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1
    # Geyer's initial monotone sequence.
    pairs = correlation[: length // 2 * 2].reshape(length // 2, 2, -1).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum(axis=0) - 1
    return count / np.maximum(time, 1), np.sqrt(pooled / within)
