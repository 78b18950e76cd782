"""Eqs. 32 and 33 and Appendix B, with a separate noise model for each person.

With the term between people mended to alpha Lambda Lambda', the filter cancels, and unsmoothed
series are pooled with V_i = Sigma_i + alpha I. For Appendix B's traces and for Eq. 33, each V_i
is taken as diagonal in the cosine basis.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, irfft

from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.models.compiled import kernel
from bidsapp.models.published.course import pooled_course
from bidsapp.models.published.noise import Noise

_MAX_STEPS = 100
_TOLERANCE = 1e-2
"""For a step of alpha, in about its standard errors."""


@dataclass(frozen=True)
class Pooled:
    """One row a series."""

    course: FloatArray
    """Eq. 32 before smoothing."""
    autocovariance: FloatArray
    """The autocovariance of the error in `course`: Eq. 33 before smoothing."""
    between_variance: FloatArray
    case_weights: FloatArray
    """(series, people): one over the variance of each chart (Eq. 28), as shares."""


def pool(series: FloatArray, noise: Noise, present: BoolArray, last_weights: FloatArray) -> Pooled:
    """Pool (series, people, volumes), of whom two or more are `present` in each series.

    `last_weights` (lags,) turn an autocovariance into the variance of a chart's last volume.
    """
    volumes = series.shape[-1]
    spectra = noise.spectrum(np.pi * np.arange(volumes + 1) / volumes)
    spectra[~present] = 1

    def solve(between: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        total = np.sum(present[:, :, None] / (spectra + between[:, None, None]), axis=1)
        return total, *pooled_course(series, noise, between, present, total[:, :-1])

    between, trace, information = _between_variance(dct(series, norm="ortho"), spectra, present)
    # The cosines misjudge the ends of the run, so the last step takes the exact misfit.
    between = np.maximum(between + (solve(between)[2] - trace) / information, 0)
    total, course, _ = solve(between)
    gain = np.fft.rfft(last_weights, 2 * volumes).real
    gain[[0, -1]] /= 2
    precision = present / (spectra @ gain + between[:, None] * gain.sum())
    return Pooled(
        course,
        irfft(1 / total)[:, :volumes],
        between,
        precision / precision.sum(axis=1, keepdims=True),
    )


@kernel
def _between_variance(
    cosines: FloatArray, spectra: FloatArray, present: BoolArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Appendix B's steps from alpha = 0, which it never falls below: alpha, tr(PQ) and twice H."""
    between, trace, information = np.zeros((3, len(cosines)))
    for row in range(len(cosines)):
        people = np.flatnonzero(present[row])
        coefficients, noise = cosines[row][people], spectra[row][people]
        for _ in range(_MAX_STEPS):
            misfit, trace[row], information[row] = _score(coefficients, noise, between[row])
            step = max((misfit - trace[row]) / information[row], -between[row])
            if not abs(step) > _TOLERANCE / np.sqrt(information[row]):
                break
            between[row] += step
    return between, trace, information


@kernel
def _score(cosines: FloatArray, spectra: FloatArray, between: float) -> tuple[float, float, float]:
    """The misfit, tr(PQ) and twice H. Sums over pairs keep their digits if one person dominates."""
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
    return misfit, 2 * np.sum(pairs / total), information
