"""The multi-path model (Robinson 2010) by dense matrices, and its E-step in plain NumPy."""

from dataclasses import replace
from math import comb

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.special import log_softmax, logsumexp
from scipy.stats import multivariate_normal

from bidsapp.models.multipath import em
from bidsapp.models.multipath.evidence import Evidence


def indicator(onset, duration, volumes):
    """Eq. 1: the volumes in the active state."""
    return np.array([onset <= time < onset + duration for time in range(volumes)], dtype=float)


def log_ratio(series, nuisance, covariance, epoch, effect, spread):
    """The log density of a response over that of none, in the contrasts free of the nuisance."""
    contrasts = null_space(nuisance.T).T
    y, e, sigma = contrasts @ series, contrasts @ epoch, contrasts @ covariance @ contrasts.T
    responding = multivariate_normal.logpdf(y, effect * e, sigma + spread * np.outer(e, e))
    return responding - multivariate_normal.logpdf(y, cov=sigma)


def e_step(log_ratios, onset, duration, responders):
    """Eqs. 2 and 24 with a no-response mass: the log likelihood, and Z (m, onsets, durations)."""
    joint = log_ratios + np.log(responders * np.outer(onset, duration))
    likelihood = np.logaddexp(logsumexp(joint, axis=(1, 2)), np.log(1 - responders))
    return likelihood.sum(), np.exp(joint - likelihood[:, None, None])


def logit_covariance(size, decay, reach, strength, parabola_sd):
    """Eq. 7 tapered, over 2 lambda, plus the covariance of a random parabola."""
    sigma = np.zeros((size, size))
    for i, j in np.ndindex(size, size):
        if abs(i - j) < reach:
            sigma[i, j] = np.exp(-decay / 2 * abs(i - j)) * (1 - abs(i - j) / reach) ** 2
    x = np.arange(size) - (size - 1) / 2
    slope, curvature = parabola_sd[0] * x, parabola_sd[1] * x**2
    return sigma / (2 * strength) + np.outer(slope, slope) + np.outer(curvature, curvature)


def penalised_distribution(counts, covariance):
    """The root of Eq. 31, by a general optimiser with the exact Hessian."""
    precision, people = np.linalg.inv(covariance), counts.sum()

    def loss(eta):
        return eta @ precision @ eta / 2 - counts @ log_softmax(eta)

    def gradient(eta):
        return precision @ eta - counts + people * np.exp(log_softmax(eta))

    def hessian(eta):
        g = np.exp(log_softmax(eta))
        return precision + people * (np.diag(g) - np.outer(g, g))

    found = minimize(loss, np.zeros(len(counts)), jac=gradient, hess=hessian, method="trust-exact")
    return np.exp(log_softmax(found.x))


def epoch_sums(values, baseline, durations):
    """Sums (m, onsets, durations) over epochs of consecutive `durations`, cut at the run's end."""
    padded = np.pad(values, ((0, 0), (1, durations[-1] - durations[0])))
    sums = np.cumsum(padded, axis=1)
    stops = sliding_window_view(sums[:, baseline + durations[0] :], len(durations), axis=1)
    return stops - sums[:, baseline : baseline + stops.shape[1], None]


def cumulative_e_step(
    weighted, information, baseline, durations, onset, duration, responders, effect, spread
):
    """The fit's E-step in NumPy, from series times P (m, n) and a ready table of e'Pe.

    Returns the log likelihood, the counts by onset and by duration, and the amplitude's sums.
    """
    score = epoch_sums(weighted, baseline, durations)
    shrinkage = 1 / (1 + spread * information)
    weight = shrinkage * information
    pull = shrinkage * score - effect * weight
    log_ratios = (score * (spread * pull + effect) + effect * pull + np.log(shrinkage)) / 2
    log_likelihood, z = _posterior(log_ratios, onset, duration, responders)
    zw, zu = z * weight, z * pull
    sums = [zw.sum(), zu.sum(), np.vdot(zw, weight), np.vdot(zw, pull), np.vdot(zu, pull)]
    people = z.sum(axis=0)
    return log_likelihood, people.sum(axis=1), people.sum(axis=0), np.array(sums)


def _posterior(log_ratios, onset, duration, responders):
    peak = np.maximum(log_ratios.max(axis=(1, 2)), 0)
    z = np.exp(log_ratios - peak[:, None, None])
    z *= responders * np.outer(onset, duration)
    total = z.sum(axis=(1, 2)) + (1 - responders) * np.exp(-peak)
    z /= total[:, None, None]
    return np.sum(peak + np.log(total)), z


def aftermath(onset, duration, volumes):
    """The volumes in the third state."""
    return np.array([time >= onset + duration for time in range(volumes)], dtype=float)


def projected_precision(nuisance, covariance):
    """P: the precision of the contrasts that are free of the nuisance."""
    contrasts = null_space(nuisance.T).T
    return contrasts.T @ np.linalg.solve(contrasts @ covariance @ contrasts.T, contrasts)


def carry_terms(series, precision, epoch, later, carry, effect, spread):
    """What one person and epoch add to the numerator and denominator of EM's next carry."""
    signal = epoch + carry * later
    variance = 1 / (1 / spread + signal @ precision @ signal)
    mean = variance * (effect / spread + signal @ precision @ series)
    square = mean**2 + variance
    return later @ precision @ (mean * series - square * epoch), square * later @ precision @ later


def binomial_smooth(distribution, j=2):
    """Eq. 8, with the distribution mirrored at its ends."""
    mirrored = [*distribution, *distribution[::-1]]
    return [
        sum(comb(2 * j, r + j) * mirrored[(t + r) % len(mirrored)] for r in range(-j, j + 1)) / 4**j
        for t in range(len(distribution))
    ]


def left_out_log_likelihood(problem, population):
    """Refit every parameter of a two-state problem without each person, and score that person."""

    def among(people):
        tables = problem.evidence.score[people], problem.evidence.information[people]
        return replace(problem, evidence=Evidence(*tables))

    total = 0.0
    for alone in np.eye(len(problem.evidence.score), dtype=bool):
        others = among(~alone)
        refit, _ = em.converge(others, em.e_step(others, population), 1e-4)
        total += em.e_step(among(alone), refit.population).expectation.log_likelihood
    return total
