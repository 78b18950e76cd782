"""Each person's onset and end of each episode, near where the person's lag puts them.

An episode is its rise less its fall, as the group's curve has them, and each edge moves by itself.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.episodes.reading import DURATION, HEIGHT, ONSET, UNFINISHED
from bidsapp.models.registration.evidence import Evidence, log_ratio, shifted
from bidsapp.models.registration.lags import Lags
from bidsapp.models.registration.priors import TimePrior

_REACH, _PRIOR_STEPS = 15, 10


@dataclass(frozen=True)
class Edges:
    """One of the group's episodes. Times are in volumes."""

    onset: float
    duration: float
    rise: FloatArray
    fall: FloatArray
    """(volumes,) each. The fall is 0 if the episode outlasts the run."""

    @property
    def height(self) -> float:
        return float(self.rise[np.abs(self.rise).argmax()])

    def sharp(self) -> Edges:
        time = np.arange(len(self.rise))
        rise, fall = (time >= np.rint(at) for at in (self.onset, self.onset + self.duration))
        return Edges(self.onset, self.duration, self.height * rise, self.fall[-1] * fall)


@dataclass(frozen=True)
class Moves:
    """The offsets of one episode's edges from where each person's lag puts them."""

    offsets: IntArray
    posterior: FloatArray
    """(people, rise's offset, fall's offset), given a response."""
    amplitude: FloatArray
    """(people,), by least squares, so that it is not shrunk."""
    log_ratio: FloatArray
    """(people,): for this episode against none."""


def split_curve(curve: FloatArray, rows: FloatArray) -> list[Edges]:
    """Cut a curve into the episodes of its reading, where it is lowest between those of a sign."""
    time, episodes = np.arange(len(curve)), []
    for row in rows:
        onset, duration, sign = row[ONSET], row[DURATION], np.sign(row[HEIGHT])
        upwards, same_sign_onsets = (
            np.maximum(sign * curve, 0),
            rows[rows[:, HEIGHT] * sign > 0, ONSET],
        )
        before, after = (
            same_sign_onsets[same_sign_onsets < onset].max(initial=0),
            same_sign_onsets[same_sign_onsets > onset],
        )
        first = int(before) + upwards[int(before) : int(onset) + 1].argmin()
        last = len(curve) - 1
        if len(after):
            last = int(onset + duration) - 1
            last += upwards[last : int(after.min()) + 1].argmin()
        hump = upwards[time.clip(first, last)] - upwards[first]
        rise = hump[np.minimum(time, len(curve) if row[UNFINISHED] else hump.argmax())]
        episodes.append(Edges(onset, duration, sign * rise, sign * (rise - hump)))
    return episodes


def without_others(evidence: Evidence, others: FloatArray, lags: Lags) -> Evidence:
    """The evidence minus the group's other episodes (volumes,), at each person's lag and height."""
    size = lags.amplitude[np.arange(len(lags.posterior)), lags.median] * lags.probability
    curves = evidence.whitened(shifted(others, lags.grid[lags.median]))
    other_episodes = evidence.cleaned(curves[:, None])[:, 0]
    return replace(
        evidence, series=evidence.series - size[:, None].astype(np.float32) * other_episodes
    )


def fit_moves(evidence: Evidence, edges: Edges, others: FloatArray, lags: Lags) -> Moves:
    """`others` (volumes,) are the group's other episodes, which stay at each person's lag."""
    reach = int(np.clip(edges.duration / 2, 1, _REACH))
    offsets, lag = np.arange(-reach, reach + 1), lags.grid[lags.median]
    series = without_others(evidence, others, lags).series
    shifts, place = np.unique(lag[:, None] + offsets, return_inverse=True)
    rises, falls = (
        evidence.cleaned(evidence.whitened(shifted(edge, shifts))[place])
        for edge in (edges.rise, edges.fall)
    )
    precision = evidence.precision[:, None, None].astype(np.float32)
    score = precision * (rises @ series[..., None] - (falls @ series[..., None]).mT)
    information = np.vecdot(rises, rises)[..., None] + np.vecdot(falls, falls)[:, None]
    information = precision * np.maximum(information - 2 * rises @ falls.mT, 0)
    ratio = log_ratio(score, information)
    ratio[:, offsets[:, None] - offsets >= edges.duration] = -np.inf
    largest = ratio.max(axis=(1, 2))
    likelihood = np.exp(np.maximum(ratio - largest[:, None, None], -60)).astype(np.float64)

    rise = fall = TimePrior.of(offsets, 0, reach / 4)
    for _ in range(_PRIOR_STEPS):
        given_rise, given_fall = likelihood @ fall.probability, rise.probability @ likelihood
        weights = lags.probability / (given_rise @ rise.probability)
        rise, fall = rise.updated(weights @ given_rise), fall.updated(weights @ given_fall)
    posterior = likelihood * np.outer(rise.probability, fall.probability)
    marginal = posterior.sum(axis=(1, 2))
    posterior /= marginal[:, None, None]
    total = np.sum(posterior * information, axis=(1, 2)) + 1e-30
    size = np.sum(posterior * score, axis=(1, 2)) / total
    return Moves(offsets, posterior, size, largest + np.log(marginal))


def response_probability(moves: Moves, beforehand: FloatArray) -> FloatArray:
    """The probability (people,) of this episode. EM finds the share of responders who have it."""
    probability, beforehand = beforehand, beforehand.clip(1e-12, 1)
    for _ in range(_PRIOR_STEPS):
        prior = beforehand * np.minimum((probability.sum() + 1) / (beforehand.sum() + 2), 1 - 1e-6)
        probability = expit(moves.log_ratio + np.log(prior / (1 - prior)))
    return probability
