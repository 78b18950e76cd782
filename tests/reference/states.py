"""The Gaussian mixture of Lindquist, Waugh and Wager (2007), Appendix A."""

import numpy as np
from scipy.stats import norm


def appendix_a(values, gamma, steps=2000):
    """The probability of the active state, with the first state weighted by 1 - gamma."""
    for _ in range(steps):
        densities = []
        for weight in (1 - gamma, gamma):
            mean = np.average(values, weights=weight)
            variance = np.average((values - mean) ** 2, weights=weight)
            densities.append(weight.mean() * norm.pdf(values, mean, np.sqrt(variance)))
        gamma, last = densities[1] / sum(densities), gamma
        if np.allclose(gamma, last, rtol=0, atol=1e-9):
            break
    return gamma
