"""One lag for each person, and the group's curve once those lags are undone, each in turn."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.registration.evidence import Evidence, amplitude, log_ratio, shifted
from bidsapp.models.registration.priors import TimePrior

_PRIOR_STEPS, _FEWEST_ROUNDS, _MOST_ROUNDS = 8, 2, 20


@dataclass(frozen=True)
class Lags:
    grid: IntArray
    posterior: FloatArray
    """(people, lags), given a response."""
    amplitude: FloatArray
    """(people, lags)."""
    probability: FloatArray
    """(people,): the posterior probability of a response."""
    log_evidence: float
    """The log marginal likelihood, relative to no response in anyone."""

    @property
    def median(self) -> IntArray:
        """Each person's place in the grid. Repeats give several modes, which a mean would mix."""
        return np.argmax(np.cumsum(self.posterior, axis=1) >= 0.5, axis=1)

    def at_medians(self) -> Lags:
        """The lags fixed at each person's posterior median, counted from the responders' mean."""
        centre = round(float(np.average(self.grid[self.median], weights=self.probability + 1e-9)))
        certain = np.eye(len(self.grid))[self.median]
        return Lags(self.grid - centre, certain, self.amplitude, self.probability, 0)


def fit_lags(evidence: Evidence, curve: FloatArray, grid: IntArray) -> Lags:
    """Fit lags by EM on their distribution and the share who respond (with a Beta(2, 2) prior)."""
    score, information = evidence.weigh(shifted(curve, grid))
    ratio = log_ratio(score, information)
    largest = ratio.max(axis=1)
    likelihood = np.exp(np.maximum(ratio - largest[:, None], -100))
    prior, share = TimePrior.of(grid, 0, len(grid) / 8), 0.9
    for step in range(_PRIOR_STEPS + 1):
        marginal = likelihood @ prior.probability
        probability = expit(largest + np.log(marginal * share / (1 - share)))
        if step < _PRIOR_STEPS:
            prior = prior.updated(probability / marginal @ likelihood)
            share = (probability.sum() + 1) / (len(probability) + 2)
    total = np.logaddexp(largest + np.log(marginal * share), np.log(1 - share)).sum()
    posterior = likelihood * prior.probability / marginal[:, None]
    return Lags(grid, posterior, amplitude(score, information), probability, float(total))


@dataclass(frozen=True)
class Aligner:
    """Aligns people's time courses in one series of a group."""

    series: FloatArray
    """(people, volumes)."""
    bases: FloatArray
    """(people, k, volumes): their nuisance and any drift, which would leave steps if moved."""
    weights: FloatArray
    """(people,)."""

    def residuals(self, responses: FloatArray) -> FloatArray:
        noise = self.series - responses
        return noise - (np.vecdot(self.bases, noise[:, None])[:, None] @ self.bases)[:, 0]

    def responses(self, curve: FloatArray, lags: Lags) -> FloatArray:
        """(people, volumes): each person's expected response, given that they respond."""
        return (lags.posterior * lags.amplitude) @ shifted(curve, lags.grid)

    def aligned(self, responses: FloatArray, lags: Lags) -> tuple[FloatArray, FloatArray]:
        """The responders' mean with their lags undone, and each person's part in its error."""
        reach, volumes = int(np.abs(lags.grid).max()), self.series.shape[1]
        padded = np.pad(responses + self.residuals(responses), ((0, 0), (reach, reach)), "edge")
        first = reach + lags.grid[0]
        moved = sliding_window_view(padded, volumes, axis=1)[:, first : first + len(lags.grid)]
        scaled = lags.posterior * lags.amplitude
        person_courses = np.einsum("il,ilt->it", scaled, moved)
        weights = self.weights * (lags.probability + 1e-9)
        sizes = np.vecdot(scaled, lags.amplitude)
        weights = weights / (weights @ sizes + 1e-30)
        course = weights @ person_courses
        return course, weights[:, None] * (person_courses - sizes[:, None] * course)

    def sharpen(
        self, evidence: Evidence, curve: FloatArray, grid: IntArray, rival: float
    ) -> tuple[FloatArray, Lags]:
        """EM for a free curve, while its log evidence grows fast enough to pass a `rival` one.

        It is smoothed in each round, so that it cannot follow noise.
        """
        lags = fit_lags(evidence, curve, grid)
        for done in range(1, _MOST_ROUNDS + 1):
            curve = _denoised(self.aligned(self.responses(curve, lags), lags)[0], evidence)
            before, lags = lags.log_evidence, fit_lags(evidence, curve, grid)
            gain = lags.log_evidence - before
            hopeless = lags.log_evidence + gain * (_MOST_ROUNDS - done) / 2 < rival
            if done >= _FEWEST_ROUNDS and (gain < 1 or hopeless):
                break
        return curve, lags


def starting_curve(evidence: Evidence, mean: FloatArray) -> FloatArray:
    """The mean, moved along the first principal component of people's deviations.

    Lags that spread over a whole period of repeats leave the mean flat, and only that shows them.
    """
    white = evidence.series * np.sqrt(evidence.precision)[:, None]
    white -= white.mean(axis=0)
    loading = np.linalg.eigh(white @ white.T)[1][:, -1] / np.sqrt(evidence.precision.sum())
    direction = evidence.cosines.restore(
        loading @ white * evidence.cosines.by_cosine(np.sqrt(evidence.power))
    )
    return _denoised(mean + np.copysign(1.5, direction @ np.gradient(mean)) * direction, evidence)


def _denoised(curve: FloatArray, evidence: Evidence) -> FloatArray:
    """By Wiener's filter: each band keeps the share of its power that is not noise."""
    cosines = evidence.cosines
    coefficients = cosines.transform(curve)
    power = cosines.band_sums(coefficients**2) / np.diff(cosines.edges)
    noise = evidence.power / evidence.precision.sum()
    return cosines.restore(coefficients * cosines.by_cosine(1 - noise / np.maximum(power, noise)))
