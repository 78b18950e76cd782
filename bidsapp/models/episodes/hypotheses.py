"""Fits of many series at once, without a response and with their best candidates.

The noise spectrum is fitted anew under each hypothesis. A fit's cost is its deviance plus its
candidates' price (their penalty), so the fall in cost is about twice a log Bayes factor.
"""

from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.episodes.candidates import brevity_price
from bidsapp.models.episodes.design import HIDDEN, Design
from bidsapp.models.episodes.placement import Placement, breath_price
from bidsapp.models.episodes.shapes import LENGTH, RISE
from bidsapp.models.episodes.spectrum import SpectrumPrior, first_guess, fit_spectra
from bidsapp.models.records import take

_HEIGHT_PRICE = 4.0
"""Twice the log of a height's prior SD over its error, for a response at the edge of detection."""
_MOST_CANDIDATES = 6
_NEARLY = 3.0
"""What a weak candidate's score may gain when its edges are placed."""
_CURVED = 6.0
"""The price of curved drift. Its steep ends leak into all bands, so no spectrum describes it."""


@dataclass(frozen=True)
class Fits:
    """A fit of each series."""

    deviance: FloatArray
    price: FloatArray
    spectrum: FloatArray
    """(series, bands): the noise's log power."""
    response: FloatArray
    """(series, cosines): the fitted candidates."""
    residuals: FloatArray

    @property
    def cost(self) -> FloatArray:
        return self.deviance + self.price

    def improve(self, rows: IntArray, others: Fits) -> None:
        """Replace those of these rows for which the other fit is cheaper."""
        better = np.flatnonzero(others.cost < self.cost[rows])
        self.put(rows[better], take(others, better))

    def put(self, rows: IntArray, others: Fits) -> None:
        for name in (item.name for item in fields(self)):
            getattr(self, name)[rows] = getattr(others, name)


