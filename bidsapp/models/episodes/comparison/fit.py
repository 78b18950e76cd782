"""Episodes whose parameters are linear in a model of people, and differ between conditions.

Everyone starts from the pooled episodes, and takes a step. The steps are regressed on the model,
and the next begin from its predictions. Those keep a difference only as far as it is clear. So
where there is none, all runs are measured alike, however much noisier one side is.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.episodes import reading
from bidsapp.models.episodes.comparison.regression import Regression
from bidsapp.models.episodes.comparison.runs import Runs
from bidsapp.models.episodes.comparison.start import NARROWEST, far_start, pooled_episodes
from bidsapp.models.episodes.comparison.steps import Steps
from bidsapp.models.episodes.shapes import (
    FALL_SKEW,
    FALL_WIDTH,
    HEIGHT,
    LENGTH,
    PARAMETERS,
    RISE,
    RISE_SKEW,
    RISE_WIDTH,
    SKEW_SD,
)

_MAIN = 0.5
"""The first episode with this share of the largest one's height is compared."""
_ALONE = 2
"""So many of the largest are also tried alone."""
_BLUR, _LEAST_BLUR, _MOST_BLUR = 25, 1.5, 0.25
"""A step whose noise is s times its height has an error of s (1.8 blur)^0.5 volumes.

Three such errors stay within 0.8 blurs, where steps are nearly linear, if the blur is 25 s^2. It is
at most this share of the episode, which keeps the edges apart.
"""
_ROUNDS, _SETTLED = 20, 1.0
"""The fit ends when a move would change the curves by less than this squared z an episode."""
_FAR_PRICE, _EPISODE_PRICE = chdtri([2, PARAMETERS], [0.05, 0.001])
"""What chance gains a fit whose two edges began far off; and, rarely, a further episode."""
_WIDTHS, _SKEWS, _TIMES = [RISE_WIDTH, FALL_WIDTH], [RISE_SKEW, FALL_SKEW], [RISE, LENGTH]


@dataclass(frozen=True)
class Fit:
    expected: FloatArray
    """(conditions, people, episodes, parameters)."""
    steps: Steps
    """From there."""
    blur: float
    target: int
    """Which of the episodes is compared."""
    number: int
    """Its place among the pooled ones."""
    plateau: bool
    """Whether that one is a plateau."""


def fit_people(runs: Runs, model: FloatArray, cells: IntArray, pooled: FloatArray) -> Fit | None:
    """From the `pooled` curve (volumes,); None if that has no episode, or people are too few.

    `model` is (people, k), and `cells` (people,) numbers the kinds of people that it tells apart.
    """
    rows = reading.read_in_order(pooled)[0]
    if not len(rows) or len(model) <= model.shape[1]:
        return None
    episodes, sizes = pooled_episodes(pooled, rows), np.abs(rows[:, reading.HEIGHT])
    number = int(np.argmax(sizes >= _MAIN * sizes.max()))
    duration, height = rows[number, [reading.DURATION, reading.HEIGHT]]
    widest = max(_MOST_BLUR * duration, _LEAST_BLUR)
    noise = runs.noise(pooled, math.ceil(widest))
    # That of the difference between two halves of the runs.
    blur = min(max(_BLUR * 4 * noise.mean() / noise.size / height**2, _LEAST_BLUR), widest)
    search = _Search(runs, noise, model, blur, widest)

    def fits(kept: FloatArray, target: int, place: int) -> Iterator[tuple[Fit, float]]:
        """From these episodes, and from far off, each with its price."""
        near = np.tile(kept, (*noise.shape, 1, 1))
        far = far_start(runs, noise, cells, kept, target, widest)
        for start, price in ((near, 0), (far, _FAR_PRICE)):
            if start is not None:
                found = search.settled(start, target)
                yield Fit(*found, blur, target, place, bool(rows[place, reading.PLATEAU])), price

    tried = list(fits(episodes, number, number))
    # One episode that differs between the sides can pool to what looks like several.
    if len(episodes) > 1 and any(np.ptp(fit.expected, (0, 1)).max() > 1e-6 for fit, _ in tried):
        for place in np.argsort(-sizes, kind="stable")[:_ALONE].tolist():
            tried += fits(episodes[[place]], 0, place)
    if len(tried) == 1:
        return tried[0][0]
    return min(tried, key=lambda one: search.cost(one[0].steps) + one[1])[0]


