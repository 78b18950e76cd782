"""A run's noise and nuisance, with which any series, or a mean of some, is tested and timed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from bidsapp.models.arrays import ROUNDING, BoolArray, FloatArray, IntArray, even_sample
from bidsapp.models.episodes.artefacts import despiked
from bidsapp.models.episodes.design import unit_scale
from bidsapp.models.episodes.prices import Prices
from bidsapp.models.episodes.reading import HEIGHT
from bidsapp.models.episodes.result import Timing, with_retained
from bidsapp.models.episodes.screening import Screen
from bidsapp.models.episodes.search import Search
from bidsapp.models.episodes.timing import time_series
from bidsapp.models.nuisance import residuals
from bidsapp.runtime import memory
from bidsapp.runtime.parallel import SERIAL, Workers, blocks

NOISE_SAMPLE = 2048
TIMING_BLOCK = 64


@dataclass(frozen=True)
class RunModel:
    """Its methods take (series, volumes), with nothing regressed out."""

    screen: Screen
    basis: FloatArray
    curved_drift: bool

    @classmethod
    def of(
        cls,
        series: FloatArray,
        basis: FloatArray,
        baseline: int,
        curved_drift: bool,
        known: BoolArray | None = None,
        repetition_time: float = 2.0,
    ) -> tuple[RunModel, BoolArray]:
        """The model, and which rows hold more than nuisance, and no NaN.

        Another test may have shown that some rows are `known` to respond.
        """
        varies = varying(series, basis)
        if not varies.any():
            raise ValueError("no series varies beyond its drift and confounds")
        rows = np.flatnonzero(varies)[even_sample(int(varies.sum()), NOISE_SAMPLE)]
        sample = despiked(unit_scale(residuals(series[rows], basis))[0])
        responding = np.zeros(len(rows), dtype=bool) if known is None else known[rows]
        screen = Screen.learned(sample, basis, max(baseline, 1), responding, repetition_time)
        return cls(screen, basis, curved_drift), varies

    def scores(self, series: FloatArray) -> FloatArray:
        """Twice the log Bayes factor for any response, nearly."""
        return self.screen.evidence(*self.screen.hypotheses(self._tested(series)))

    def responses(self, series: FloatArray) -> FloatArray:
        """The curves that `scores` rests on, less nuisance, at any scale."""
        best = self.screen.best_candidates(self._tested(series))
        return self.screen.design.cosines.restore(best.response)

    def p_given(self, series: FloatArray, curves: FloatArray) -> FloatArray:
        """One-sided, for a response like each row's curve, from the likelihood ratio's root."""
        given = unit_scale(curves @ self.screen.design.impulses)[0]
        null, best = self.screen.hypotheses(self._tested(series), given)
        root = np.sqrt(np.maximum(self.screen.evidence(null, best), 0))
        return ndtr(-root * np.sign(np.vecdot(best.response, given)))

    def timing(
        self, series: FloatArray, rows: IntArray | None = None, workers: Workers = SERIAL
    ) -> Timing:
        """Fit these rows, or all, taking it that they respond."""
        rows = np.arange(len(series)) if rows is None else rows
        parts = workers.map(
            lambda block: self.fit(series[rows[block]]),
            blocks(len(rows), TIMING_BLOCK),
            "Timing episodes",
        )
        return Timing.joined(parts, len(rows), series.shape[1])

    def fit(self, series: FloatArray) -> Timing:
        """`timing` of a few series."""
        screen, prices = self.screen, Prices.of(self.screen.design)
        coefficients, scales, spikes = self._timed(series)
        spectra = screen.best_candidates(coefficients).spectrum
        boxes = screen.design.boxes.best(coefficients)[0]
        noise = screen.mean, screen.prior, screen.design.least_squares, self.curved_drift
        fits = (
            time_series(Search(screen.design, prices, row, box, spectrum, *noise), scale)
            for row, box, spectrum, scale in zip(coefficients, boxes, spectra, scales, strict=True)
        )
        timing = Timing.joined(fits, *series.shape)
        return with_retained(replace(timing, observed=timing.observed + spikes), [self.basis])

    def rescaled(self, timing: Timing, series: FloatArray) -> Timing:
        """The times of other series, with the heights and areas that fit these best."""
        screen, episodes = self.screen, timing.episodes
        coefficients, scales, spikes = self._timed(series)
        given, sizes = unit_scale(timing.fitted @ screen.design.impulses)
        best = screen.hypotheses(coefficients, given)[1]
        factor = np.vecdot(best.response, given) / given.shape[1] * scales / sizes
        error = screen.height_errors(best, given) * scales / sizes

        estimate, low, high = (x.copy() for x in (episodes.estimate, episodes.low, episodes.high))
        size, rows = estimate[:, HEIGHT:], episodes.series[:, None]
        margin = np.hypot(
            factor[rows] * (high[:, HEIGHT:] - size), ndtri(0.975) * error[rows] * size
        )
        size *= factor[rows]
        low[:, HEIGHT:], high[:, HEIGHT:] = size - margin, size + margin
        episodes = replace(episodes, estimate=estimate, low=low, high=high)
        fitted = factor[:, None] * timing.fitted
        observed = fitted + scales[:, None] * screen.design.cosines.restore(best.residuals)
        return replace(timing, episodes=episodes, fitted=fitted, observed=observed + spikes)

    def _tested(self, series: FloatArray) -> FloatArray:
        cleaned = despiked(unit_scale(residuals(series, self.basis))[0])
        return unit_scale(cleaned @ self.screen.design.impulses)[0]

    def _timed(self, series: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Coefficients, their scales, and the spikes that would otherwise be timed as episodes."""
        cleaned, scale = unit_scale(residuals(series, self.basis))
        calm = despiked(cleaned, only_certain=True)
        coefficients, further = unit_scale(calm @ self.screen.design.impulses)
        return coefficients, scale * further, scale[:, None] * (cleaned - calm)


def varying(series: FloatArray, basis: FloatArray) -> BoolArray:
    """Which rows hold more than this nuisance and rounding error, and no NaN."""

    def varies(rows: FloatArray) -> BoolArray:
        with np.errstate(invalid="ignore"):
            cleaned = residuals(rows, basis)
            return np.vecdot(cleaned, cleaned) > ROUNDING**2 * np.vecdot(rows, rows)

    return memory.by_rows(varies, series)