@dataclass(frozen=True)
class CandidateFitter:
    """Its methods take (series, cosines) with a mean square of 1."""

    design: Design
    mean: FloatArray
    prior: SpectrumPrior
    repetition_time: float
    least_score: float = field(default=-4.0, kw_only=True)
    """A smaller fall in cost is left rough, which saves most work. A fifth of noise exceeds it."""

    def best_candidates(self, series: FloatArray) -> Fits:
        return self.hypotheses(series)[1]

    def hypotheses(self, series: FloatArray, given: FloatArray | None = None) -> tuple[Fits, Fits]:
        """Each series' best fit without a response, and with one.

        The response is the best of the candidates, or else has the shape `given` (series, cosines).
        Both fits may have curved drift, where that weakens the evidence.
        """

        def with_response(rows: IntArray, null: Fits, drift: FloatArray) -> Fits:
            if given is None:
                return self._with_candidates(series[rows], null, drift)
            return self._fit(series[rows], drift, given[rows, None], null.price, null.spectrum)

        squares = self.design.squares(series)
        spectrum = first_guess(squares, self.mean, self.prior)
        deviance = fit_spectra(squares, self.mean, self.prior, spectrum)
        null = Fits(deviance, np.zeros(len(series)), spectrum, np.zeros_like(series), series.copy())
        best = with_response(np.arange(len(series)), null, self._curves[:0])
        rows = np.flatnonzero(null.cost - best.cost > self.least_score)
        nothing, price = series[rows, None][:, :0], np.full(len(rows), _CURVED)
        curved = self._fit(series[rows], self._curves, nothing, price, spectrum[rows])
        if len(pays := np.flatnonzero(curved.cost < null.cost[rows])):
            rows, curved = rows[pays], take(curved, pays)
            both = with_response(rows, curved, self._curves)
            both.improve(np.arange(len(rows)), take(best, rows))
            weaker = np.flatnonzero(curved.cost - both.cost < (null.cost - best.cost)[rows])
            null.put(rows[weaker], take(curved, weaker))
            best.put(rows[weaker], take(both, weaker))
        return null, best

    def height_errors(self, fits: Fits, given: FloatArray) -> FloatArray:
        """The standard error of the height of each `given` response, under these fits' noise."""
        return np.vecdot(given * self._precision(fits.spectrum), given) ** -0.5

    def _with_candidates(self, series: FloatArray, null: Fits, drift: FloatArray) -> Fits:
        """The best candidates, sought under each series' own noise spectrum and under the run's.

        The run's is needed since a large response inflates the spectrum of its series.
        """
        design, rows = self.design, np.arange(len(series))
        compound = design.candidates.biphasic.start

        def fit(rows: IntArray, columns: FloatArray, price: FloatArray, noise: FloatArray) -> Fits:
            price = null.price[rows] + price + _HEIGHT_PRICE * columns.shape[1]
            return self._fit(series[rows], drift, columns, price, noise[rows])

        chosen = self._net_gains(null.residuals, null.spectrum).argmax(axis=1)
        best = fit(rows, design.columns[chosen, None], self._prices[chosen], null.spectrum)
        if len(near := rows[null.cost - best.cost > self.least_score - _NEARLY]):
            column, price, _ = self._next(null.residuals[near], best.spectrum[near])
            best.improve(near, fit(near, column[:, None], price, best.spectrum))

        level = (null.spectrum - self.mean) @ design.freedom[:, None] / design.freedom.sum()
        typical = self.mean + level
        gains = self._net_gains(null.residuals, typical)
        if len(near := rows[gains[:, compound:].max(axis=1, initial=0) > 0]):
            chosen = compound + gains[near, compound:].argmax(axis=1)
            columns = design.columns[chosen, None]
            best.improve(near, fit(near, columns, self._prices[chosen], typical))

        rows = rows[gains.max(axis=1) > max(self.least_score, 0)]
        remaining, price = null.residuals[rows], np.zeros(len(rows))
        columns = remaining[:, None][:, :0]
        for _ in range(min(_MOST_CANDIDATES, int(design.freedom.sum()) // 8)):
            column, cost, gain = self._next(remaining, typical[rows])
            if not (pays := gain > 0).any():
                break
            columns = np.concatenate([columns, column[:, None]], axis=1)[pays]
            rows, price = rows[pays], (price + cost)[pays]
            fits = fit(rows, columns, price, typical)
            best.improve(rows, fits)
            remaining = fits.residuals
        return best

    def _fit(
        self,
        series: FloatArray,
        drift: FloatArray,
        columns: FloatArray,
        price: FloatArray,
        spectrum: FloatArray,
    ) -> Fits:
        """Fit `drift` (j, cosines) and `columns` (series, k, cosines), and then the noise."""
        regressors = np.hstack([np.broadcast_to(drift, (len(series), *drift.shape)), columns])
        heights = _heights(series, regressors, self._precision(spectrum))
        response = np.einsum("vk,vkf->vf", heights[:, len(drift) :], columns)
        residuals, spectrum = series - response - heights[:, : len(drift)] @ drift, spectrum.copy()
        deviance = fit_spectra(self.design.squares(residuals), self.mean, self.prior, spectrum)
        return Fits(deviance, price.copy(), spectrum, response, residuals)

    def _next(
        self, series: FloatArray, spectra: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each series' best single episode, coarse or placed: regressor, price and net gain.

        A biphasic candidate is not tried, since its coarse edges would keep two blocks from theirs.
        """
        gains = self._net_gains(series, spectra)[:, : self.design.candidates.lasting.stop]
        chosen = gains.argmax(axis=1)
        column, price, gain = self._placement.best(series, self._precision(spectra), chosen)
        coarse = gains.max(axis=1) > gain
        column[coarse] = self.design.columns[chosen[coarse]]
        price[coarse] = self._prices[chosen[coarse]]
        return column, price, np.maximum(gain, gains.max(axis=1))

    def _net_gains(self, series: FloatArray, spectra: FloatArray) -> FloatArray:
        """(series, candidates): the squared z under these spectra, minus the candidate's price."""
        design, weights = self.design, self._weights(spectra)
        gains = (series * design.cosines.by_cosine(weights)) @ design.columns.T
        gains *= gains
        gains /= weights @ design.energy
        gains -= self._prices
        return gains

    def _weights(self, spectra: FloatArray) -> FloatArray:
        return np.exp(self.prior.posterior.diagonal() / 2 - spectra).astype(np.float32)

    def _precision(self, spectra: FloatArray) -> FloatArray:
        """(series, cosines)."""
        return self.design.cosines.by_cosine(self._weights(spectra))

    @cached_property
    def _placement(self) -> Placement:
        return Placement.of(self.design, self.repetition_time)

    @cached_property
    def _prices(self) -> FloatArray:
        """The candidates' prices, with more for those that a breath or a movement imitates."""
        candidates = self.design.candidates
        rises, lengths = np.array([x[0, [RISE, LENGTH]] for x in candidates.episodes]).T
        lengths = np.minimum(lengths, self.design.cosines.volumes - rises)
        brief = breath_price(lengths * self.repetition_time)
        brief[candidates.lasting] += brevity_price(lengths[candidates.lasting])
        brief[candidates.repeated] = 0
        return candidates.price + brief.astype(np.float32)

    @cached_property
    def _curves(self) -> FloatArray:
        """(k, cosines): a parabola and a cubic, unless the nuisance holds them."""
        curves = self.design.projection.drift[:2]
        return curves[np.vecdot(curves, curves) > HIDDEN * self.design.cosines.volumes]


def _heights(series: FloatArray, columns: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted least squares coefficients of each series on its regressors (k, cosines)."""
    weighted = columns * weights[:, None]
    products = np.vecdot(weighted[:, None], columns[:, :, None]).astype(np.float64)
    products += (1e-5 * products + 1e-12) * np.eye(columns.shape[1])
    heights = np.linalg.solve(products, np.vecdot(weighted, series[:, None])[..., None])
    return heights[..., 0].astype(np.float32)