@dataclass(frozen=True)
class _Search:
    runs: Runs
    noise: FloatArray
    model: FloatArray
    blur: float
    widest: float
    """The blur of the first steps, which reach far: the pooled edge may be one side's alone."""

    def settled(self, expected: FloatArray, target: int) -> tuple[FloatArray, Steps]:
        """Where steps lead from `expected`, and the steps from there."""
        blur, volumes, count = self.blur, self.runs.cleaned.shape[2], expected.shape[2]
        prior = _prior_sd(expected[0, 0], self.widest).ravel()
        reach, pace, before = self.widest, 1.0, np.zeros_like(expected)
        for left in reversed(range(_ROUNDS)):
            steps = Steps.of(self.runs, self.noise, expected, prior, reach if left else blur)
            move = pace * _move(expected, _predicted(expected, steps, self.model), reach, volumes)
            if not left or (reach == blur and steps.overlap(move, move) < _SETTLED * count):
                break
            if reach == blur:
                pace, before = pace / 2 if steps.overlap(move, before) < 0 else pace, move
            far = reach > blur and np.ptp(move[..., target, _TIMES], (0, 1)).max() > reach / 2
            expected, reach = expected + move, reach if far else max(reach / 3, blur)
        return expected, steps

    def cost(self, steps: Steps) -> float:
        left = self.runs.cleaned - self.runs.left_of(steps.expected)
        squares = np.sum(np.vecdot(left, left, dtype=np.float64) / self.noise)
        return float(squares + _EPISODE_PRICE * len(steps.usual))


def _prior_sd(episodes: FloatArray, reach: float) -> FloatArray:
    """Of a step: wide enough to bound only the changes that leave the curve as it is."""
    sd = np.ones(episodes.shape)
    sd[:, _TIMES] = np.maximum(reach, np.exp(episodes[:, _WIDTHS]) / 2)
    sd[:, _SKEWS], sd[:, HEIGHT] = SKEW_SD, 2 * np.abs(episodes[:, HEIGHT])
    return sd


def _predicted(expected: FloatArray, steps: Steps, model: FloatArray) -> FloatArray:
    """The model's parameters for each run, after all have taken their steps."""
    factors = steps.to_parameters
    own = (expected.reshape(factors.shape) + factors * steps.change).mT
    noise = (factors**2 * np.diagonal(steps.covariance, 0, 2, 3)).mT.clip(1e-30)
    if len(own) == 1:
        predicted = Regression.of(own[0], noise[0], model).clear()[None]
    else:  # the conditions' mean by their precision, which is uncorrelated with their difference
        share = (noise[1] / noise.sum(axis=0)).mean(axis=1, keepdims=True)
        shares = np.array([share, 1 - share])
        fit = Regression.of(np.sum(shares * own, 0), np.sum(shares**2 * noise, 0), model)
        apart = Regression.of(own[0] - own[1], noise.sum(axis=0), model).clear(about_zero=True)
        predicted = fit.clear() + np.array([1 - share, -share]) * apart
    return predicted.mT.reshape(expected.shape)


def _move(expected: FloatArray, predicted: FloatArray, reach: float, volumes: int) -> FloatArray:
    """Towards the predictions, as far as an episode's steps can be trusted."""
    change = _bounded(predicted, volumes) - expected
    trusted = 2 * reach + np.exp(expected[..., _WIDTHS]) / 2
    excess = np.concatenate([change[..., _TIMES] / trusted, change[..., _WIDTHS]], axis=3)
    excess = np.abs(excess).max(axis=(0, 1, 3)).clip(1)
    return change / excess[:, None]


def _bounded(episodes: FloatArray, volumes: int) -> FloatArray:
    low, high = np.full((2, episodes.shape[-1]), [[-np.inf], [np.inf]])
    low[_TIMES], high[_TIMES] = NARROWEST, (volumes - NARROWEST, 2 * volumes)
    low[_WIDTHS], high[_WIDTHS] = math.log(NARROWEST), math.log(volumes / 2)
    low[_SKEWS], high[_SKEWS] = 0, 1
    return episodes.clip(low, high)
