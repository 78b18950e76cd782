"""Two states in a series, by a Gaussian mixture (Lindquist 2007, Eqs. 18-21 and Appendix A).

As published, the volumes' states are independent, so noise breaks an episode into many. With
`persistent`, the states form a Markov chain that stays at rest through the baseline.
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.noise.autoregressive import lag_products, levinson, whiten

_MAX_STEPS = 500
_TOLERANCE = 1e-6
"""The gain in log likelihood at which EM stops."""
_LEAST_VARIANCE = 0.1
"""A floor, as a share of the baseline's variance. Without it, the likelihood is unbounded."""
_EDGE = 1e-6


@dataclass(frozen=True)
class States:
    probability: FloatArray
    """(series, volumes): the probability that the series is in the active state (Eq. 21)."""
    episodes: IntArray
    """(series,): the runs of volumes after the baseline with a probability above a half."""
    longest: IntArray
    """(series,): the longest of them, in volumes."""


def fit_states(
    series: FloatArray, baseline: int, guess: BoolArray, *, order: int = 2, persistent: bool = True
) -> States:
    """Fit (series, volumes), free of nuisance, from a `guess` at the active volumes.

    Each row is whitened with the AR model of its own baseline.
    """
    centred = series - series[:, :baseline].mean(axis=1, keepdims=True, dtype=np.float64)
    white = whiten(centred, levinson(lag_products(centred[:, :baseline], order)).reflection)
    floor = 1e-6 * np.abs(white).max(axis=1, initial=np.finfo(np.float32).tiny)
    white /= np.maximum(white[:, :baseline].std(axis=1), floor)[:, None]
    probability = np.where(guess, 0.95, 0.05)
    mixture_em(white, probability, baseline if persistent else 0, persistent)
    return States(probability, *runs_of(probability[:, baseline:] > 0.5))


def runs_of(active: BoolArray) -> tuple[IntArray, IntArray]:
    """The number of runs of True in each row, and the length of the longest."""
    total = np.cumsum(active, axis=1)
    length: IntArray = total - np.maximum.accumulate(np.where(active, 0, total), axis=1)
    return np.count_nonzero(length == 1, axis=1), length.max(axis=1)


@kernel
def mixture_em(white: FloatArray, probability: FloatArray, resting: int, persistent: bool) -> None:
    """Improve `probability` in place. The first `resting` volumes are held in the first state."""
    density = np.empty((2, white.shape[1]))
    for row in range(len(white)):
        values, active = white[row], probability[row]
        active[:resting] = 0
        enter, stay, previous = 0.02, 0.95, -np.inf
        for _ in range(_MAX_STEPS):
            scale = _densities(values, active, density)
            if persistent:
                for time in range(resting):
                    density[1, time], density[0, time] = 0, density[0, time] + 1e-300
                fit, enter, stay = _chain_step(density, active, resting, enter, stay)
            else:
                fit = _independent_step(density, active)
            if not abs(fit + scale - previous) > _TOLERANCE:
                break
            previous = fit + scale


@kernel
def _densities(values: FloatArray, active: FloatArray, density: FloatArray) -> float:
    """The M-step, and each state's density over the larger, whose summed log it returns."""
    for state in range(2):
        total, first, second = 0.0, 0.0, 0.0
        for time in range(len(values)):
            weight = (active[time] if state else 1 - active[time]) + 1e-12
            total, first = total + weight, first + weight * values[time]
        mean = first / total
        for time in range(len(values)):
            weight = (active[time] if state else 1 - active[time]) + 1e-12
            second += weight * (values[time] - mean) ** 2
        variance = max(second / total, _LEAST_VARIANCE)
        spread = np.log(variance)
        for time in range(len(values)):
            density[state, time] = -0.5 * (spread + (values[time] - mean) ** 2 / variance)
    scale = 0.0
    for time in range(len(values)):
        larger = max(density[0, time], density[1, time])
        scale += larger
        for state in range(2):
            density[state, time] = np.exp(density[state, time] - larger)
    return scale


@kernel
def _independent_step(density: FloatArray, active: FloatArray) -> float:
    share, fit = _inside(float(active.mean())), 0.0
    for time in range(len(active)):
        total = (1 - share) * density[0, time] + share * density[1, time]
        active[time], fit = share * density[1, time] / total, fit + np.log(total)
    return fit


@kernel
def _chain_step(
    density: FloatArray, active: FloatArray, resting: int, enter: float, stay: float
) -> tuple[float, float, float]:
    """Filter forwards and smooth backwards. Gives the log likelihood and the new transitions."""
    fit, last = 0.0, 0.0
    for time in range(len(active)):
        expected = last * stay + (1 - last) * enter if time >= resting else 0.0
        total = (1 - expected) * density[0, time] + expected * density[1, time]
        last = active[time] = expected * density[1, time] / total
        fit += np.log(total)
    entries, stays, at_rest, in_state = 0.0, 0.0, 1e-12, 1e-12
    for time in range(len(active) - 2, resting - 2, -1):
        filtered, later = active[time], active[time + 1]
        expected = filtered * stay + (1 - filtered) * enter
        stayed = later * filtered * stay / expected
        active[time] = stayed + (1 - later) * filtered * (1 - stay) / (1 - expected)
        entries, stays = entries + later - stayed, stays + stayed
        at_rest, in_state = at_rest + 1 - active[time], in_state + active[time]
    return fit, _inside(entries / at_rest), _inside(stays / in_state)


@kernel
def _inside(probability: float) -> float:
    return min(max(probability, _EDGE), 1 - _EDGE)
