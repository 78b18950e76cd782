"""Each person's onset, duration and response, with the shrinkage towards the group undone.

A posterior mean is drawn to the prior's, and more so in a noisy person. Its distance from the
prior's mean, over its reliability, has the same expectation whatever the noise. A mean of such
values, weighted by reliability, is a step of Newton's method on the likelihood, and a test of it
is a score test.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.inference.values import mean_margin
from bidsapp.models.multipath.epochs import EpochGrid, epoch_grid
from bidsapp.models.multipath.evidence import Evidence
from bidsapp.models.multipath.expectation import posteriors
from bidsapp.models.multipath.responders import (
    Heights,
    refitted,
    share_interval,
    unbiased_responses,
)

MEASURES = ("onset", "duration", "responders")

_LEAD = 10
"""Volumes before the baseline's end. A bound there would make noisy people's onsets late."""
_LEAST_BLUR = 2.0
"""The least SD of the prior's smoothing, in volumes. A sharper prior would overrule the data."""
_LEAST_RELIABILITY = 0.1
_FOLLOWED, _MARGIN = 0.9, 5
"""The horizon is what this share of responders are followed for, less these volumes."""
_STEPS, _LASTING = 20, 0.15
"""Fewer lasting responses than this, where the fit found none, are most often slow noise."""
_ENDED = 0.2
"""With a smaller share of responses ending by the horizon, durations are not measured."""


@dataclass(frozen=True)
class Response:
    """What a fit says of one series' episode. Times are in volumes."""

    onsets: FloatArray
    """The probability of each onset: (n,)."""
    durations: FloatArray
    """That of each duration which ends within the run: (n + 1,). The rest outlast it."""
    probability: FloatArray
    """The posterior probability that each person responded: (m,)."""
    share: float
    """The prior probability of a response."""
    effect: float
    spread: float
    """The mean and variance of heights, in the units of the evidence."""
    assumed: bool = False
    """Whether those two were fixed, and not estimated."""
    repeated: bool = False
    """Whether further episodes follow. What is left of them could pass for a lasting first one."""


@dataclass(frozen=True)
class Measures:
    """Each person's unbiased measures in one series."""

    values: FloatArray
    """(3, m), in the order of `MEASURES`. A duration counts up to the horizon."""
    reliability: FloatArray
    """(3, m): from 0, for a value that says nothing, to 1, for one without error."""
    horizon: float
    onset_interval: tuple[float, float]
    share_interval: tuple[float, float]


@lru_cache(maxsize=8)
def open_grid(volumes: int, baseline: int, shortest: int, longest: int | None = None) -> EpochGrid:
    """The epochs over which people are measured, which may begin a little early."""
    return epoch_grid(volumes, max(baseline - _LEAD, 1), shortest, longest)


def measure(evidence: Evidence, grid: EpochGrid, response: Response) -> Measures:
    """Measure each person, from the `evidence` for each epoch of an `open_grid`."""
    onset = _blurred(response.onsets, grid.onsets)
    duration = _blurred(response.durations, grid.durations)
    unfinished = _unfinished_share(evidence, grid, onset, duration, response)
    prior = grid.prior(onset, _with_unfinished(duration, unfinished))
    posterior = posteriors(evidence, prior, response.effect, response.spread)
    latest = grid.onsets[np.searchsorted(np.cumsum(onset), _FOLLOWED)]
    horizon = max(grid.volumes - latest - _MARGIN, 1)
    lasted = np.where(grid.stop < grid.volumes, grid.stop - grid.first, horizon).clip(max=horizon)

    ended = (1 - unfinished) * response.durations[:horizon].sum()
    timed = 2 if ended > _ENDED * response.durations.sum() else 1
    times, reliability = np.zeros((2, 2, len(posterior)))
    times[:timed], reliability[:timed] = _unshrunk(
        np.stack([grid.first, lasted][:timed]), prior, posterior, response.probability
    )
    reliability *= response.probability * (response.probability > 0.5)
    reliability[1] *= posterior @ grid.first.astype(np.float32) <= grid.volumes - horizon

    low, high = _mean_interval(times[0], reliability[0])

    heights = Heights(
        np.vecdot(posterior, evidence.score).astype(np.float64),
        np.vecdot(posterior, evidence.information).astype(np.float64),
        response.effect,
        response.spread,
    )
    fitted = heights, response.probability, response.share
    fitted = refitted(*fitted) if response.assumed else fitted
    responded, certainty = unbiased_responses(*fitted)
    reliability = np.vstack([reliability, certainty])
    return Measures(
        np.where(reliability > 0, np.vstack([times, responded]), np.nan),
        reliability,
        float(horizon),
        (max(low, 0), min(high, grid.volumes - 1)),
        share_interval(*fitted),
    )


