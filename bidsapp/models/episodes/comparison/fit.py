"""Episodes whose parameters are linear in a model of people, and differ between conditions.

Every run starts from the pooled episodes, and takes one Gauss-Newton step. The results are
regressed on the group design, and the next steps begin from its predictions, in which differences
that are not significant are shrunk to zero. So under the null hypothesis all runs are measured
alike, however much noisier one group or condition is.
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

_LEAST_HEIGHT_SHARE = 0.5
"""The first episode with this share of the largest one's height is compared."""
_TRIED_SINGLY = 2
"""This many of the largest episodes are also tried as the only episode."""
_BLUR, _LEAST_BLUR, _MOST_BLUR = 25, 1.5, 0.25
"""The blur is the SD of the smoothing of the derivatives, in volumes.

An edge whose noise is s times its height has a timing error of s (1.8 blur)^0.5 volumes.

Three such errors stay within 0.8 blurs, where a Gauss-Newton step is nearly linear, if the blur is
25 s^2. It is at most `_MOST_BLUR` of the episode's duration, so that rise and fall do not merge.
"""
_ROUNDS, _TOLERANCE = 20, 1.0
"""The fit ends when a move would change the curves by less than this squared z an episode."""
_FAR_PRICE, _EPISODE_PRICE = chdtri([2, PARAMETERS], [0.05, 0.001])
"""Chi-squared penalties for two edges that start far off (p = 0.05) and an episode (0.001)."""
_WIDTHS, _SKEWS, _TIMES = [RISE_WIDTH, FALL_WIDTH], [RISE_SKEW, FALL_SKEW], [RISE, LENGTH]


@dataclass(frozen=True)
class Fit:
    expected: FloatArray
    """(conditions, people, episodes, parameters)."""
    steps: Steps
    """Each run's Gauss-Newton step from `expected`."""
    blur: float
    target: int
    """Which of the episodes is compared."""
    number: int
    """That episode's index among the pooled episodes."""
    plateau: bool
    """Whether that pooled episode is a plateau."""


def fit_people(runs: Runs, model: FloatArray, cells: IntArray, pooled: FloatArray) -> Fit | None:
    """Fit from the `pooled` curve (volumes,). None if it has no episode, or people are too few.

    `model` (people, k) is the group design, and `cells` (people,) numbers its subgroups.
    """
    rows = reading.read_in_order(pooled)[0]
    if not len(rows) or len(model) <= model.shape[1]:
        return None
    episodes, sizes = pooled_episodes(pooled, rows), np.abs(rows[:, reading.HEIGHT])
    number = int(np.argmax(sizes >= _LEAST_HEIGHT_SHARE * sizes.max()))
    duration, height = rows[number, [reading.DURATION, reading.HEIGHT]]
    widest = max(_MOST_BLUR * duration, _LEAST_BLUR)
    noise = runs.noise(pooled, math.ceil(widest))
    # The variance is that of the difference between two halves of the runs.
    blur = min(max(_BLUR * 4 * noise.mean() / noise.size / height**2, _LEAST_BLUR), widest)
    search = _Search(runs, noise, model, blur, widest)

    def fits(kept: FloatArray, target: int, place: int) -> Iterator[tuple[Fit, float]]:
        """The fits from these episodes and from a distant start, each with its penalty."""
        near = np.tile(kept, (*noise.shape, 1, 1))
        far = far_start(runs, noise, cells, kept, target, widest)
        for start, price in ((near, 0), (far, _FAR_PRICE)):
            if start is not None:
                converged = search.converge(start, target)
                yield (
                    Fit(*converged, blur, target, place, bool(rows[place, reading.PLATEAU])),
                    price,
                )

    attempts = list(fits(episodes, number, number))
    # One episode that differs between the sides can pool to what looks like several.
    if len(episodes) > 1 and any(np.ptp(fit.expected, (0, 1)).max() > 1e-6 for fit, _ in attempts):
        for place in np.argsort(-sizes, kind="stable")[:_TRIED_SINGLY].tolist():
            attempts += fits(episodes[[place]], 0, place)
    if len(attempts) == 1:
        return attempts[0][0]
    return min(attempts, key=lambda attempt: search.cost(attempt[0].steps) + attempt[1])[0]


@dataclass(frozen=True)
class _Search:
    runs: Runs
    noise: FloatArray
    model: FloatArray
    blur: float
    widest: float
    """The blur of the first steps. It is wide, since the pooled edge may be only one group's."""

    def converge(self, expected: FloatArray, target: int) -> tuple[FloatArray, Steps]:
        """Iterate from `expected`. Gives the final parameters, and each run's step from them."""
        blur, volumes, count = self.blur, self.runs.cleaned.shape[2], expected.shape[2]
        prior = _prior_sd(expected[0, 0], self.widest).ravel()
        reach, step_size, last_move = self.widest, 1.0, np.zeros_like(expected)
        for rounds_left in reversed(range(_ROUNDS)):
            steps = Steps.of(self.runs, self.noise, expected, prior, reach if rounds_left else blur)
            move = step_size * _move(
                expected, _predicted(expected, steps, self.model), reach, volumes
            )
            if not rounds_left or (
                reach == blur and steps.overlap(move, move) < _TOLERANCE * count
            ):
                break
            if reach == blur:
                step_size, last_move = (
                    step_size / 2 if steps.overlap(move, last_move) < 0 else step_size,
                    move,
                )
            far = reach > blur and np.ptp(move[..., target, _TIMES], (0, 1)).max() > reach / 2
            expected, reach = expected + move, reach if far else max(reach / 3, blur)
        return expected, steps

    def cost(self, steps: Steps) -> float:
        residuals = self.runs.cleaned - self.runs.without_nuisance(steps.expected)
        squares = np.sum(np.vecdot(residuals, residuals, dtype=np.float64) / self.noise)
        return float(squares + _EPISODE_PRICE * len(steps.mean_heights))


def _prior_sd(episodes: FloatArray, reach: float) -> FloatArray:
    """The prior SD of a step: so wide that it bounds only what the curve does not determine."""
    sd = np.ones(episodes.shape)
    sd[:, _TIMES] = np.maximum(reach, np.exp(episodes[:, _WIDTHS]) / 2)
    sd[:, _SKEWS], sd[:, HEIGHT] = SKEW_SD, 2 * np.abs(episodes[:, HEIGHT])
    return sd


def _predicted(expected: FloatArray, steps: Steps, model: FloatArray) -> FloatArray:
    """The model's parameters for each run, after all have taken their steps."""
    factors = steps.to_parameters
    run_estimates = (expected.reshape(factors.shape) + factors * steps.change).mT
    noise = (factors**2 * np.diagonal(steps.covariance, 0, 2, 3)).mT.clip(1e-30)
    if len(run_estimates) == 1:
        predicted = Regression.of(run_estimates[0], noise[0], model).shrunk()[None]
    else:  # the conditions' mean by their precision, which is uncorrelated with their difference
        share = (noise[1] / noise.sum(axis=0)).mean(axis=1, keepdims=True)
        shares = np.array([share, 1 - share])
        fit = Regression.of(np.sum(shares * run_estimates, 0), np.sum(shares**2 * noise, 0), model)
        difference = Regression.of(
            run_estimates[0] - run_estimates[1], noise.sum(axis=0), model
        ).shrunk(about_zero=True)
        predicted = fit.shrunk() + np.array([1 - share, -share]) * difference
    return predicted.mT.reshape(expected.shape)


def _move(expected: FloatArray, predicted: FloatArray, reach: float, volumes: int) -> FloatArray:
    """The change towards the predictions, cut short at each episode's trust region."""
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
