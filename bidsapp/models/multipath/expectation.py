"""The E-step (Eqs. 22-24), one person at a time, so that the array Z is never stored.

A responder's amplitude is normal with mean `effect` and variance `spread`. Integrating it out,
with shrinkage = 1 / (1 + spread * information), an epoch's likelihood ratio is

    sqrt(shrinkage) * exp(shrinkage * (spread * score**2 + 2 * effect * score
                                       - effect**2 * information) / 2).
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.compiled import kernel
from bidsapp.models.multipath.evidence import Evidence
from bidsapp.models.multipath.exponential import power_of_two

_ZERO, _ONE, _TWO = np.float32(0), np.float32(1), np.float32(2)
_HALF_IN_BITS = np.float32(0.5 / np.log(2))


@dataclass(frozen=True)
class Expectation:
    """The likelihood at some parameters, and all that the M-step needs."""

    log_likelihood: float
    """Eq. 2, relative to nobody responding."""
    terms: FloatArray
    """Each person's part of that: (m,)."""
    probability: FloatArray
    """The posterior probability that each person responded: (m,)."""
    people: FloatArray
    """The expected number who show each epoch: (epochs,)."""
    amplitude: FloatArray
    """Expected sums over responders of w, u, w * w, w * u and u * u, in which the weight w is
    shrinkage * information and the pull u is shrinkage * (score - effect * information)."""


def expect(
    evidence: Evidence, prior: FloatArray, responders: float, effect: float, spread: float
) -> Expectation:
    """The E-step, for a fraction `responders` who show an epoch drawn from `prior` (epochs,)."""
    probability, people = np.empty(len(evidence.score)), np.zeros_like(prior)
    terms, amplitude = np.empty_like(probability), np.zeros(5)
    log_likelihood = _accumulate(
        evidence.score,
        evidence.information,
        prior,
        responders,
        np.float32(effect),
        np.float32(spread),
        terms,
        probability,
        people,
        amplitude,
    )
    return Expectation(log_likelihood, terms, probability, people, amplitude)


def posteriors(evidence: Evidence, prior: FloatArray, effect: float, spread: float) -> FloatArray:
    """Each person's probability (m, epochs) of each epoch, given that they responded."""
    joint = np.empty_like(evidence.score)
    _fill_posteriors(
        evidence.score, evidence.information, prior, np.float32(effect), np.float32(spread), joint
    )
    return joint


@kernel
def _weigh_person(
    score: FloatArray,
    information: FloatArray,
    prior: FloatArray,
    effect: np.float32,
    spread: np.float32,
    shrinkage: FloatArray,
    joint: FloatArray,
) -> tuple[np.float32, np.float32]:
    """Fill `joint` with prior * likelihood ratio / 2**peak, and return its sum and the peak."""
    # The peak is at least 0, the log ratio of no response. Positive floats are ordered as their
    # bits are, and a maximum of integers vectorises where one of floats does not.
    bits = np.int32(0)
    for e in range(len(score)):
        shrinkage[e] = shrink = _ONE / (_ONE + spread * information[e])
        square = score[e] * (spread * score[e] + _TWO * effect) - effect * effect * information[e]
        joint[e] = power = np.float32(_HALF_IN_BITS * shrink * square)
        bits = max(bits, power.view(np.int32))
    peak, total = np.int32(bits).view(np.float32), _ZERO
    for e in range(len(score)):
        joint[e] = prior[e] * np.sqrt(shrinkage[e]) * power_of_two(joint[e] - peak)
        total += joint[e]
    return total, peak


@kernel
def _accumulate(
    scores: FloatArray,
    informations: FloatArray,
    prior: FloatArray,
    responders: float,
    effect: np.float32,
    spread: np.float32,
    terms: FloatArray,
    probability: FloatArray,
    people: FloatArray,
    amplitude: FloatArray,
) -> float:
    shrinkage, joint = np.empty(len(prior), np.float32), np.empty(len(prior), np.float32)
    log_likelihood = 0.0
    for i in range(len(scores)):
        score, information = scores[i], informations[i]
        total, peak = _weigh_person(score, information, prior, effect, spread, shrinkage, joint)
        log_scale = np.log(2.0) * peak
        mixture = responders * total + (1 - responders) * np.exp(-log_scale)
        terms[i] = log_scale + np.log(mixture)
        log_likelihood += terms[i]
        probability[i] = responders * total / mixture

        scale = np.float32(responders / mixture)
        w = u = ww = wu = uu = _ZERO
        for e in range(len(prior)):
            share = scale * joint[e]
            weight = shrinkage[e] * information[e]
            pull = shrinkage[e] * score[e] - effect * weight
            people[e] += share
            w += share * weight
            u += share * pull
            ww += share * weight * weight
            wu += share * weight * pull
            uu += share * pull * pull
        for k, value in enumerate((w, u, ww, wu, uu)):
            amplitude[k] += value
    return log_likelihood


@kernel
def _fill_posteriors(
    scores: FloatArray,
    informations: FloatArray,
    prior: FloatArray,
    effect: np.float32,
    spread: np.float32,
    joints: FloatArray,
) -> None:
    shrinkage = np.empty(len(prior), np.float32)
    for i in range(len(scores)):
        joint = joints[i]
        total, _ = _weigh_person(
            scores[i], informations[i], prior, effect, spread, shrinkage, joint
        )
        scale = _ONE / total
        for e in range(len(joint)):
            joint[e] *= scale
