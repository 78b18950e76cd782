"""Paradigm free mapping with dense matrices, from Caballero Gaudes et al. (2011)."""

import numpy as np
from scipy.linalg import block_diag, solve_toeplitz, toeplitz


def convolution(hrf, volumes):
    """H of Eq. 2."""
    return toeplitz(np.r_[hrf, np.zeros(volumes)][:volumes], np.zeros(volumes))


def ridge_operator(hrf, sigma, penalty, nuisance=None):
    """Eq. 5, with the columns of `nuisance` beside H in the design and not penalised."""
    volumes = len(sigma)
    nuisance = np.empty((volumes, 0)) if nuisance is None else nuisance
    design = np.hstack([convolution(hrf, volumes), nuisance])
    weighted = np.linalg.solve(sigma, design).T
    penalties = block_diag(penalty * np.eye(volumes), np.zeros((nuisance.shape[1],) * 2))
    return np.linalg.solve(weighted @ design + penalties, weighted)[:volumes]


def ridge_estimate(series, hrf, sigma, penalty):
    """Eq. 5 for one series, by one dense solve."""
    design = convolution(hrf, len(series))
    weighted = np.linalg.solve(sigma, design).T
    return np.linalg.solve(weighted @ design + penalty * np.eye(len(series)), weighted @ series)


def contrast(operator, baseline):
    """The map to the numerator of Eq. 9."""
    return operator - operator[:baseline].mean(axis=0)


def neighbourhood_ar(rest, max_order=3):
    """Eqs. 7 and 8 for the rows of `rest`, each scaled to unit power: the AR coefficients."""
    baseline = rest.shape[1]
    lags = np.zeros(max_order + 1)
    for y in rest:
        lags += [y[: baseline - i] @ y[i:] / (y @ y) for i in range(max_order + 1)]
    fits = [solve_toeplitz(lags[:p], lags[1 : p + 1]) for p in range(1, max_order + 1)]

    def description_length(coefficients):
        p = len(coefficients)
        innovation = lags[0] - coefficients @ lags[1 : p + 1]
        return np.log(innovation) + np.log(baseline) * (p + 1) / (baseline - p - 2)

    return min([np.zeros(0), *fits], key=description_length)


def restricted_log_likelihood(values, covariance):
    """The log density of `values`, up to a constant, with their scale integrated out."""
    form = values @ np.linalg.solve(covariance, values)
    return -(np.linalg.slogdet(covariance)[1] + len(values) * np.log(form)) / 2


def null_evidence(rng, rows, height, maps):
    """The evidence in plain draws of Gaussian maps with the correlations between `rows`."""
    unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    z = rng.standard_normal((maps, rows.shape[1])) @ unit.T
    return np.sum((z**2 - height**2) * (z > height), axis=1)
