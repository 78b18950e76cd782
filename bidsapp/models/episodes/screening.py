"""One person's test: the likelihood ratio of the best candidates, with the noise fitted anew.

The noise spectrum is fitted under each hypothesis, with a prior that is learned from the whole run.
A series' score is the fall in deviance minus the candidates' price (their penalty), and so about
twice a log Bayes factor.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.episodes.design import Cosines, Design, unit_scale
from bidsapp.models.episodes.spectrum import (
    SpectrumPrior,
    broad_prior,
    first_guess,
    fit_spectra,
    learn_prior,
    learned_share,
)

_HEIGHT_PRICE = 4.0
"""Twice the log of a height's prior SD over its error, for a response at the edge of detection."""
_MOST_CANDIDATES = 6
_LENIENCY = 3.5
"""The part of `_HEIGHT_PRICE` that is waived while the noise is learned.

It keeps a weak response in many series from being taken for noise.

If all is waived, slow simulated noise can be taken for responses. So can real drift if any is,
unless the run has a baseline.
"""
_MISFIT, _SHARP_PRICE, _SHORTEST_SHARP = 3, 10, 8
"""Used only in the test, and chosen on real rest, where movements leave sharp steps and bursts."""
_NEARBY = 9
"""The volumes over which the noise's variance is taken as steady."""
_ROUNDS, _TOO_FEW = 5, 8
"""The rounds of learning the noise. Up to `_TOO_FEW` series hardly move the prior, and get one."""


@dataclass(frozen=True)
class Screened:
    """Each series' best candidates."""

    gain: FloatArray
    """The fall in deviance."""
    price: FloatArray
    spectrum: FloatArray
    """(series, bands): the noise's log power, with those candidates in the model."""
    residuals: FloatArray
    """(series, cosines)."""


