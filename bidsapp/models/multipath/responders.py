"""Who responds, and how many, when a noisy person's answer is less sure than a quiet one's."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, ndtri

from bidsapp.models.arrays import FloatArray

_DEVIATES = ndtri((np.arange(48) + 0.5) / 48)[:, None]
_SHARES = np.linspace(0, 1, 51)
_EFFECTS = np.geomspace(0.4, 1.6, 22)
_NEAR_EFFECTS, _SPREADS = np.geomspace(0.7, 1.4, 36), np.linspace(0, 1, 9) ** 2
"""These three grids are factors of the fitted effect or spread."""
_ROUNDS = 4
_DROP = 1.92
"""Half the 95% point of chi-square with one degree of freedom."""
_PROBABILITY_MARGIN = 1e-12


@dataclass(frozen=True)
class Heights:
    """The evidence on each person's height (m,), averaged over their epochs, and its prior."""

    score: FloatArray
    information: FloatArray
    effect: float
    spread: float

    def log_ratio(self, score: FloatArray, effect: float | FloatArray) -> FloatArray:
        """The log likelihood ratio of a response with this mean height, against no response."""
        widening = 1 + self.spread * self.information
        square = score * (self.spread * score + 2 * effect) - effect**2 * self.information
        return 0.5 * (square / widening - np.log(widening))


def refitted(
    heights: Heights, probability: FloatArray, share: float
) -> tuple[Heights, FloatArray, float]:
    """The arguments, updated with the mean and variance of heights estimated instead of fixed.

    With too wide a spread, noisy people would seem to respond more often than quiet ones.
    """
    cost, effects = _timing_cost(heights, probability, share), heights.effect * _NEAR_EFFECTS
    priors = [replace(heights, spread=heights.spread * factor) for factor in _SPREADS]
    ratios = cost + np.array([prior.log_ratio(prior.score, effects[:, None]) for prior in priors])
    for _ in range(_ROUNDS):
        evidence = np.logaddexp(ratios + logit(share), 0).sum(axis=2)
        spread, effect = np.unravel_index(evidence.argmax(), evidence.shape)
        probability = expit(ratios[spread, effect] + logit(share))
        share = float(probability.sum() + 1) / (len(probability) + 2)
    return replace(priors[spread], effect=float(effects[effect])), probability, share


def unbiased_responses(
    heights: Heights, probability: FloatArray, share: float
) -> tuple[FloatArray, FloatArray]:
    """Values (m,) that average 1 in responders and 0 in others, and their reliability (m,).

    That is the mean `probability` that such a person would get with a response, less that without.
    """
    null_scores = np.sqrt(heights.information) * _DEVIATES
    widening = np.sqrt(1 + heights.spread * heights.information)
    scores = np.stack([heights.effect * heights.information + widening * null_scores, null_scores])
    hit, false_alarm = expit(heights.log_ratio(scores, heights.effect) + logit(share)).mean(axis=1)
    reliability = np.maximum(hit - false_alarm, 1e-3)
    return share + (probability - share) / reliability, reliability


def share_interval(heights: Heights, probability: FloatArray, share: float) -> tuple[float, float]:
    """The 95% profile likelihood interval. A smaller effect in more people may fit as well."""
    ratios = heights.log_ratio(heights.score, heights.effect * _EFFECTS[:, None])
    ratios += _timing_cost(heights, probability, share)
    peak, shares = np.maximum(ratios, 0), _SHARES[:, None, None]
    mixture = shares * np.exp(ratios - peak) + (1 - shares) * np.exp(-peak)
    profile = (np.log(mixture + 1e-300) + peak).sum(axis=2).max(axis=1)
    fine = np.linspace(0, 1, 1001)
    kept = fine[np.interp(fine, _SHARES, profile) >= profile.max() - _DROP]
    return float(kept[0]), float(kept[-1])


def _timing_cost(heights: Heights, probability: FloatArray, share: float) -> FloatArray:
    """(m,): how far not knowing the epoch lowers the log ratio; 0 where rounding hides that."""
    fitted = logit(probability.clip(_PROBABILITY_MARGIN, 1 - _PROBABILITY_MARGIN)) - logit(share)
    cost = fitted - heights.log_ratio(heights.score, heights.effect)
    return np.where(np.abs(probability - 0.5) < 0.5 - _PROBABILITY_MARGIN, cost, 0)
