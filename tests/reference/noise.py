"""AR noise by its definition."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter

NOISES = {"white": (), "AR(0.4, 0.1)": (0.4, 0.1), "AR(0.6, 0.2)": (0.6, 0.2)}


def impulse_response(coefficients, length=5000):
    return lfilter([1.0], np.r_[1.0, -np.asarray(coefficients)], np.eye(1, length)[0])


def correlation_matrix(coefficients, volumes):
    """Sigma, of unit diagonal, from the moving-average form of the process."""
    psi = impulse_response(coefficients)
    lags = np.array([psi[lag:] @ psi[: len(psi) - lag] for lag in range(volumes)])
    return toeplitz(lags / lags[0])


def ar_noise(rng, shape, coefficients=()):
    """Noise of unit marginal SD along the last axis, after a burn-in."""
    burn = 100 if len(coefficients) else 0
    innovations = rng.standard_normal((*shape[:-1], shape[-1] + burn))
    noise = lfilter([1.0], np.r_[1.0, -np.asarray(coefficients)], innovations)[..., burn:]
    return noise / np.linalg.norm(impulse_response(coefficients))