def _unfinished_share(
    evidence: Evidence, grid: EpochGrid, onset: FloatArray, duration: FloatArray, response: Response
) -> float:
    """The share of responses that outlast the run, by EM.

    The fit favours one mode, and under drift can give an end to responses that last.
    """
    if (ended := float(response.durations.sum())) < _ENDED or response.repeated:
        return max(1 - ended, 0)
    even = grid.prior(onset, _with_unfinished(duration, 0.5))
    last = grid.rows[1:] - 1
    chances = posteriors(evidence, even, response.effect, response.spread)[:, last]
    # Each onset's last epoch also holds the durations that would end after the run does.
    lasting = np.clip(chances @ (0.5 * onset / even[last]), 0, 1)
    share, weights = 0.5, response.probability + 1e-12
    for _ in range(_STEPS):
        odds = share * lasting
        share = float(np.average(odds / (odds + (1 - share) * (1 - lasting) + 1e-30), 0, weights))
    return share if share >= _LASTING else max(1 - ended, 0)


def _with_unfinished(duration: FloatArray, share: float) -> FloatArray:
    return np.append((1 - share) * duration[:-1], (1 - share) * duration[-1] + share)


def _blurred(distribution: FloatArray, points: IntArray) -> FloatArray:
    """The distribution at even `points`, smoothed by a normal kernel as wide as itself."""
    values, chances = np.arange(len(distribution)), distribution + 1e-30
    chances /= chances.sum()
    sd = np.sqrt(chances @ (values - chances @ values) ** 2)
    width = max(float(sd), _LEAST_BLUR, float(np.diff(points).max(initial=0)))
    kernel = np.exp(-0.5 * np.minimum((np.arange(-len(values), len(values) + 1) / width) ** 2, 100))
    density = np.convolve(chances, kernel)[len(values) + points]
    return density / density.sum()


def _unshrunk(
    times: FloatArray, prior: FloatArray, posterior: FloatArray, probability: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each person's value and its reliability (k, m), for k `times` of each epoch (k, epochs)."""
    centre = (times @ prior / prior.sum(dtype=np.float64))[:, None]
    sd = np.sqrt((times - centre) ** 2 @ prior)[:, None] + 1e-6
    scaled = ((times - centre) / sd).astype(np.float32)
    posterior_means = (posterior @ scaled.T).astype(np.float64)
    products = posterior @ (scaled[:, None] * scaled).reshape(-1, len(prior)).T
    covariance = (
        products.reshape(-1, len(times), len(times))
        - posterior_means[:, None] * posterior_means[..., None]
    )
    information = np.eye(len(times)) - covariance
    # A late end makes the onset look late too. One person's series cannot show by how much.
    eigenvalues, axes = np.linalg.eigh(np.average(information, 0, probability + 1e-12))
    inverse = axes / eigenvalues.clip(_LEAST_RELIABILITY, 1) @ axes.T
    unmixing = inverse / inverse.diagonal()[:, None]
    reliability = np.vecdot(information, unmixing).T.clip(_LEAST_RELIABILITY, 1)
    return centre + sd * (unmixing @ posterior_means.T) / reliability, reliability


def _mean_interval(values: FloatArray, weights: FloatArray) -> tuple[float, float]:
    """The 95% interval of a weighted mean."""
    if np.count_nonzero(weights) < 2:
        return -np.inf, np.inf
    shares = weights / weights.sum()
    mean, margin = float(shares @ values), float(mean_margin(values, shares))
    return mean - margin, mean + margin
