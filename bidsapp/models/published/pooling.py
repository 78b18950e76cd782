"""Eqs. 32 and 33 and Appendix B, where each person has noise of their own.

With the term between people mended to alpha Lambda Lambda', the filter cancels, and unsmoothed
series are pooled with V_i = Sigma_i + alpha I. Each V_i is taken as diagonal in the cosine basis.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct, irfft

from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.models.compiled import kernel
from bidsapp.models.published.noise import Noise

_MAX_STEPS = 100
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Pooled:
    """One row a series."""

    course: FloatArray
    """Eq. 32 before smoothing."""
    autocovariance: FloatArray
    """Of the error in `course`: Eq. 33 before smoothing."""
    between_variance: FloatArray
    case_weights: FloatArray
    """(series, people): one over the variance of each chart (Eq. 28), as shares."""


def pool(series: FloatArray, noise: Noise, present: BoolArray, last_weights: FloatArray) -> Pooled:
    """Pool (series, people, volumes), of whom two or more are `present` in each series.

    `last_weights` (lags,) turn an autocovariance into the variance of a chart's last volume.
    """
    volumes = series.shape[-1]
    spectra = noise.spectrum(np.pi * np.arange(volumes + 1) / volumes)
    cosines = dct(series, norm="ortho")
    between = _between_variance(cosines, spectra, present)
    spectra += between[:, None, None]
    spectra[~present] = 1
    weights = present[:, :, None] / spectra
    total = weights.sum(axis=1)
    mean = np.einsum("vif,vif->vf", weights[:, :, :-1], cosines) / total[:, :-1]
    gain = np.fft.rfft(last_weights, 2 * volumes).real
    gain[[0, -1]] /= 2
    precision = present / (spectra @ gain)
    return Pooled(
        idct(mean, norm="ortho"),
        irfft(1 / total)[:, :volumes],
        between,
        precision / precision.sum(axis=1, keepdims=True),
    )


@kernel
def _between_variance(cosines: FloatArray, spectra: FloatArray, present: BoolArray) -> FloatArray:
    """Appendix B's scoring steps from alpha = 0, which alpha never falls below."""
    between = np.zeros(len(cosines))
    for row in range(len(cosines)):
        people = np.flatnonzero(present[row])
        own, noise = cosines[row][people], spectra[row][people]
        for _ in range(_MAX_STEPS):
            gradient, information = _score(own, noise, between[row])
            previous, between[row] = between[row], max(between[row] + gradient / information, 0.0)
            if not abs(between[row] - previous) > _TOLERANCE / np.sqrt(information):
                break
    return between


@kernel
def _score(cosines: FloatArray, spectra: FloatArray, between: float) -> tuple[float, float]:
    """Twice Appendix B's g and H. Sums over pairs of people keep their digits where one outweighs all."""
    people, volumes = cosines.shape
    weight = np.empty((people, volumes))
    total, mean = np.zeros(volumes), np.zeros(volumes)
    pairs, square_pairs = np.zeros(volumes), np.zeros(volumes)
    squares = np.zeros(volumes)
    for person in range(people):
        for f in range(volumes):
            weight[person, f] = 1 / (spectra[person, f] + between)
        for f in range(volumes):
            w = weight[person, f]
            pairs[f] += w * total[f]
            square_pairs[f] += w * w * squares[f]
            total[f] += w
            squares[f] += w * w
            mean[f] += w * cosines[person, f]
    mean /= total
    misfit = information = 0.0
    for person in range(people):
        for f in range(volumes):
            w = weight[person, f]
            misfit += (w * (cosines[person, f] - mean[f])) ** 2
            information += (w * (total[f] - w) / total[f]) ** 2
    information += 2 * np.sum(square_pairs / total**2)
    return misfit - 2 * np.sum(pairs / total), information
