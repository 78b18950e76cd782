"""The penalty on a distribution's logits (Eqs. 4-7), and its M-step (Eq. 31).

The paper's prior centres the logits on zero. Here it centres them on a parabola that is all but
free, so the estimate is drawn towards some normal distribution and not towards the uniform one.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bidsapp.models.algebra import inner
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel

_NEWTON_STEPS = 3
_HALVINGS = 20
_PARABOLA_SD = np.array([200, 0.3])
"""The prior SD of the slope and the curvature. It matters only for an SD near one volume."""


@dataclass(frozen=True)
class Smoothness:
    """The prior on the logits eta: the penalty is `strength * eta' inv(Sigma) eta`."""

    decay: float = 0.005
    """h of Eq. 7."""
    reach: float = 100
    """k of Eq. 7."""
    strength: float = 0.3
    """lambda of Eq. 4."""


@dataclass(frozen=True)
class Penalty:
    """The penalty for a distribution over `size` values."""

    precision: FloatArray
    """Its Hessian: (size, size)."""
    diagonal: FloatArray
    """A likeness of the Hessian is tridiagonal, with this (size,) flanked by `coupling`, less
    `parabola' parabola` (2, size)."""
    coupling: float
    parabola: FloatArray

    def evaluate(self, logits: FloatArray) -> tuple[FloatArray, float]:
        """The distribution (Eqs. 5 and 6) that the logits stand for, and their penalty."""
        distribution, slope = np.empty((2, len(logits)))
        _, penalty = evaluate(logits, self.precision, distribution, slope)
        return distribution, penalty

    def improve(self, logits: FloatArray, counts: FloatArray) -> FloatArray:
        """Logits nearer the root of Eq. 31, whose penalised likelihood of `counts` is no lower."""
        matrices = self.precision, self.diagonal, self.coupling, self.parabola
        return ascend(logits, counts, *matrices, _NEWTON_STEPS)


@lru_cache(maxsize=32)
def penalty_for(size: int, smoothness: Smoothness) -> Penalty:
    """Eq. 7, with a taper in place of its cut at k, which does not give a covariance."""
    lags = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    precision = 2 * smoothness.strength * np.linalg.inv(_correlation(lags, smoothness))
    # The AR(1) process with the same first correlation has nearly the same spectrum.
    neighbours = _correlation(np.array(1), smoothness)
    likeness = 2 * smoothness.strength * np.linalg.inv(neighbours**lags)
    freed = _freed(precision)
    return Penalty(
        precision=precision - freed.T @ freed,
        diagonal=likeness.diagonal().copy(),
        coupling=likeness[0, 1] if size > 1 else 0.0,
        parabola=_freed(likeness),
    )


def normal_logits(size: int, mean: float, sd: float) -> FloatArray:
    """The logits (size,) of a normal distribution over 0 to size - 1. They cost next to nothing."""
    return np.array([mean - (size - 1) / 2, -0.5]) / sd**2 @ _powers(size)


def _correlation(lags: IntArray, smoothness: Smoothness) -> FloatArray:
    return np.exp(-smoothness.decay / 2 * lags) * np.maximum(1 - lags / smoothness.reach, 0) ** 2


def _powers(size: int) -> FloatArray:
    """The distance from the middle, and its square: (2, size)."""
    distance = np.arange(size) - (size - 1) / 2
    return np.stack([distance, distance**2])


def _freed(precision: FloatArray) -> FloatArray:
    """F (2, size) such that adding the parabola to the prior takes F'F from its precision."""
    powers = _powers(len(precision))
    root = np.linalg.cholesky(powers @ precision @ powers.T + np.diag(_PARABOLA_SD**-2))
    return np.linalg.solve(root, powers @ precision)


@kernel
def evaluate(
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
def ascend(
    start: FloatArray,
    counts: FloatArray,
    precision: FloatArray,
    diagonal: FloatArray,
    coupling: float,
    parabola: FloatArray,
    steps: int,
) -> FloatArray:
    """Newton steps with the Hessian's likeness, each halved until it gains."""
    size, people = len(start), 0.0
    logits, trial = np.empty(size), np.empty(size)
    distribution, slope = np.empty(size), np.empty(size)
    for j in range(size):
        logits[j] = start[j]
        people += counts[j]
    normaliser, penalty = evaluate(logits, precision, distribution, slope)
    best = inner(counts, logits) - people * normaliser - penalty
    for _ in range(steps):
        step = _newton_step(counts, people, distribution, slope, diagonal, coupling, parabola)
        for _ in range(_HALVINGS):
            for j in range(size):
                trial[j] = logits[j] + step[j]
                step[j] /= 2
            normaliser, penalty = evaluate(trial, precision, distribution, slope)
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
    parabola: FloatArray,
) -> FloatArray:
    """Solve (likeness + people * (diag(g) - g g')) step = gradient, in linear time."""
    size = len(counts)
    # The matrix is a tridiagonal one less the outer product of each of the first three rows.
    rows, middle = np.empty((4, size)), np.empty(size)
    for j in range(size):
        expected = people * distribution[j]
        middle[j] = diagonal[j] + expected
        rows[0, j], rows[1, j] = parabola[0, j], parabola[1, j]
        rows[2, j] = np.sqrt(people) * distribution[j]
        rows[3, j] = counts[j] - expected - slope[j]
    solved = _solve_tridiagonal(middle, coupling, rows)
    for k in range(3):  # Sherman-Morrison
        remainder = 1 - inner(rows[k], solved[k])
        for later in range(k + 1, 4):
            along = inner(rows[k], solved[later]) / remainder
            for j in range(size):
                solved[later, j] += along * solved[k, j]
    return solved[3]


@kernel
def _solve_tridiagonal(diagonal: FloatArray, coupling: float, rows: FloatArray) -> FloatArray:
    """Solve a symmetric system with constant off-diagonals for each of `rows`."""
    count, size = rows.shape
    solved, inverse = np.empty((count, size)), np.empty(size)
    for j in range(size):
        factor = coupling * inverse[j - 1] if j else 0.0
        inverse[j] = 1 / (diagonal[j] - factor * coupling)
        for k in range(count):
            solved[k, j] = rows[k, j] - (factor * solved[k, j - 1] if j else 0.0)
    for j in range(size - 1, -1, -1):
        for k in range(count):
            beyond = solved[k, j + 1] if j + 1 < size else 0.0
            solved[k, j] = (solved[k, j] - coupling * beyond) * inverse[j]
    return solved
