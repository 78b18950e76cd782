"""Lindquist, Waugh and Wager (2007), equation by equation, for one series at a time."""

import numpy as np
from scipy.linalg import block_diag, toeplitz


def smoother(volumes, smoothing):
    """Eq. 7."""
    return np.tril(toeplitz(smoothing * (1 - smoothing) ** np.arange(volumes)))


def white_variance(t, smoothing):
    """Eq. 11, for unit variance. Times count from 1."""
    return smoothing / (2 - smoothing) * (1 - (1 - smoothing) ** (2 * t))


def ar_variance(t, smoothing, coefficients, gamma):
    """Eqs. 12 to 14. The first lags of `gamma` fix the constants A."""
    kept, order = 1 - smoothing, len(coefficients)
    roots = np.roots([*-np.array(coefficients)[::-1], 1]).astype(complex)
    constants = np.linalg.solve(roots ** -np.arange(order)[:, None], gamma[:order])
    total = 0
    for a, g in zip(constants, roots, strict=True):
        first = kept / (g * smoothing * (2 - smoothing)) * (1 - kept ** (2 * (t - 1)))
        second = (kept / g) ** t * sum((kept * g) ** i for i in range(t - 1))
        total += a * g / (g - kept) * (first - second)
    return gamma[0] * white_variance(t, smoothing) + 2 * smoothing**2 * total.real


def arma_autocovariance(phi, theta, lags):
    """For unit innovations. The paper prints lag 1 with the sign of theta reversed."""
    first = (1 + phi * theta) * (phi + theta) * phi ** np.arange(lags - 1)
    return np.append(1 + theta**2 + 2 * phi * theta, first) / (1 - phi**2)


def arma_variance(t, smoothing, phi, theta):
    """The unnumbered equation after Eq. 14."""
    kept, gamma = 1 - smoothing, arma_autocovariance(phi, theta, 2)
    second = 2 * kept * gamma[1] / (1 - phi * kept) * white_variance(t - 1, smoothing)
    third = 2 * smoothing**2 * gamma[1] * (phi * kept) ** t / (phi * (1 - phi * kept))
    third *= sum((kept / phi) ** i for i in range(t - 1))
    return gamma[0] * white_variance(t, smoothing) + second - third


def arma_likelihood(values, phi, theta):
    """The log likelihood at the best innovation variance, less a constant, and that variance."""
    covariance = toeplitz(arma_autocovariance(phi, theta, len(values)))
    variance = values @ np.linalg.solve(covariance, values) / len(values)
    return -(len(values) * np.log(variance) + np.linalg.slogdet(covariance)[1]) / 2, variance


def yule_walker(rest, order, lags):
    """The autocovariance of the AR fit to a centred baseline."""
    gamma = [rest[lag:] @ rest[: len(rest) - lag] / (len(rest) - 1) for lag in range(order + 1)]
    coefficients = np.linalg.solve(toeplitz(gamma[:-1]), gamma[1:]) if order else []
    while len(gamma) < lags:
        gamma.append(sum(phi * gamma[-lag] for lag, phi in enumerate(coefficients, start=1)))
    return np.array(gamma)


def satterthwaite(covariance):
    centred = covariance - covariance.mean(axis=0)
    return np.trace(centred) ** 2 / np.trace(centred @ centred)


def person(values, baseline, nuisance, smoothing, order):
    """The chart, its covariance and its degrees of freedom."""
    design = np.column_stack([np.ones(len(values)), nuisance])
    values = values - design @ np.linalg.lstsq(design, values)[0]
    values = values - values[:baseline].mean()
    sigma = toeplitz(yule_walker(values[:baseline], order, len(values)))
    weights = smoother(len(values), smoothing)
    freedom = satterthwaite(sigma[:baseline, :baseline])
    return weights @ values, weights @ sigma @ weights.T, freedom


def group(people, smoothing):
    """Appendix B and Eqs. 32 and 33 for results of `person`: those three, alpha and the weights."""
    charts, within, freedoms = zip(*people, strict=True)
    volumes, z = len(charts[0]), np.concatenate(charts)
    weights = smoother(volumes, smoothing)
    between = weights @ weights.T
    g, q = np.vstack([np.eye(volumes)] * len(people)), np.kron(np.eye(len(people)), between)
    alpha, previous = 0.0, np.inf
    while abs(alpha - previous) > 1e-4:
        inverse = block_diag(
            *(np.linalg.inv(person_covariance + alpha * between) for person_covariance in within)
        )
        covariance = np.linalg.inv(g.T @ inverse @ g)
        p = inverse - inverse @ g @ covariance @ g.T @ inverse
        pq = p @ q
        gradient = (z @ pq @ p @ z - np.trace(pq)) / 2
        previous, alpha = alpha, max(alpha + gradient / (np.sum(pq * pq.T) / 2), 0)
    shares = np.array(
        [1 / (person_covariance + alpha * between)[-1, -1] for person_covariance in within]
    )
    shares /= shares.sum()
    freedom = 1 / np.sum(shares**2 / freedoms)
    return covariance @ g.T @ inverse @ z, covariance, freedom, alpha, shares


def max_t(covariance, freedom, baseline, draws, rng):
    """Eq. 15 for multivariate t draws, after the baseline."""
    later = covariance[baseline:, baseline:]
    sd = np.sqrt(np.diag(later))
    normal = rng.standard_normal((draws, len(sd))) @ np.linalg.cholesky(later).T / sd
    return np.abs(normal).max(axis=1) / np.sqrt(rng.chisquare(freedom, draws) / freedom)


def change_point(t, critical, baseline):
    """Eqs. 16 and 17, counted from 1: the alarm, and the last volume of the old state."""
    t = [0, *t]
    alarm = min(k for k in range(baseline + 1, len(t)) if abs(t[k]) > critical)
    return alarm, max(k for k in range(alarm + 1) if t[k] * t[alarm] <= 0)
