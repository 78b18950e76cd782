"""How many episodes a series has, and of what shapes.

A fit's cost is its deviance, with the noise refitted, plus a price (a penalty) for each episode.
Episodes are added, and then dropped, stepwise. Simpler models are then tried: one shape for all
episodes, curved drift, a last episode that never ends, and sharp edges.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.episodes import reading
from bidsapp.models.episodes.candidates import brevity_price
from bidsapp.models.episodes.design import CURVED_DRIFT, Design
from bidsapp.models.episodes.edges import JAGGED, EdgeScan, scan_edge
from bidsapp.models.episodes.prices import Prices
from bidsapp.models.episodes.refinement import NARROWEST, SHORTEST, refine, unknowns
from bidsapp.models.episodes.shapes import (
    FALL_WIDTH,
    HEIGHT,
    LENGTH,
    NEVER,
    PARAMETERS,
    RISE,
    RISE_WIDTH,
    SHARP,
    curve_of,
    episode_shapes,
    new_episode,
)
from bidsapp.models.episodes.spectrum import SpectrumPrior, fill_root, refit_noise
from bidsapp.models.epochs import UNFINISHED_BONUS

MOST_EPISODES = 32
_SHARED_SHARP = math.log(3)
"""A shared edge that is wider than this is known to be gradual from its repeats."""
_CLOSE = 0.8
"""Candidates within this share of the best gain are refined: a coarse one can fall so far short."""
_CLEAR = 4
"""An episode whose squared z is this many times its price is not tried for dropping."""
_CERTAIN = 0.8
"""The search ends at a boxcar whose edges are sharp with this probability, if nothing is left.

A boxcar with an edge that is gradual with this probability yields to any episode of the same sign.
"""
_REGULAR = 0.15
"""An interval between repeats that is within this share of their median is the same."""
_DRIFT_SD = 0.5
"""The prior SD of curved drift, over the series' SD, so that drift and episodes cannot cancel."""
_WIDTHS = [RISE_WIDTH, FALL_WIDTH]
_NO_DRIFT = np.zeros(0)


class Fit(NamedTuple):
    episodes: FloatArray
    """(episodes, parameters)."""
    shared: bool
    """Whether they have one shape."""
    drift: FloatArray
    residuals: FloatArray
    spectrum: FloatArray
    root: FloatArray
    """(cosines,): the square roots of the weights that the spectrum gives."""
    squared_z: FloatArray
    cost: float


