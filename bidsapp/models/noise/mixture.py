"""The noise of a run, as a distribution over AR processes that its series are drawn from.

One baseline says little about its series' slow noise, but a run has many. The distribution is
their nonparametric maximum likelihood estimate. Where the series are alike it is narrow, and each
is analysed as if its autocorrelation were known. Where they differ, or are few, it is wide, and
each relies on its own baseline and keeps the uncertainty.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bidsapp.models.arrays import FloatArray
from bidsapp.models.noise.arma import arma_reflection
from bidsapp.models.noise.autoregressive import MAX_REFLECTION, colour
from bidsapp.models.noise.likelihood import ArLikelihood

_BROAD = 96
"""Candidates that cover all plausible noise."""
_BROAD_MASS = 4.0
"""They carry the weight of this many series."""
_REFINED = 48
"""Candidates placed where the run's noise lies."""
_JITTERS = (0.15, 0.07, 0.03)
"""How far each round of refinement moves them, in Fisher's z of the partial autocorrelations."""
_EM_STEPS = 150


@dataclass(frozen=True)
class NoisePosterior:
    """What each series' baseline says of each candidate. Both are (series, candidates)."""

    probability: FloatArray
    variance: FloatArray


@dataclass(frozen=True)
class NoiseMixture:
    likelihood: ArLikelihood
    counts: FloatArray
    """(candidates,): the number of the run's series that each accounts for."""
    broad: FloatArray
    """(candidates,): the prior weight of each, as a number of series."""

    @property
    def reflection(self) -> FloatArray:
        return self.likelihood.reflection

    @property
    def weights(self) -> FloatArray:
        total = self.counts + self.broad
        return total / total.sum()

    def posterior(self, baselines: FloatArray, *, in_sample: bool) -> NoisePosterior:
        """The posterior over candidates for each row of `baselines` (series, volumes).

        Rows that are `in_sample` helped to fit the mixture, so their part is taken out of the
        prior.
        """
        log_likelihood, variance = self.likelihood.evaluate(baselines)
        likelihood = relative_likelihood(log_likelihood)
        prior = (self.counts + self.broad).astype(np.float32)
        probability = _normalised(likelihood * prior)
        if in_sample:
            others = np.maximum(prior - probability, self.broad.astype(np.float32))
            probability = _normalised(likelihood * others)
        return NoisePosterior(probability, variance)

    def simulate(self, count: int, volumes: int, rng: np.random.Generator) -> FloatArray:
        """Null series (count, volumes) of unit variance."""
        drawn = rng.choice(len(self.counts), size=count, p=self.weights)
        white = rng.standard_normal((count, volumes), dtype=np.float32)
        return colour(white, self.reflection[drawn])


def fit_noise_mixture(
    sample: FloatArray, basis: FloatArray, order: int, moving_average: bool = False
) -> NoiseMixture:
    """Learn the distribution from baselines (series, volumes) that hold nuisance `basis`.

    Candidates are placed in Fisher's z of their partial autocorrelations or, for ARMA(1,1), of
    their two coefficients.
    """

    def fit(points: FloatArray, broad: int) -> NoiseMixture:
        values = np.clip(np.tanh(points), -MAX_REFLECTION, MAX_REFLECTION)
        reflection = arma_reflection(*values.T) if moving_average else values
        return _fit_weights(sample, basis, reflection, broad)

    if moving_average:
        centre, spread = np.array([0.6, -0.1]), np.array([0.8, 0.5])
    elif order:
        centre = np.pad([0.5, 0.05], (0, order))[:order]
        spread = np.pad([0.7, 0.35], (0, order), constant_values=0.12)[:order]
    else:
        return fit(np.zeros((1, 0)), 1)
    size = len(centre)
    points = centre + spread * _even_normals(_BROAD, size)
    mixture = fit(points, _BROAD)
    for jitter in _JITTERS:
        shares = np.cumsum(mixture.counts) / mixture.counts.sum()
        parents = np.searchsorted(shares, (np.arange(_REFINED) + 0.5) / _REFINED)
        moves = jitter / np.sqrt(size) * _even_normals(_REFINED, size)
        points = np.vstack([points[:_BROAD], points[parents] + moves])
        mixture = fit(points, _BROAD)
    return mixture


def _fit_weights(
    sample: FloatArray, basis: FloatArray, reflection: FloatArray, broad: int
) -> NoiseMixture:
    model = ArLikelihood.of(reflection, basis)
    likelihood = relative_likelihood(model.evaluate(sample)[0])
    return NoiseMixture(model, *mixture_weights(likelihood, broad))


def mixture_weights(
    likelihood: FloatArray, broad: int | None = None
) -> tuple[FloatArray, FloatArray]:
    """By EM on (series, candidates): each candidate's count of series, and its prior weight.

    Only the first `broad` candidates have prior weight; by default, all do.
    """
    series, candidates = likelihood.shape
    broad = broad or candidates
    prior = np.pad(np.full(broad, _BROAD_MASS / broad), (0, candidates - broad))
    counts = np.full(candidates, series / candidates)
    for _ in range(_EM_STEPS):
        weights = (counts + prior + 1e-9).astype(np.float32)
        counts = weights * ((1 / (likelihood @ weights)) @ likelihood)
    return counts.astype(np.float64), prior


def _even_normals(count: int, dimensions: int) -> FloatArray:
    """Standard normal points spread evenly, by the additive recurrence on the golden ratios."""
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = ratio ** -np.arange(1.0, dimensions + 1)
    return ndtri((0.5 + np.outer(np.arange(count), steps)) % 1)


def relative_likelihood(log_likelihood: FloatArray) -> FloatArray:
    """The likelihood of each row's candidates, relative to the best in the row."""
    # The floor keeps single precision clear of subnormal numbers, which are slow.
    return np.exp(np.maximum(log_likelihood - log_likelihood.max(axis=1, keepdims=True), -50))


def _normalised(rows: FloatArray) -> FloatArray:
    return rows / rows.sum(axis=1, keepdims=True)
