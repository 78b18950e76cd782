"""Activity less its baseline mean (the numerator of Eq. 9), and its variance under noise alone."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.pfm import banded
from bidsapp.models.pfm.ridge import Deconvolver, make_deconvolver, make_ridge

_EDGE_HRFS = 3
"""The ends of a run affect the ridge operator for about this many lengths of the HRF."""

_PROBED_VOLUMES = 16


@dataclass(frozen=True)
class Contrast:
    """The linear map C from a series to its activity less the baseline's mean activity."""

    deconvolver: Deconvolver
    baseline: int
    variance: FloatArray
    """diag(C Sigma C') (volumes,), for the unit-variance noise that the deconvolver assumes."""

    def standardised(self, columns: FloatArray) -> FloatArray:
        """C @ columns (volumes, series), over its SD under the assumed noise."""
        activity = self.deconvolver.apply(columns)
        activity -= activity[: self.baseline].mean(axis=0)
        activity /= np.sqrt(self.variance)[:, None]
        return activity

    def lag_weights(self, times: IntArray) -> FloatArray:
        """Weights (volumes,) on any autocovariance that give the variance of `standardised`.

        The variance is averaged over an even sample of `times`.
        """
        parts = np.array_split(times, min(_PROBED_VOLUMES, len(times)))
        probed = [part[len(part) // 2] for part in parts]
        picks = np.zeros((len(self.variance), len(probed)))
        picks[probed, range(len(probed))] = 1
        picks[: self.baseline] -= 1 / self.baseline
        rows = self.deconvolver.apply_transposed(picks).T / np.sqrt(self.variance[probed, None])
        return quadratic_lag_weights(rows).mean(axis=0)


def make_contrast(
    hrf: FloatArray, reflection: FloatArray, penalty: float, basis: FloatArray, baseline: int
) -> Contrast:
    """The contrast for one AR process (p,) and nuisance `basis` (volumes, rank)."""
    volumes = len(basis)
    ridge = make_ridge(hrf, reflection, penalty, volumes)
    deconvolver = make_deconvolver(ridge, basis)

    # C = R - left @ right', so its variance is that of R with corrections of low rank.
    baseline_mean = (np.arange(volumes) < baseline)[:, None] / baseline
    left = np.hstack([ridge.apply(deconvolver.basis), np.ones((volumes, 1))])
    right = np.hstack([deconvolver.regression.T, deconvolver.apply_transposed(baseline_mean)])
    white = banded.solve(ridge.whitener, np.ascontiguousarray(right), True)
    correction = left @ (white.T @ white) - 2 * ridge.apply_to_white(white)
    variance = _ridge_variance(hrf, reflection, penalty, volumes) + np.sum(left * correction, 1)
    # A long stretch of censored volumes leaves nothing to estimate, and rounding error.
    return Contrast(deconvolver, baseline, np.maximum(variance, 1e-6 * variance.max()))


def quadratic_lag_weights(rows: FloatArray) -> FloatArray:
    """For each row a of (rows, volumes), the weights w with a' Sigma a = w @ autocovariance."""
    volumes = rows.shape[1]
    spectrum = np.fft.rfft(rows, 2 * volumes)
    weights = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[:, :volumes]
    weights[:, 1:] *= 2
    return weights


def _ridge_variance(
    hrf: FloatArray, reflection: FloatArray, penalty: float, volumes: int
) -> FloatArray:
    """diag(R Sigma R'). It is constant away from the ends, so a short run's is stretched."""
    short = min(volumes, 2 * _EDGE_HRFS * len(hrf))
    operator = make_ridge(hrf, reflection, penalty, short).apply_to_white(np.eye(short))
    variance = np.einsum("ij,ij->i", operator, operator)
    return np.insert(variance, short // 2, np.full(volumes - short, variance[short // 2]))
