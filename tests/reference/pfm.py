"""Paradigm free mapping with dense matrices, from Caballero Gaudes et al. (2011)."""

import numpy as np
from scipy.linalg import block_diag, solve_toeplitz, toeplitz

from tests.reference.noise import correlation_matrix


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
    return least_description(lags, baseline)


def least_description(lags, baseline):
    """Eq. 8: the Yule-Walker coefficients of the best order."""
    fits = [solve_toeplitz(lags[:p], lags[1 : p + 1]) for p in range(1, len(lags))]

    def description_length(coefficients):
        p = len(coefficients)
        innovation = lags[0] - coefficients @ lags[1 : p + 1]
        return np.log(innovation) + np.log(baseline) * (p + 1) / (baseline - p - 2)

    return min([np.zeros(0), *fits], key=description_length)


def published_pfm(series, hrf, baseline, block, noise_near, signal_near):
    """Eqs. 4-9 and A5 for detrended rows: penalties, estimates and t. Lists hold the centre."""
    volumes, penalties, estimates, covariances = series.shape[1], [], [], []
    design = convolution(hrf, volumes)
    for y, near in zip(series, noise_near, strict=True):
        rest = series[near, :baseline]
        r = [np.sum(rest[:, : baseline - i] * rest[:, i:]) / (baseline - i) for i in range(4)]
        sigma = correlation_matrix(tuple(least_description(np.array(r), baseline)), volumes)
        first, precision = design[:block, :block], np.linalg.inv(sigma[:block, :block])
        # The last column of H is 0. The rest is too ill-conditioned to invert, so fit its span.
        span = np.eye(block)[:, first.any(axis=1)]
        fitted = span @ np.linalg.solve(span.T @ precision @ span, span.T @ precision @ y[:block])
        variance = np.sum((y[:block] - fitted) ** 2) / (block - span.shape[1])
        penalties.append(block * variance / (fitted @ precision @ fitted))
        estimates.append(ridge_estimate(y, hrf, sigma, penalties[-1]))
        normal = design.T @ np.linalg.solve(sigma, design) + penalties[-1] * np.eye(volumes)
        covariances.append(np.linalg.inv(normal)[:baseline, :baseline])
    t = []
    for near in signal_near:
        local, mean = np.mean(np.array(estimates)[near], 0), np.mean(np.array(covariances)[near], 0)
        correlation = mean / np.sqrt(np.outer(mean.diagonal(), mean.diagonal()))
        centred = local - local[:baseline].mean()
        rest = centred[:baseline]
        variance = rest @ np.linalg.solve(correlation, rest) / (baseline - 1)
        t.append(centred[baseline:] / np.sqrt(variance * (1 + 1 / baseline)))
    return np.array(penalties), np.array(estimates), np.array(t)


def whitened_regression(series, hrf, atoms, sigma, nuisance, kept=True):
    """The sparse problem: y and X, whitened and free of nuisance, before X is standardised."""
    volumes = len(sigma)
    whitener = np.linalg.inv(np.linalg.cholesky(sigma)) * np.reshape(kept, (-1, 1))
    white = whitener @ nuisance
    clean = (np.eye(volumes) - white @ np.linalg.pinv(white)) @ whitener
    time = np.arange(volumes)[:, None]
    boxcars = (time >= atoms.start) & (time < atoms.stop)
    return clean @ series, clean @ convolution(hrf, volumes) @ boxcars


def restricted_log_likelihood(values, covariance):
    """The log density of `values`, up to a constant, with their scale integrated out."""
    form = values @ np.linalg.solve(covariance, values)
    return -(np.linalg.slogdet(covariance)[1] + len(values) * np.log(form)) / 2


def null_evidence(rng, rows, height, maps):
    """The evidence in plain draws of Gaussian maps with the correlations between `rows`."""
    unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    z = rng.standard_normal((maps, rows.shape[1])) @ unit.T
    return np.sum((z**2 - height**2) * (z > height), axis=1)