@dataclass(frozen=True)
class Screen:
    """Its methods take (series, cosines) with a mean square of 1."""

    design: Design
    mean: FloatArray
    prior: SpectrumPrior
    spectra: FloatArray
    """(series, bands): the log spectra of the sample that the prior was learned from."""

    @classmethod
    def learned(
        cls, sample: FloatArray, basis: FloatArray, first: int, known: BoolArray
    ) -> "Screen":
        """Learn the noise from (series, volumes). Any share may respond; some are `known` to."""
        cosines = Cosines.unfiltered(sample)
        mean, covariance = broad_prior(cosines.frequency)
        design = Design.of(basis, first, cosines, np.exp(mean))
        prior = SpectrumPrior.of_any_scale(covariance, design.freedom)
        screen = cls(design, mean, prior, mean[None])
        leniency = _LENIENCY if first >= len(basis) / 8 else 0
        for _ in range(_ROUNDS if len(sample) > _TOO_FEW else 1):
            series = unit_scale(sample @ design.impulses)[0]
            screened = screen.best_candidates(series)
            responds = _response_probability(screened.gain - screened.price + leniency)
            responds = np.maximum(responds, known)[:, None]
            # A fitted height takes some noise with it, which is given back.
            absorbed = cosines.band_sums((series - screened.residuals) ** 2)
            absorbed /= np.vecdot(absorbed, screen._weights(screened.spectrum))[:, None] + 1e-30
            squares = (design.squares(screened.residuals) + absorbed) * responds
            squares += design.squares(series) * (1 - responds)
            mean, prior, spectra = learn_prior(squares, cosines.frequency, mean, screen.prior)
            design = Design.of(basis, first, cosines, np.exp(mean))
            screen = cls(design, mean, SpectrumPrior.of(prior.precision, design.freedom), spectra)
        return screen

    def scores(self, series: FloatArray) -> FloatArray:
        """Test statistics. As in White's standard error, locally larger noise reduces a gain.

        Candidates miss a very large response's edges, which then look like such noise. Its squared
        z is far above its gain, and takes the division in its place.
        """
        screened, cosines = self.best_candidates(series, testing=True), self.design.cosines
        root = cosines.by_cosine(np.sqrt(self._weights(screened.spectrum)))
        noise = cosines.restore(screened.residuals * root) ** 2
        signal = cosines.restore((series - screened.residuals) * root) ** 2
        wald = signal.sum(axis=1, dtype=np.float64)
        local = np.vecdot(signal, uniform_filter1d(noise, _NEARBY))
        excess = np.maximum(local / (wald * noise.mean(axis=1) + 1e-30), 1)
        return (
            np.minimum(screened.gain, np.maximum(screened.gain, wald / _MISFIT) / excess)
            - screened.price
        )

    def null_scores(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Scores of simulated noise, with spectra drawn from the posteriors of the run's series.

        A learned prior's variance already includes sampling error, so up to half of the posterior
        variance is left out.
        """
        spread = self.prior.posterior * (1 - learned_share(len(self.spectra)) / 2)
        cosines, root = self.design.cosines, np.linalg.cholesky(spread)
        spectra = rng.choice(self.spectra, count) + rng.standard_normal((count, len(root))) @ root.T
        places = np.log(np.pi / cosines.volumes * cosines.numbers), np.log(cosines.frequency)
        between_bands = np.array([np.interp(*places, band) for band in np.eye(len(root))])
        noise = np.exp(0.5 * spectra @ between_bands, dtype=np.float32)
        noise *= rng.standard_normal(noise.shape, dtype=np.float32)
        return self.scores(unit_scale(cosines.restore(noise) @ self.design.impulses)[0])

    def best_candidates(self, series: FloatArray, *, testing: bool = False) -> Screened:
        """Each series' best candidates, under its own noise spectrum and under the run's.

        The run's is needed since a large response inflates the spectrum of its series.

        In `testing`, sharp boxes cost more, and brief ones are left out.
        """
        design, rows = self.design, np.arange(len(series))
        squares = design.squares(series)
        null_spectrum = first_guess(squares, self.mean, self.prior)
        null = fit_spectra(squares, self.mean, self.prior, null_spectrum)
        best = Screened(
            np.full(len(rows), -np.inf), np.zeros(len(rows)), null_spectrum.copy(), series.copy()
        )

        def consider(
            rows: IntArray, columns: FloatArray, price: FloatArray, spectrum: FloatArray
        ) -> FloatArray:
            """Keep (rows, k, cosines) where they beat the best, and give their residuals."""
            weights = design.cosines.by_cosine(self._weights(spectrum))
            residuals, spectrum = _residuals(series[rows], columns, weights), spectrum.copy()
            deviance = fit_spectra(design.squares(residuals), self.mean, self.prior, spectrum)
            gain, price = null[rows] - deviance, price + _HEIGHT_PRICE * columns.shape[1]
            better = gain - price > (best.gain - best.price)[rows]
            kept = rows[better]
            best.gain[kept], best.price[kept] = gain[better], price[better]
            best.spectrum[kept], best.residuals[kept] = spectrum[better], residuals[better]
            return residuals

        prices, repeated = design.candidates.price, design.candidates.repeated.start
        chosen = self._net_gains(series, null_spectrum).argmax(axis=1)
        consider(rows, design.columns[chosen, None], prices[chosen], null_spectrum)
        typical = (
            self.mean + (null_spectrum - self.mean) @ design.freedom[:, None] / design.freedom.sum()
        )
        gains = self._net_gains(series, typical)
        if len(promising := rows[gains[:, repeated:].max(axis=1, initial=0) > 0]):
            chosen = repeated + gains[promising, repeated:].argmax(axis=1)
            consider(promising, design.columns[chosen, None], prices[chosen], typical[promising])
        promising = rows[gains.max(axis=1) > 0]
        for sharp in (False, True):
            rows, remaining, price = (
                promising,
                series[promising],
                np.full(len(promising), 1.0 * sharp * testing * _SHARP_PRICE),
            )
            columns = np.empty((len(rows), 0, series.shape[1]), dtype=np.float32)
            for _ in range(min(_MOST_CANDIDATES, int(design.freedom.sum()) // 8)):
                column, cost, worthwhile = self._next(remaining, typical[rows], sharp, testing)
                if not worthwhile.any():
                    break
                columns = np.concatenate([columns, column[:, None]], axis=1)[worthwhile]
                rows, price = rows[worthwhile], (price + cost)[worthwhile]
                remaining = consider(rows, columns, price, typical[rows])
        return best

    def _next(
        self, series: FloatArray, spectra: FloatArray, sharp: bool, testing: bool
    ) -> tuple[FloatArray, FloatArray, BoolArray]:
        """Each series' best boxcar or aperiodic candidate, its price, and whether it gains more."""
        design = self.design
        if sharp:
            spans, columns = design.boxes.best(series)
            weighted = columns * design.cosines.by_cosine(self._weights(spectra))
            worthwhile = np.vecdot(weighted, series) ** 2 > design.boxes.price * np.vecdot(
                weighted, columns
            )
            worthwhile &= spans[:, 1] - spans[:, 0] >= testing * _SHORTEST_SHARP
            return columns, np.full(len(series), design.boxes.price), worthwhile
        gains = self._net_gains(series, spectra)[:, : design.candidates.repeated.start]
        chosen = gains.argmax(axis=1)
        return design.columns[chosen], design.candidates.price[chosen], gains.max(axis=1) > 0

    def _net_gains(self, series: FloatArray, spectra: FloatArray) -> FloatArray:
        """(series, candidates): the squared z under these spectra, minus the candidate's price."""
        design, weights = self.design, self._weights(spectra)
        gains = (series * design.cosines.by_cosine(weights)) @ design.columns.T
        gains *= gains
        gains /= weights @ design.energy
        gains -= design.candidates.price
        return gains

    def _weights(self, spectra: FloatArray) -> FloatArray:
        return np.exp(self.prior.posterior.diagonal() / 2 - spectra).astype(np.float32)


def _residuals(series: FloatArray, columns: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted least squares residuals of each series from its regressors (k, cosines)."""
    weighted = columns * weights[:, None]
    products = np.vecdot(weighted[:, None], columns[:, :, None]).astype(np.float64)
    products += (1e-5 * products + 1e-12) * np.eye(columns.shape[1])
    heights = np.linalg.solve(products, np.vecdot(weighted, series[:, None])[..., None])
    return series - np.einsum("vk,vkf->vf", heights[..., 0].astype(np.float32), columns)


def _response_probability(score: FloatArray) -> FloatArray:
    """Each series' posterior probability of a response, with the prior share found by EM."""
    probability = np.full(len(score), 0.5)
    for _ in range(30):
        share = (probability.sum() + 0.5) / (len(score) + 1)
        probability = expit(score / 2 + np.log(share / (1 - share)))
    return probability
