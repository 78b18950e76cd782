"""One person's test: the likelihood ratio of the best candidates, with the noise fitted anew.

Both hypotheses have their own spectrum, under a prior that is learned from the whole run. A series'
score is the fall in deviance less the candidates' price, and so about twice a log Bayes factor.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.episodes.design import Cosines, Design, unit_scale
from bidsapp.models.episodes.spectrum import (
    SpectrumPrior,
    broad_prior,
    first_guess,
    fit_spectra,
    learn_prior,
)

_HEIGHT_PRICE = 4.0
"""Twice the log of a height's prior SD over its error, for a response at the edge of detection."""
_MOST_CANDIDATES = 6
_NEARBY = 9
"""The volumes over which the noise's variance is taken as steady."""
_ROUNDS = 3


@dataclass(frozen=True)
class Screened:
    """Each series' best candidates."""

    gain: FloatArray
    """The fall in deviance."""
    price: FloatArray
    spectrum: FloatArray
    """(series, bands): log power, with them in the model."""
    residuals: FloatArray
    """(series, cosines)."""


@dataclass(frozen=True)
class Screen:
    """Its methods take (series, cosines) with a mean square of 1."""

    design: Design
    mean: FloatArray
    prior: SpectrumPrior
    spectra: FloatArray
    """(series, bands): those of the sample that the prior was learned from."""

    @classmethod
    def learned(cls, sample: FloatArray, basis: FloatArray, first: int) -> "Screen":
        """From a run's (series, volumes), of which any share may respond."""
        cosines = Cosines.unfiltered(sample)
        mean, covariance = broad_prior(cosines.frequency)
        design = Design.of(basis, first, cosines, np.exp(mean))
        prior = SpectrumPrior.of_any_scale(covariance, design.freedom)
        screen = cls(design, mean, prior, mean[None])
        for _ in range(_ROUNDS):
            series = unit_scale(sample @ design.impulses)[0]
            found = screen.best_candidates(series)
            responds = _response_probability(found.gain - found.price)[:, None]
            squares = design.squares(found.residuals) * responds
            squares += design.squares(series) * (1 - responds)
            mean, prior, spectra = learn_prior(squares, cosines.frequency, mean, screen.prior)
            design = Design.of(basis, first, cosines, np.exp(mean))
            screen = cls(design, mean, SpectrumPrior.of(prior.precision, design.freedom), spectra)
        return screen

    def scores(self, series: FloatArray) -> FloatArray:
        """As in White's error, the gain is divided by the excess of the noise where it arises."""
        found, cosines = self.best_candidates(series), self.design.cosines
        root = cosines.by_cosine(np.sqrt(self._weights(found.spectrum)))
        noise = cosines.restore(found.residuals * root) ** 2
        signal = cosines.restore((series - found.residuals) * root) ** 2
        local = np.vecdot(signal, uniform_filter1d(noise, _NEARBY))
        excess = local / np.maximum(signal.sum(axis=1) * noise.mean(axis=1), 1e-30)
        return found.gain / np.maximum(excess, 1) - found.price

    def null_scores(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Of noise whose spectra are drawn from the posteriors of the run's own."""
        cosines, root = self.design.cosines, np.linalg.cholesky(self.prior.posterior)
        spectra = rng.choice(self.spectra, count) + rng.standard_normal((count, len(root))) @ root.T
        places = np.log(np.pi / cosines.volumes * cosines.numbers), np.log(cosines.frequency)
        between_bands = np.array([np.interp(*places, band) for band in np.eye(len(root))])
        noise = np.exp(0.5 * spectra @ between_bands, dtype=np.float32)
        noise *= rng.standard_normal(noise.shape, dtype=np.float32)
        return self.scores(unit_scale(cosines.restore(noise) @ self.design.impulses)[0])

    def best_candidates(self, series: FloatArray) -> Screened:
        """A large response passes for noise in its own series, so the run's noise chooses too."""
        design, rows = self.design, np.arange(len(series))
        squares = design.squares(series)
        own = first_guess(squares, self.mean, self.prior)
        null = fit_spectra(squares, self.mean, self.prior, own)
        best = Screened(np.full(len(rows), -np.inf), np.zeros(len(rows)), own.copy(), series.copy())

        def consider(rows: IntArray, chosen: IntArray, spectrum: FloatArray) -> FloatArray:
            """Keep the candidates (rows, k) where they beat the best, and give their residuals."""
            weights = design.cosines.by_cosine(self._weights(spectrum))
            residuals = _residuals(series[rows], design.columns[chosen], weights)
            spectrum = spectrum.copy()
            deviance = fit_spectra(design.squares(residuals), self.mean, self.prior, spectrum)
            gain = null[rows] - deviance
            price = np.sum(design.candidates.price[chosen] + _HEIGHT_PRICE, axis=1)
            better = gain - price > (best.gain - best.price)[rows]
            kept = rows[better]
            best.gain[kept], best.price[kept] = gain[better], price[better]
            best.spectrum[kept], best.residuals[kept] = spectrum[better], residuals[better]
            return residuals

        consider(rows, self._net_gains(series, own).argmax(axis=1)[:, None], own)
        typical = self.mean + (own - self.mean) @ design.freedom[:, None] / design.freedom.sum()
        gains = self._net_gains(series, typical)
        single, repeated = np.hsplit(gains, [design.candidates.repeated.start])
        if repeated.size and len(hopeful := rows[repeated.max(axis=1) > 0]):
            chosen = single.shape[1] + repeated[hopeful].argmax(axis=1)
            consider(hopeful, chosen[:, None], typical[hopeful])
        chosen = np.empty((len(rows), 0), dtype=int)
        for _ in range(min(_MOST_CANDIDATES, int(design.freedom.sum()) // 8)):
            if not (hopeful := single.max(axis=1) > 0).any():
                break
            rows, chosen = rows[hopeful], np.column_stack([chosen, single.argmax(axis=1)])[hopeful]
            residuals = consider(rows, chosen, typical[rows])
            single = self._net_gains(residuals, typical[rows])[:, : single.shape[1]]
        return best

    def _net_gains(self, series: FloatArray, spectra: FloatArray) -> FloatArray:
        """(series, candidates): each one's squared z under these spectra, less its price."""
        design, weights = self.design, self._weights(spectra)
        gains = (series * design.cosines.by_cosine(weights)) @ design.columns.T
        gains *= gains
        gains /= weights @ design.energy
        gains -= design.candidates.price
        return gains

    def _weights(self, spectra: FloatArray) -> FloatArray:
        return np.exp(self.prior.posterior.diagonal() / 2 - spectra).astype(np.float32)


def _residuals(series: FloatArray, columns: FloatArray, weights: FloatArray) -> FloatArray:
    """Of each series from its own (k, cosines), by weighted least squares."""
    weighted = columns * weights[:, None]
    products = np.vecdot(weighted[:, None], columns[:, :, None]).astype(np.float64)
    products += (1e-5 * products + 1e-12) * np.eye(columns.shape[1])
    heights = np.linalg.solve(products, np.vecdot(weighted, series[:, None])[..., None])
    return series - np.einsum("vk,vkf->vf", heights[..., 0].astype(np.float32), columns)


def _response_probability(score: FloatArray) -> FloatArray:
    """Each series', under the share that respond which EM finds."""
    probability = np.full(len(score), 0.5)
    for _ in range(30):
        share = (probability.sum() + 0.5) / (len(score) + 1)
        probability = expit(score / 2 + np.log(share / (1 - share)))
    return probability
