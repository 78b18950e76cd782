"""Each series' noise spectrum, from the whole run, with the prior that `episodes` learns.

A response is always in the model, so that it does not pass for noise.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from bidsapp.models.arrays import FloatArray
from bidsapp.models.episodes.design import unit_scale
from bidsapp.models.episodes.screening import Screen
from bidsapp.models.episodes.spectrum import SpectrumPrior, first_guess, fit_spectra, learned_share
from bidsapp.models.ewma.baseline import Baseline
from bidsapp.models.nuisance import residuals

_SWING_PRICE = 20.0
"""What further episodes must add to twice the log likelihood, where swings count as noise."""
_TOO_QUIET, _LEAST_RATIO = 1e-4, 3
"""A baseline is too quiet for a spectrum if it has this chance, and is this many times quieter."""


@dataclass(frozen=True)
class RunSpectra:
    screen: Screen
    baseline: Baseline
    swings_are_noise: bool
    waves: FloatArray
    """(cosines, volumes): each cosine, less the nuisance."""
    quietest: FloatArray
    """(bands,): the least sum of squares that unit power in each band leaves in a baseline."""

    @classmethod
    def learned(
        cls,
        sample: FloatArray,
        baseline: Baseline,
        white: bool,
        swings_are_noise: bool,
        repetition_time: float,
    ) -> RunSpectra:
        """Learn the prior from residuals (series, volumes), unless the noise is to be `white`."""
        known = np.zeros(len(sample), dtype=bool)
        screen = Screen.learned(
            unit_scale(sample)[0], baseline.basis, baseline.volumes, known, repetition_time
        )
        if white:
            flat = np.zeros_like(screen.mean)
            prior = SpectrumPrior.of_any_scale(1e-6 * np.eye(len(flat)), screen.prior.freedom)
            screen = replace(screen, mean=flat, prior=prior, spectra=flat[None])
        cosines = screen.design.cosines
        waves = cosines.restore(np.eye(len(cosines.numbers), dtype=np.float32))
        waves = residuals(waves, baseline.basis)
        expected = cosines.band_sums(np.sum(baseline.safe_part(waves) ** 2, axis=1))
        typical = np.exp(screen.mean)
        freedom = (typical @ expected) ** 2 / (typical**2 @ expected)
        share = min(chdtri(freedom, 1 - _TOO_QUIET) / freedom, 1 / _LEAST_RATIO)
        return cls(screen, baseline, swings_are_noise, waves, share * expected)

    def band_sums(self, values: FloatArray) -> FloatArray:
        return self.screen.design.cosines.band_sums(values)

    def power(self, cleaned: FloatArray) -> FloatArray:
        """(series, bands), for residuals (series, volumes).

        What the model misses of a very large response would pass for noise. The baseline holds
        none of that, and so sets a ceiling.
        """
        coefficients, scale = unit_scale(cleaned @ self.screen.design.impulses)
        power = np.exp(self._log_spectra(coefficients)) * scale[:, None] ** 2
        seen = np.sum(self.baseline.safe_part(cleaned) ** 2, axis=1)
        return power * np.clip(seen / (power @ self.quietest), 1e-12, 1)[:, None]

    def doubt(self, parts: FloatArray) -> FloatArray:
        """The posterior variance of the log of a sum of `parts` (series, bands) of the power."""
        shares = parts / parts.sum(axis=1, keepdims=True)
        return np.vecdot(shares @ self.screen.prior.posterior, shares)

    def simulate(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Gaussian noise (count, volumes), with spectra drawn from those of the run's series.

        The fewer those are, the more of their posterior variance is added.
        """
        screen, cosines = self.screen, self.screen.design.cosines
        doubt = screen.prior.posterior * (1 - learned_share(len(screen.spectra)))
        spectra = rng.choice(screen.spectra, count)
        spectra += rng.standard_normal(spectra.shape) @ np.linalg.cholesky(doubt).T
        noise = cosines.by_cosine(np.exp(spectra / 2, dtype=np.float32))
        return cosines.restore(noise * rng.standard_normal(noise.shape, dtype=np.float32))

    def _log_spectra(self, coefficients: FloatArray) -> FloatArray:
        """With the best single episode in the model, or several if they fit better."""
        design, weights = self.screen.design, np.exp(-self.screen.mean).astype(np.float32)
        energy, prices = weights @ design.energy, design.candidates.price
        heights = (coefficients * design.cosines.by_cosine(weights)) @ design.columns.T / energy
        level = design.squares(coefficients) @ weights / design.freedom.sum()
        gains = heights**2 * energy / level[:, None].astype(np.float32) - prices
        best = gains[:, : design.candidates.lasting.stop].argmax(axis=1)
        response = heights[np.arange(len(best)), best, None] * design.columns[best]
        spectra, deviance = self._fit(coefficients - response)

        if len(rows := np.flatnonzero(gains.max(axis=1) > 0)):
            several = self.screen.best_candidates(coefficients[rows])
            others, cost = self._fit(several.residuals)
            cost += several.price + (_SWING_PRICE if self.swings_are_noise else -np.inf)
            better = cost < (deviance + prices[best])[rows]
            spectra[rows[better]] = others[better]
        return spectra

    def _fit(self, noise: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The log spectra of (series, cosines), and their deviances."""
        screen, squares = self.screen, self.screen.design.squares(noise)
        spectra = first_guess(squares, screen.mean, screen.prior)
        return spectra, fit_spectra(squares, screen.mean, screen.prior, spectra)
