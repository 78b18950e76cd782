"""The penalty on a distribution's logits (Eqs. 4-7), and its M-step (Eq. 31)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.compiled import kernel
from bidsapp.models.multipath.regression import inner

_NEWTON_STEPS = 3
_HALVINGS = 20


@dataclass(frozen=True)
class Smoothness:
    """The prior on the logits eta: the penalty is `strength * eta' inv(Sigma) eta`."""

    decay: float = 0.005
    """h of Eq. 7."""
    reach: float = 100
    """k of Eq. 7."""
    strength: float = 0.02
    """lambda of Eq. 4."""


@dataclass(frozen=True)
class Penalty:
    """The penalty for a distribution over `size` values."""

    precision: FloatArray
    """Its Hessian, 2 lambda inv(Sigma): (size, size)."""
    diagonal: FloatArray
    """With `coupling` beside it, a tridiagonal likeness of the Hessian: (size,)."""
    coupling: float

    def evaluate(self, logits: FloatArray) -> tuple[FloatArray, float]:
        """The distribution (Eqs. 5 and 6) that the logits stand for, and their penalty."""
        distribution, slope = np.empty((2, len(logits)))
        _, penalty = _evaluate(logits, self.precision, distribution, slope)
        return distribution, penalty

    def improve(self, logits: FloatArray, counts: FloatArray) -> FloatArray:
        """Logits nearer the root of Eq. 31, whose penalised likelihood of `counts` is no lower."""
        return _ascend(logits, counts, self.precision, self.diagonal, self.coupling)


@lru_cache(maxsize=16)
def penalty_for(size: int, smoothness: Smoothness) -> Penalty:
    """Eq. 7, with a taper in place of its cut at k, which does not give a covariance."""
    lags = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    taper = np.maximum(1 - lags / smoothness.reach, 0) ** 2
    precision = np.linalg.inv(np.exp(-smoothness.decay / 2 * lags) * taper)
    # The AR(1) process with the same first correlation has nearly the same spectrum.
    rho = np.exp(-smoothness.decay / 2) * max(1 - 1 / smoothness.reach, 0) ** 2
    diagonal = np.full(size, 1 + rho**2)
    diagonal[0] -= rho**2
    diagonal[-1] -= rho**2
    weight = 2 * smoothness.strength
    scale = weight / (1 - rho**2)
    return Penalty(weight * precision, scale * diagonal, -scale * rho)


@kernel
def _evaluate(
    logits: FloatArray, precision: FloatArray, distribution: FloatArray, slope: FloatArray
) -> tuple[float, float]:
    """Fill in the softmax and the penalty's gradient; return the log normaliser and the penalty."""
    peak, total = -np.inf, 0.0
    for logit in logits:
        peak = max(peak, logit)
    for j in range(len(logits)):
        distribution[j] = np.exp(logits[j] - peak)
        total += distribution[j]
    for j in range(len(logits)):
        distribution[j] /= total
        slope[j] = inner(precision[j], logits)
    return peak + np.log(total), inner(slope, logits) / 2


@kernel
def _ascend(
    start: FloatArray,
    counts: FloatArray,
    precision: FloatArray,
    diagonal: FloatArray,
    coupling: float,
) -> FloatArray:
    """Newton steps with the tridiagonal likeness, each halved until it gains."""
    size, people = len(start), 0.0
    logits, trial = np.empty(size), np.empty(size)
    distribution, slope = np.empty(size), np.empty(size)
    for j in range(size):
        logits[j] = start[j]
        people += counts[j]
    normaliser, penalty = _evaluate(logits, precision, distribution, slope)
    best = inner(counts, logits) - people * normaliser - penalty
    for _ in range(_NEWTON_STEPS):
        step = _newton_step(counts, people, distribution, slope, diagonal, coupling)
        for _ in range(_HALVINGS):
            for j in range(size):
                trial[j] = logits[j] + step[j]
                step[j] /= 2
            normaliser, penalty = _evaluate(trial, precision, distribution, slope)
            value = inner(counts, trial) - people * normaliser - penalty
            if value >= best:
                logits, trial, best = trial, logits, value
                break
        else:
            break
    return logits


@kernel
def _newton_step(
    counts: FloatArray,
    people: float,
    distribution: FloatArray,
    slope: FloatArray,
    diagonal: FloatArray,
    coupling: float,
) -> FloatArray:
    """Solve (T - people * g g') step = gradient, for T the likeness plus people * diag(g)."""
    size = len(counts)
    step, shift, inverse = np.empty(size), np.empty(size), np.empty(size)
    factor = last_step = last_shift = 0.0
    for j in range(size):  # elimination, with the gradient and g as right-hand sides
        expected = people * distribution[j]
        inverse[j] = 1 / (diagonal[j] + expected - factor * coupling)
        step[j] = last_step = counts[j] - expected - slope[j] - factor * last_step
        shift[j] = last_shift = expected - factor * last_shift
        factor = coupling * inverse[j]
    last_step = last_shift = 0.0
    for j in range(size - 1, -1, -1):
        step[j] = last_step = (step[j] - coupling * last_step) * inverse[j]
        shift[j] = last_shift = (shift[j] - coupling * last_shift) * inverse[j]
    along = inner(distribution, step) / (1 - inner(distribution, shift))  # Sherman-Morrison
    for j in range(size):
        step[j] += along * shift[j]
    return step
