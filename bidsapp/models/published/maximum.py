"""The null distribution of max |T| after the baseline (Eq. 15), from multivariate t draws.

A draw is a Gaussian peak over an independent root of chi-squared. Series whose charts are about as
smooth share the peaks, and those with about the same degrees of freedom share the roots.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, stdtr

from bidsapp.models.arrays import SMALLEST_P, FloatArray, IntArray
from bidsapp.models.published.variance import chart_covariance
from bidsapp.runtime.parallel import Workers

DRAWS = 10_000
_TAIL_RANK = 100
"""Beyond this many draws from the top, p follows `exceedance_bound`."""
_TAIL = np.geomspace(1, 1000, 241)
_LAGS = np.array([1, 4, 16])
_ANGLE_STEPS = np.array([0.05, 0.1, 0.2])
"""Series share a class if the log angles between T and T at `_LAGS` round to the same steps."""
_FREEDOM_STEP = 0.02
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class _Null:
    """The log of the chance of exceeding each of some rising heights."""

    height: FloatArray
    log_p: FloatArray

    @classmethod
    def of(cls, draws: FloatArray, freedom: float, angle: float, times: int) -> _Null:
        body = np.sort(draws)[: 1 - _TAIL_RANK]
        share = 1 - np.arange(len(body)) / len(draws)
        heights = body[-1] * _TAIL
        bound = np.maximum(exceedance_bound(heights, freedom, angle, times), 1e-300)
        p = np.append(share, share[-1] * bound[1:] / bound[0])
        return cls(np.append(body, heights[1:]), np.log(p))

    def p(self, peak: FloatArray) -> FloatArray:
        return np.maximum(np.exp(np.interp(peak, self.height, self.log_p)), SMALLEST_P)

    def critical(self, alpha: float) -> float:
        return float(np.interp(-np.log(max(alpha, SMALLEST_P)), -self.log_p, self.height))


def max_t_test(
    peak: FloatArray,
    autocorrelation: FloatArray,
    freedom: FloatArray,
    baseline: int,
    *,
    smoothing: float,
    alpha: float,
    seed: int,
    workers: Workers,
) -> tuple[FloatArray, FloatArray]:
    """The p of each peak and its T* at `alpha`, given the noise's (series, volumes) lags."""
    p, critical = np.empty((2, len(peak)))
    times = autocorrelation.shape[1] - baseline
    rng = np.random.default_rng(seed)
    white = rng.standard_normal((times, DRAWS), dtype=np.float32)
    quantiles = rng.permutation(np.arange(0.5, DRAWS) / DRAWS)
    levels, level = np.unique(np.rint(np.log(freedom) / _FREEDOM_STEP), return_inverse=True)
    freedoms = np.exp(levels * _FREEDOM_STEP)
    roots = [_chi_roots(level_freedom, quantiles) for level_freedom in freedoms]

    def test(rows: IntArray) -> None:
        typical = autocorrelation[rows].mean(axis=0, dtype=np.float64)
        covariance = chart_covariance(typical, smoothing)[baseline:, baseline:]
        peaks, angle = _gaussian_peaks(covariance, white)
        for index in np.unique(level[rows]):
            null = _Null.of(peaks / roots[index], freedoms[index], angle, times)
            members = rows[level[rows] == index]
            p[members], critical[members] = null.p(peak[members]), null.critical(alpha)

    list(workers.map(test, _noise_classes(autocorrelation, smoothing), "Monte Carlo max T"))
    return p, critical


def exceedance_bound(height: FloatArray, freedom: float, angle: float, times: int) -> FloatArray:
    """The chance that |T| starts above `height`, plus its expected number of rises through it.

    Successive T have correlation cos(`angle`). The chance of a rise is Owen's integral, averaged
    over the chi-squared.
    """
    cosines = np.cos((_NODES + 1) * angle / 4)
    beyond = (1 + (height[:, None] / cosines) ** 2 / freedom) ** (-freedom / 2)
    rise = beyond @ _NODE_WEIGHTS * angle / (2 * np.pi)
    return 2 * stdtr(freedom, -height) + (times - 1) * rise


def _chi_roots(freedom: float, quantiles: FloatArray) -> FloatArray:
    """The roots of chi-squared over its degrees of freedom, at these upper quantiles."""
    return np.sqrt(chdtri(freedom, quantiles) / freedom)


def _noise_classes(autocorrelation: FloatArray, smoothing: float) -> list[IntArray]:
    """The rows of each class of similar noise."""
    if not len(autocorrelation):
        return []
    lag, offsets = np.arange(autocorrelation.shape[1])[:, None], np.append(0, _LAGS)
    weights = (1 - smoothing) ** np.abs(lag - offsets) + (1 - smoothing) ** (lag + offsets)
    weights[0] /= 2
    steady_covariance = autocorrelation @ weights.astype(autocorrelation.dtype)
    correlation = steady_covariance[:, 1:] / np.maximum(steady_covariance[:, :1], 1e-12)
    steps = np.rint(np.log(np.arccos(np.clip(correlation, -1, 0.999999))) / _ANGLE_STEPS)
    _, label, sizes = np.unique(steps, axis=0, return_inverse=True, return_counts=True)
    return np.split(np.argsort(label.ravel(), kind="stable"), np.cumsum(sizes)[:-1])


def _gaussian_peaks(covariance: FloatArray, white: FloatArray) -> tuple[FloatArray, float]:
    """max |T| of each column of `white` once coloured, and the mean angle between successive T."""
    sd = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(sd, sd)
    try:
        factor = np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:  # noise so nearly periodic that rounding makes it singular
        values, vectors = np.linalg.eigh(correlation)
        factor = vectors * np.sqrt(np.maximum(values, 0))
    # Entries that would be subnormal in single precision slow the product down manyfold.
    paths = np.where(np.abs(factor) > 1e-10, factor, 0).astype(np.float32) @ white
    angles = np.arccos(np.minimum(np.abs(correlation.diagonal(1)), 1))
    return np.abs(paths, out=paths).max(axis=0), float(angles.sum() / max(len(angles), 1))
