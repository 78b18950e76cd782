"""One run from start to end: noise, test, false discovery rate, episodes."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import ROUNDING, BoolArray, FloatArray, IntArray, even_sample, spread
from bidsapp.models.episodes.design import unit_scale
from bidsapp.models.episodes.prices import Prices
from bidsapp.models.episodes.result import EpisodesFit, Timing, with_retained
from bidsapp.models.episodes.screening import Screen
from bidsapp.models.episodes.search import Search
from bidsapp.models.episodes.timing import time_series
from bidsapp.models.epochs import MIN_DURATION
from bidsapp.models.inference.fdr import q_values
from bidsapp.models.inference.tail import p_values
from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.runtime import memory
from bidsapp.runtime.parallel import SERIAL, Workers, blocks

MIN_FREEDOM = 16
"""The volumes that drift and confounds must leave: half for the noise, and half for an episode."""
_NOISE_SAMPLE = 2048
_FEWEST_DRAWS, _DRAWS_A_SERIES, _MOST_DRAWS = 2000, 20, 10_000
"""The number of null draws. FDR over more series needs smaller p-values."""
_BLOCK, _TIMING_BLOCK = 500, 64


def obstacle(volumes: int, baseline: int = 0, nuisance: FloatArray | None = None) -> str | None:
    """Why a run's episodes cannot be tested, if they cannot.

    Parameters
    ----------
    volumes : int
        The number of volumes in the run.
    baseline : int
        The number of opening volumes in which no episode has its onset. It may be 0.
    nuisance : ndarray, shape (volumes, k), optional
        Drift and confounds, without the constant.

    Returns
    -------
    str or None
        The reason, as a phrase for a message; None if there is none.
    """
    if volumes - baseline < MIN_DURATION:
        return f"fewer than {MIN_DURATION} volumes follow the baseline"
    if (freedom := volumes - nuisance_basis(nuisance, volumes).shape[1]) < MIN_FREEDOM:
        return (
            f"drift and confounds leave {freedom} of the {volumes} volumes, "
            f"and the fit needs {MIN_FREEDOM}"
        )
    return None


@dataclass(frozen=True)
class RunModel:
    """A run's noise and nuisance, with which any of its series, or a mean of some, is fitted."""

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
    ) -> tuple["RunModel", BoolArray]:
        """The model, and which rows of (series, volumes) hold more than nuisance, and no NaN.

        Another test may have shown that some rows are `known` to respond.
        """
        varies = varying(series, basis)
        if not varies.any():
            raise ValueError("no series varies beyond its drift and confounds")
        rows = np.flatnonzero(varies)[even_sample(int(varies.sum()), _NOISE_SAMPLE)]
        sample = unit_scale(residuals(series[rows], basis))[0]
        responding = np.zeros(len(rows), dtype=bool) if known is None else known[rows]
        screen = Screen.learned(sample, basis, max(baseline, 1), responding)
        return cls(screen, basis, curved_drift), varies

    def scores(self, series: FloatArray) -> FloatArray:
        return self.screen.scores(self._coefficients(series)[0])

    def timing(
        self, series: FloatArray, rows: IntArray | None = None, workers: Workers = SERIAL
    ) -> Timing:
        """Fit these rows of (series, volumes), or all, taking it that they respond."""
        rows = np.arange(len(series)) if rows is None else rows
        parts = workers.map(
            lambda block: self._fit(series[rows[block]]),
            blocks(len(rows), _TIMING_BLOCK),
            "Timing episodes",
        )
        return Timing.joined(parts, len(rows), series.shape[1])

    def _fit(self, series: FloatArray) -> Timing:
        screen, prices = self.screen, Prices.of(self.screen.design)
        coefficients, scales = self._coefficients(series)
        spectra = screen.best_candidates(coefficients).spectrum
        boxes = screen.design.boxes.best(coefficients)[0]
        noise = screen.mean, screen.prior, screen.design.least_squares, self.curved_drift
        fits = (
            time_series(Search(screen.design, prices, row, box, spectrum, *noise), scale)
            for row, box, spectrum, scale in zip(coefficients, boxes, spectra, scales, strict=True)
        )
        return with_retained(Timing.joined(fits, *series.shape), [self.basis])

    def _coefficients(self, series: FloatArray) -> tuple[FloatArray, FloatArray]:
        cleaned, scale = unit_scale(residuals(series, self.basis))
        coefficients, further = unit_scale(cleaned @ self.screen.design.impulses)
        return coefficients, scale * further


def fit_episodes(
    series: FloatArray,
    baseline: int = 0,
    *,
    nuisance: FloatArray | None = None,
    curved_drift: bool = False,
    alpha: float = 0.05,
    seed: int = 0,
    workers: Workers = SERIAL,
) -> tuple[EpisodesFit, RunModel]:
    """Find and time the episodes of each series of one run.

    Parameters
    ----------
    series : ndarray, shape (series, volumes)
        One run, with nothing regressed out. A row with NaN, or with nothing but nuisance, is not
        tested.
    baseline : int
        The number of opening volumes in which no episode has its onset. It may be 0.
    nuisance : ndarray, shape (volumes, k), optional
        Drift and confounds, without the constant.
    curved_drift : bool
        Whether the fit of the episodes may add polynomials of degrees 2 to 4 to the drift, where
        they improve it significantly.
    alpha : float
        The false discovery rate over series. Only the series that pass are timed.
    seed : int
        The seed of the simulated null distribution.
    workers : Workers
        The threads that share the work. Their number does not change the result.

    Returns
    -------
    fit : EpisodesFit
        p and q for each series, and the episodes of those that pass. Times are in volumes, and
        heights in the units of `series`.
    model : RunModel
        The noise and nuisance models, whose `timing` fits further series.

    Raises
    ------
    ValueError
        If `obstacle` gives a reason, or no series varies beyond its drift and confounds.
    """
    if reason := obstacle(series.shape[1], baseline, nuisance):
        raise ValueError(reason)
    basis = nuisance_basis(nuisance, series.shape[1])
    model, tested = RunModel.of(series, basis, baseline, curved_drift)
    rows = np.flatnonzero(tested)

    def simulated(block: slice) -> FloatArray:
        return model.screen.null_scores(_BLOCK, np.random.default_rng([seed, block.start]))

    scores = workers.map(
        lambda block: model.scores(series[rows[block]]), blocks(len(rows), _BLOCK), "Episodes"
    )
    draws = min(max(_DRAWS_A_SERIES * len(rows), _FEWEST_DRAWS), _MOST_DRAWS)
    null = workers.map(simulated, blocks(draws, _BLOCK), "Episodes' null")
    p = p_values(np.concatenate([*scores]) / -2, np.concatenate([*null]) / -2)
    q = spread(q_values(p), tested)
    timing = model.timing(series, np.flatnonzero(q <= alpha), workers)
    return EpisodesFit(spread(p, tested), q, q <= alpha, timing), model


def varying(series: FloatArray, basis: FloatArray) -> BoolArray:
    """Which rows hold more than this nuisance and rounding error, and no NaN."""

    def varies(rows: FloatArray) -> BoolArray:
        with np.errstate(invalid="ignore"):
            cleaned = residuals(rows, basis)
            return np.vecdot(cleaned, cleaned) > ROUNDING**2 * np.vecdot(rows, rows)

    return memory.by_rows(varies, series)
