"""One person's test: the noise that the whole run shows, and scores of series and of noise."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.models.episodes.artefacts import volatile_deviance
from bidsapp.models.episodes.design import Cosines, Design, unit_scale
from bidsapp.models.episodes.hypotheses import CandidateFitter, Fits
from bidsapp.models.episodes.spectrum import SpectrumPrior, broad_prior, learn_prior, learned_share
from bidsapp.models.records import take

_LENIENCY = 3.5
"""The part of a height's price that is waived while the noise is learned.

It keeps a weak response in many series from being taken for noise.

If all is waived, slow simulated noise can be taken for responses. So can real drift if any is,
unless the run has a baseline.
"""
_ROUNDS, _TOO_FEW = 5, 8
"""The rounds of learning the noise. Up to `_TOO_FEW` series hardly move the prior, and get one."""


@dataclass(frozen=True)
class Screen(CandidateFitter):
    spectra: FloatArray
    """(series, bands): the log spectra of the sample that the prior was learned from."""

    @classmethod
    def learned(
        cls,
        sample: FloatArray,
        basis: FloatArray,
        first: int,
        known: BoolArray,
        repetition_time: float = 2.0,
    ) -> Screen:
        """Learn the noise from (series, volumes). Any share may respond; some are `known` to."""
        cosines = Cosines.unfiltered(sample)
        basis = np.hstack([basis, cosines.transients])
        mean, covariance = broad_prior(cosines.frequency)
        design = Design.of(basis, first, cosines, np.exp(mean))
        prior = SpectrumPrior.of_any_scale(covariance, design.freedom)
        screen = cls(design, mean, prior, repetition_time, mean[None])
        leniency = _LENIENCY if first >= len(basis) / 8 else 0
        for _ in range(_ROUNDS if len(sample) > _TOO_FEW else 1):
            series = unit_scale(sample @ design.impulses)[0]
            null, best = screen.hypotheses(series)
            responds = _response_probability(screen.evidence(null, best) + leniency)
            responds = np.maximum(responds, known)[:, None]
            # A fitted height takes some noise with it, which is given back.
            absorbed = cosines.band_sums(best.response**2)
            absorbed /= np.vecdot(absorbed, screen._weights(best.spectrum))[:, None] + 1e-30
            squares = (design.squares(series - best.response) + absorbed) * responds
            squares += design.squares(series) * (1 - responds)
            mean, prior, spectra = learn_prior(squares, cosines.frequency, mean, screen.prior)
            design = Design.of(basis, first, cosines, np.exp(mean))
            prior = SpectrumPrior.of(prior.precision, design.freedom)
            screen = cls(design, mean, prior, repetition_time, spectra)
        return screen

    def scores(self, series: FloatArray) -> FloatArray:
        return self.evidence(*self.hypotheses(series))

    def evidence(self, null: Fits, response: Fits) -> FloatArray:
        """The fall in cost, less what heavy tails or a changing variance explain just as well.

        They never add to it, since spikes that flatten the spectrum would then hide slow noise.
        """
        scores = null.cost - response.cost
        if len(rows := np.flatnonzero(scores > self.least_score)):
            null, response = take(null, rows), take(response, rows)
            # A burst of noise inflates the null's own spectrum, so it may have the response's.
            without = np.minimum(*(self._volatile_cost(null, x.spectrum) for x in (null, response)))
            within = self._volatile_cost(response, response.spectrum)
            scores[rows] = np.minimum(scores[rows], without - within)
        return scores

    def _volatile_cost(self, fits: Fits, spectra: FloatArray) -> FloatArray:
        """The fits' cost, less a constant, with these spectra and volatile innovations."""
        design, offset = self.design, spectra - self.mean
        squares = np.vecdot(design.squares(fits.residuals), self._weights(spectra))
        gaussian = spectra @ design.freedom + design.freedom.sum() * np.log(squares)
        gaussian += np.vecdot(offset @ self.prior.precision, offset)
        innovations = design.cosines.innovations(fits.residuals, spectra)
        return gaussian + volatile_deviance(innovations) + fits.price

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


def _response_probability(score: FloatArray) -> FloatArray:
    """Each series' posterior probability of a response, with the prior share found by EM."""
    probability = np.full(len(score), 0.5)
    for _ in range(30):
        share = (probability.sum() + 0.5) / (len(score) + 1)
        probability = expit(score / 2 + np.log(share / (1 - share)))
    return probability