@dataclass(frozen=True)
class Search:
    """The model search for one series (cosines,), which has a mean square of 1."""

    design: Design
    prices: Prices
    series: FloatArray
    box: IntArray
    """The onset and end volumes of the series' best boxcar."""
    guess: FloatArray
    """A starting value for the noise's log spectrum, which the response has not inflated."""
    mean: FloatArray
    prior: SpectrumPrior
    floor: FloatArray
    """(bands,): sums of squares that count as noise, whatever the fit leaves."""
    curved_drift: bool
    deviations: FloatArray | None = None
    """For a group: (people, cosines), each person's part in the error of the series."""

    @cached_property
    def _null_fit(self) -> Fit:
        root, empty = np.empty_like(self.series), np.empty((0, PARAMETERS))
        fill_root(self.guess, self.prior, self.design.projection.edges, root)
        return Fit(empty, False, _NO_DRIFT, self.series, self.guess, root, _NO_DRIFT, np.inf)

    def best_fit(self) -> Fit:
        """The best fit with at least one episode. The boxcar is kept unless it clearly loses."""
        onset, end = self.box.tolist()
        length = end - onset if end < self.design.cosines.volumes else NEVER
        episodes = np.array([new_episode(onset - 0.5, length, 1, 1)])
        episodes[:, _WIDTHS] = SHARP
        box = self._fit(episodes, self._null_fit, heights_only=True)
        sharpened, certainty = self._sharpened(box)
        complete = self._next_episode(box) is None and not self._may_repeat(box)
        if certainty > _CERTAIN and complete and not self._may_drift(box):
            return sharpened
        best = self._from_candidates()
        if len(best.episodes) + len(best.drift) > 1 or self._next_episode(box) is not None:
            episodes[:, _WIDTHS] = math.log(NARROWEST)
            best = min(best, self._stepwise_with_drift(self._fit(episodes, box)), key=_cost)
        margin = self.prices.width
        if (best.episodes[:, HEIGHT] * box.episodes[0, HEIGHT] > 0).tolist() == [True]:
            margin = self.prices.shape if certainty > 1 - _CERTAIN else -np.inf
        if best.cost > box.cost - margin:
            return sharpened
        return self._sharpened(best if best.shared else self._without_last_fall(best))[0]

    def _from_candidates(self) -> Fit:
        candidates, null_fit = self.design.candidates, self._null_fit
        gains = self._gains(null_fit.residuals, null_fit.root)
        kinds = candidates.finished, candidates.lasting, candidates.biphasic, candidates.repeated
        starts = [kind.start + gains[kind].argmax() for kind in kinds if len(gains[kind])]
        best = null_fit
        for start in sorted(starts, key=lambda start: -gains[start]):
            # A coarse candidate may lose to one of another kind, and still lead to the better fit.
            repeats = start >= candidates.repeated.start
            close = gains[start] >= _CLOSE * gains.max()
            if close or self._residuals_hold_episode(best) or (repeats and self._may_repeat(best)):
                template = null_fit._replace(shared=repeats)
                fit = self._stepwise_with_drift(self._fit(candidates.episodes[start], template))
                if len(fit.episodes) > 1:
                    fit = min(
                        [fit, *map(self._stepwise_with_drift, self._reparameterised(fit))],
                        key=_cost,
                    )
                best = min(best, fit, key=_cost)
        return best

    def _stepwise_with_drift(self, fit: Fit) -> Fit:
        """`_stepwise`, with curved drift or without. Episodes and drift can replace each other."""
        if not self.curved_drift:
            return self._stepwise(fit)
        if not len(fit.drift) and self._drift_gain(fit) > self.prices.drift:
            fit = min(fit, self._with_drift_toggled(fit), key=_cost)
        fit = self._stepwise(fit)
        if len(fit.episodes) + len(fit.drift) > 1 or self._may_drift(fit):
            other = self._with_drift_toggled(fit)
            if other.cost < fit.cost + self.prices.episode:
                return min(fit, self._stepwise(other), key=_cost)
        return fit

    def _with_drift_toggled(self, fit: Fit) -> Fit:
        drift = _NO_DRIFT if len(fit.drift) else np.zeros(CURVED_DRIFT)
        return self._fit(fit.episodes, fit._replace(drift=drift))

    def _residuals_hold_episode(self, fit: Fit) -> bool:
        root = np.maximum(fit.root, self._null_fit.root)
        return bool(self._gains(fit.residuals, root).max() > self.prices.episode)

    def _stepwise(self, fit: Fit) -> Fit:
        """The cheapest of the fits met in adding episodes and then dropping them."""
        best = fit
        most = min(MOST_EPISODES, float(self.prior.freedom.sum() // 8))
        while len(fit.episodes) < most and (further := self._next_episode(fit)) is not None:
            fit = self._fit(np.vstack([fit.episodes, further]), fit)
            best = min(best, fit, key=_cost)
        while len(fit.episodes) > 1 and fit.cost < best.cost + self.prices.episode:
            weakest = fit.squared_z.argmin()
            if fit.squared_z[weakest] > _CLEAR * self.prices.episode:
                break
            fit = self._fit(np.delete(fit.episodes, weakest, axis=0), fit)
            best = min(best, fit, key=_cost)
        return best

    def _next_episode(self, fit: Fit) -> FloatArray | None:
        """The next episode, if its gain nears its price.

        The noise is capped at the first guess, so that episodes not yet fitted do not count as
        noise.
        """
        root = np.maximum(fit.root, self._null_fit.root)
        if fit.shared:
            return self._repeat(fit, root)
        gains = self._gains(fit.residuals, root)[: self.design.candidates.lasting.stop]
        chosen = gains.argmax()
        if gains[chosen] < self.prices.repeat:
            return None
        if self.deviations is not None:  # one person's artefact is not the group's episode
            weighted = self.design.columns[chosen] * root**2
            spread = np.sum((self.deviations @ weighted) ** 2)
            if (weighted @ fit.residuals) ** 2 < self.prices.repeat * spread:
                return None
        return self.design.candidates.episodes[chosen]

    def _repeat(self, fit: Fit, root: FloatArray) -> FloatArray | None:
        design, length = self.design, fit.episodes[0, LENGTH]
        volumes, step = design.cosines.volumes, max(int(length / 6), 1)
        rises = np.arange(design.projection.first - 0.5, volumes - SHORTEST, step)
        rises = rises[np.abs(rises[:, None] - fit.episodes[:, RISE]).min(axis=1) > length]
        if not len(rises):
            return None
        copies = np.tile(fit.episodes[0], (len(rises), 1))
        copies[:, RISE] = rises
        columns = episode_shapes(copies, volumes) @ design.impulses * root
        z = columns @ (root * fit.residuals) / (np.linalg.norm(columns, axis=1) + 1e-9)
        z *= np.sign(fit.episodes[:, HEIGHT].sum())
        return copies[z.argmax()] if z.max() > math.sqrt(self.prices.repeat / 2) else None

    def _may_repeat(self, fit: Fit) -> bool:
        """Whether regular repeats are left. They fill a band, so typical noise is assumed."""
        root, freedom = np.empty_like(self.series), self.prior.freedom
        typical = self.mean + (fit.spectrum - self.mean) @ freedom / freedom.sum()
        fill_root(typical, self.prior, self.design.projection.edges, root)
        gains = self._gains(fit.residuals, root)[self.design.candidates.repeated]
        return bool(gains.max(initial=0) > self.prices.episode)

    def _may_drift(self, fit: Fit) -> bool:
        return self.curved_drift and self._drift_gain(fit) > self.prices.drift / 2

    def _drift_gain(self, fit: Fit) -> float:
        columns = self.design.projection.drift * fit.root
        scores = columns @ (fit.root * fit.residuals)
        return float(np.sum(scores**2 / (np.vecdot(columns, columns) + 1e-9)))

    def _reparameterised(self, fit: Fit) -> Iterator[Fit]:
        """Refit the curve as an episode for each hump and trough, and as repeats of one shape."""
        rows = reading.read_in_order(curve_of(fit.episodes, self.design.cosines.volumes))[0]
        if not len(rows):
            return
        episodes = np.array([self._episode_parameters(row) for row in rows])
        lasting = np.sum(fit.episodes[:, LENGTH] == NEVER) > rows[:, reading.UNFINISHED].sum()
        if len(rows) < len(fit.episodes) or lasting:
            yield self._fit(episodes, fit._replace(shared=False))
        largest = np.abs(rows[:, reading.HEIGHT])
        sign = np.sign(rows[np.argmax(largest > largest.max() / 2), reading.HEIGHT])
        same_sign = episodes[rows[:, reading.HEIGHT] * sign > 0]
        finished = same_sign[same_sign[:, LENGTH] < NEVER]
        if len(same_sign) > 1 and len(finished) and not fit.shared:
            same_sign[:, RISE + 1 :] = np.sort(finished, axis=0)[
                (len(finished) - 1) // 2, RISE + 1 :
            ]
            yield self._fit(same_sign, fit._replace(shared=True))

    def _episode_parameters(self, row: FloatArray) -> list[float]:
        rise = max(row[reading.ONSET], self.design.projection.first) - 0.5
        length = NEVER if row[reading.UNFINISHED] else max(row[reading.DURATION], SHORTEST)
        widths = row[[reading.RISE_TIME, reading.FALL_TIME]]
        return new_episode(rise, length, *np.maximum(widths, 2 * NARROWEST))

    def _without_last_fall(self, fit: Fit) -> Fit:
        """Drop the last fall, if it is near the end of the run and that lowers the cost."""
        episodes, volumes = fit.episodes.copy(), self.design.cosines.volumes
        ends = episodes[:, RISE] + episodes[:, LENGTH] + np.exp(episodes[:, FALL_WIDTH])
        last = np.where(ends < NEVER, ends, 0).argmax()
        if not 0.9 * volumes < ends[last] < NEVER:
            return fit
        episodes[last, LENGTH] = NEVER
        return min(fit, self._fit(episodes, fit), key=_cost)

    def _sharpened(self, fit: Fit) -> tuple[Fit, float]:
        """Make a step of each edge that may be one. Also gives their least probability of that."""
        episodes, certainty = fit.episodes.copy(), 1.0
        for episode, before in zip(episodes, fit.episodes, strict=True):
            times = [before[RISE], before[RISE] + before[LENGTH]]
            for falling, width in enumerate((RISE_WIDTH, FALL_WIDTH)[: 1 + (times[1] < NEVER)]):
                if before[width] < (_SHARED_SHARP if fit.shared else JAGGED):
                    scan = self.scan(fit, before, bool(falling))
                    certainty = min(certainty, scan.sharp)
                    if scan.sharp > 1 - _CERTAIN and scan.loss < self.prices.width:
                        times[falling], episode[width] = scan.time, SHARP
            episode[RISE] = times[0]
            episode[LENGTH] = max(times[1] - times[0], 1) if times[1] < NEVER else NEVER
        unchanged = np.array_equal(episodes, fit.episodes)
        return fit if unchanged else self._fit(episodes, fit, heights_only=True), certainty

    def scan(self, fit: Fit, episode: FloatArray, falling: bool) -> EdgeScan:
        return scan_edge(self.design.projection, fit.residuals, fit.root, episode, falling)

    def _gains(self, residuals: FloatArray, root: FloatArray) -> FloatArray:
        weights = root**2
        scores = self.design.columns @ (weights * residuals)
        return scores**2 / (weights[self.design.projection.edges[:-1]] @ self.design.energy)

    def _fit(self, episodes: FloatArray, template: Fit, *, heights_only: bool = False) -> Fit:
        """Refine these episodes, with the noise, drift and sharing of another fit to start from."""
        projection, prices, count = self.design.projection, self.prices, len(episodes)
        episodes, drift, spectrum = episodes.copy(), template.drift.copy(), template.spectrum.copy()
        residuals, root = np.empty_like(self.series), np.empty_like(self.series)
        lasting = tuple((episodes[:, LENGTH] == NEVER).tolist())
        index = unknowns(lasting, template.shared, heights_only)
        squared_z = refine(
            projection, self.series, template.root, episodes, index, drift, residuals
        )
        noise = self.floor, self.mean, self.prior, projection.edges
        cost = refit_noise(residuals, *noise, spectrum, root)
        cost += prices.episode + (count - 1) * (
            prices.repeat if template.shared else prices.episode
        )
        if template.shared and count > 2:
            gaps = np.diff(np.sort(episodes[:, RISE]))
            regular = np.abs(gaps - np.median(gaps)) < _REGULAR * np.median(gaps)
            cost -= (prices.repeat - prices.regular) * max(int(regular.sum()) - 1, 0)
        cost += float(brevity_price(episodes[: 1 if template.shared else None, LENGTH]).sum())
        cost -= UNFINISHED_BONUS * sum(lasting)
        if len(drift):
            cost += prices.drift + np.mean((drift @ projection.drift) ** 2) / _DRIFT_SD**2
        return Fit(episodes, template.shared, drift, residuals, spectrum, root, squared_z, cost)


def _cost(fit: Fit) -> float:
    return fit.cost
