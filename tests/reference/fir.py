"""FIR estimation with dense matrices, from Burock and Dale (2000)."""

import numpy as np
from scipy.linalg import block_diag, toeplitz


def convolution_matrix(sequence, delays):
    """X of Eq. 2, for a binary stimulus sequence and whole delays."""
    time, volumes = np.arange(len(sequence)), len(sequence)
    earlier = time[:, None] - np.array(delays)
    return np.where((earlier >= 0) & (earlier < volumes), sequence[earlier % volumes], 0.0)


def covariance(white_share, decay, volumes):
    """Eq. 5, with unit variance."""
    lags = np.arange(volumes)
    return toeplitz(white_share * (lags == 0) + (1 - white_share) * decay**lags)


def joint_design(designs, nuisances):
    """The shared responses, then each run's constant and nuisance."""
    run_nuisances = (np.column_stack([np.ones(len(n)), n]) for n in nuisances)
    return np.hstack([np.vstack(designs), block_diag(*run_nuisances)])


def fgls(y, x, sigma):
    """Eq. 9: the estimate, and its covariance with sigma squared from the whitened residuals."""
    precision = np.linalg.inv(sigma)
    unscaled = np.linalg.inv(x.T @ precision @ x)
    h = unscaled @ x.T @ precision @ y
    error = y - x @ h
    return h, unscaled * (error @ precision @ error) / (len(y) - x.shape[1])


def f_statistic(h, variance, matrix, values):
    """Eq. 11."""
    gap = matrix @ h - values
    return gap @ np.linalg.solve(matrix @ variance @ matrix.T, gap) / len(matrix)


def noise_parameters(errors, local):
    """Eqs. 6-8 from residuals (voxels, volumes): lambda and rho."""
    volumes, most = errors.shape[1], 5 if local else 10
    k = np.array([np.sum(errors[:, n:] * errors[:, : volumes - n]) for n in range(most + 1)])
    positive = next((n - 1 for n in range(1, most + 1) if k[n] <= 0), most)
    if positive < (most if local else 2) or (local and k[0] / k[1] > 15):
        return 1.0, 0.0
    lags = np.arange(1, positive + 1)
    a = np.column_stack([np.ones(positive), lags])
    share, decay = np.exp(np.linalg.solve(a.T @ a, a.T @ np.log(k[lags] / k[0])))
    return 1 - min(share, 1), min(decay, 0.99)


def newey_west(y, x, lags):
    """The paper's sandwich, with the weights of Newey and West."""
    bread = np.linalg.inv(x.T @ x)
    e = y - x @ bread @ x.T @ y
    s = sum(e[t] ** 2 * np.outer(x[t], x[t]) for t in range(len(y)))
    for m in range(1, lags + 1):
        for t in range(m, len(y)):
            both = np.outer(x[t], x[t - m]) + np.outer(x[t - m], x[t])
            s += (1 - m / (lags + 1)) * e[t] * e[t - m] * both
    return bread @ s @ bread
