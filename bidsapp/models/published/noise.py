"""Each series' noise, estimated from its own baseline and then taken as known."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import ROUNDING, BoolArray, FloatArray
from bidsapp.models.noise.autoregressive import (
    ar_autocorrelation,
    ar_spectrum,
    lag_products,
    levinson,
)
from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.models.published.arma import fit_arma

MIN_FREEDOM = 10
"""What the noise model must leave of the baseline's volumes, and the nuisance of the run's."""


@dataclass(frozen=True)
class Noise:
    """An AR process y, observed as y[t] + theta y[t - 1]. Leading axes are those of the series."""

    reflection: FloatArray
    """The partial autocorrelations (..., p) of y."""
    variance: FloatArray
    """The variance of y."""
    theta: FloatArray

    def autocovariance(self, lags: int) -> FloatArray:
        """(..., lags), from lag 0."""
        gamma = ar_autocorrelation(self.reflection, lags + 1) * self.variance[..., None]
        theta, earlier = self.theta[..., None], np.abs(np.arange(lags) - 1)
        return (1 + theta**2) * gamma[..., :-1] + theta * (gamma[..., 1:] + gamma[..., earlier])

    def spectrum(self, frequencies: FloatArray) -> FloatArray:
        """(..., frequencies), in radians a volume. Its mean is the noise's variance."""
        theta = self.theta[..., None]
        gain = self.variance[..., None] * (1 + theta**2 + 2 * theta * np.cos(frequencies))
        return gain * ar_spectrum(self.reflection, frequencies)


def noise_obstacle(
    volumes: int, baseline: int, nuisance: FloatArray | None, order: int
) -> str | None:
    """Why a run's noise cannot be estimated, or leaves nothing to test."""
    if baseline < MIN_FREEDOM + order:
        return f"the baseline has {baseline} volumes, and the test needs {MIN_FREEDOM + order}"
    if volumes <= baseline:
        return "no volume follows the baseline"
    used = nuisance_basis(nuisance, volumes).shape[1]
    if volumes - used < MIN_FREEDOM:
        return (
            f"drift and confounds take {used} of the run's {volumes} volumes, and the test needs "
            f"{MIN_FREEDOM} more than they take"
        )
    return None


def departures(
    series: FloatArray, basis: FloatArray, baseline: int
) -> tuple[FloatArray, BoolArray]:
    """Residuals from `basis` less their baseline mean, and the rows whose baseline has noise.

    Other rows, and those with NaN, come back as 0.
    """
    values = np.where(np.isfinite(series).all(axis=1, keepdims=True), series, 0).astype(np.float64)
    cleaned = residuals(values, basis)
    cleaned -= cleaned[:, :baseline].mean(axis=1, keepdims=True)
    # A flat baseline takes on the fitted nuisance, which is not noise.
    spread = np.minimum(cleaned[:, :baseline].std(axis=1), values[:, :baseline].std(axis=1))
    noisy = spread > ROUNDING * np.abs(values).max(axis=1)
    cleaned[~noisy] = 0
    return cleaned, noisy


def estimate_noise(rest: FloatArray, order: int, moving_average: bool) -> Noise:
    """Yule-Walker's AR(p), or the most likely ARMA(1,1), of centred baselines (..., volumes)."""
    if moving_average:
        if order != 1:
            raise ValueError(f"a moving average needs an AR order of 1, not {order}")
        phi, theta, innovation = fit_arma(rest)
        return Noise(phi[..., None], innovation / (1 - phi**2), theta)
    autocovariance = lag_products(rest, order) / (rest.shape[-1] - 1)
    variance = autocovariance[..., 0]
    return Noise(levinson(autocovariance).reflection, variance, np.zeros_like(variance))
