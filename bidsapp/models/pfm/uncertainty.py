"""What a short baseline says about a series' noise, and how surely.

Each series is given a posterior over a fixed set of AR(3) processes, with a prior that is learned
from the run. The posterior of any variance follows, and with it degrees of freedom.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import matmul_toeplitz
from scipy.special import digamma, ndtri, polygamma

from bidsapp.models.arrays import FloatArray
from bidsapp.models.noise.autoregressive import ar_autocorrelation
from bidsapp.models.pfm.contrast import quadratic_lag_weights

_CANDIDATES = 1024
_PRIOR_MEAN = (0.5, 0.0, 0.0)
_PRIOR_SD = (0.8, 0.35, 0.2)
"""The broad prior, on Fisher's z of each partial autocorrelation."""

_SERIES_AN_UPDATE = 4
_MOST_UPDATES = 30
_BROAD_SHARE = 0.02
"""This much of the broad prior is kept, for kinds of series that the learning did not meet."""

_SMOOTH_CORRELATION = 0.8
_MOST_LEVERAGE = 0.5
"""Directions of the baseline with more leverage in the nuisance fit are not used: their residuals
come mainly from the rest of the run, responses included."""


@dataclass(frozen=True)
class BaselineModel:
    """Candidate noise processes, as they look in a baseline after nuisance regression."""

    autocorrelation: FloatArray
    """Of each candidate (candidates, volumes)."""
    components: FloatArray
    """Combinations (baseline, components) of residuals, nearly independent, slowest first."""
    variance: FloatArray
    """Of each component under each candidate (candidates, components)."""
    log_prior: FloatArray
    """(candidates,)."""

    def posterior(self, rest: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each candidate's probability and log variance estimate, both (series, candidates).

        `rest` (series, baseline) holds residuals. The noise's scale is integrated out.
        """
        count = self.components.shape[1]
        power = (rest @ self.components) ** 2
        size = np.maximum(power.mean(axis=1, keepdims=True), np.finfo(float).tiny)
        relative = (power / size + 1e-12).astype(np.float32)
        log_variance = np.log(relative @ (1 / (count * self.variance.T)))
        probability = np.float32(-count / 2) * log_variance
        probability += self.log_prior - np.log(self.variance).sum(axis=1) / 2
        probability -= probability.max(axis=1, keepdims=True)
        # The floor keeps subnormal numbers, which are slow, out of every later product.
        np.exp(np.maximum(probability, -50, out=probability), out=probability)
        probability /= probability.sum(axis=1, keepdims=True)
        log_variance += np.log(size).astype(np.float32)
        return probability, log_variance

    def whitened(self, rest: FloatArray, probability: FloatArray) -> FloatArray:
        """The components (series, components), each over its SD under the likeliest candidate."""
        return rest @ self.components / np.sqrt(self.variance[probability.argmax(axis=1)])

    def scale(
        self, probability: FloatArray, log_variance: FloatArray, lag_weights: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The SD and degrees of freedom (series,) that make a contrast a Student's t.

        The contrast's variance is `lag_weights` (volumes,) times the autocovariance. Its posterior
        is matched to a scaled inverse chi-square in the mean and variance of its logarithm.
        """
        logs = log_variance + np.log(self.autocorrelation @ lag_weights).astype(np.float32)
        mean = np.vecdot(probability, logs)
        logs -= mean[:, None]
        half = self.components.shape[1] / 2
        spread = np.vecdot(probability, logs * logs).astype(np.float64) + polygamma(1, half)
        matched = 1 / spread + 0.5 - spread / 12  # the inverse of the trigamma function
        shift = (np.log(half) - digamma(half)) - (np.log(matched) - digamma(matched))
        return np.exp((mean + shift) / 2), 2 * matched


def baseline_model(basis: FloatArray, baseline: int) -> BaselineModel:
    """The model, with its broad prior, after an orthonormal `basis` (volumes, rank) is removed."""
    volumes = len(basis)
    to_rest = np.eye(baseline, volumes) - basis[:baseline] @ basis.T
    components = _independent_components(to_rest)
    autocorrelation = ar_autocorrelation(candidate_processes(), volumes)
    variance = autocorrelation @ quadratic_lag_weights(components.T @ to_rest).T
    flat = np.zeros(_CANDIDATES, dtype=np.float32)
    return BaselineModel(autocorrelation, components, variance.astype(np.float32), flat)


def baseline_freedom(basis: FloatArray, baseline: int) -> int:
    """The number of components in `baseline_model(basis, baseline)`."""
    leverage = np.linalg.svd(basis[:baseline], compute_uv=False) ** 2
    return baseline - int(np.count_nonzero(leverage >= _MOST_LEVERAGE))


def learn_prior(model: BaselineModel, rest: FloatArray) -> BaselineModel:
    """Move the prior towards the processes of these residuals (series, baseline), by EM.

    Each update sharpens the prior, and counts a series' baseline once more. So each requires
    several independent series: one region, or many copies of it, keeps the broad prior.
    """
    likelihood, _ = model.posterior(rest)
    earned = int(_independent_series(model.whitened(rest, likelihood)) / _SERIES_AN_UPDATE)
    prior: FloatArray = np.full(_CANDIDATES, 1 / _CANDIDATES, dtype=np.float32)
    for _ in range(min(earned, _MOST_UPDATES)):
        prior = prior * ((1 / (likelihood @ prior)) @ likelihood) / len(rest) + 1e-12
    return replace(model, log_prior=np.log((1 - _BROAD_SHARE) * prior + _BROAD_SHARE / _CANDIDATES))


def candidate_processes() -> FloatArray:
    """Partial autocorrelations (candidates, 3), spread evenly over the broad prior."""
    root = 1.2207440846057596  # of x^4 = x + 1, whose powers give a sequence of low discrepancy
    uniform = (0.5 + np.outer(np.arange(_CANDIDATES), root ** -np.arange(1.0, 4))) % 1
    return np.tanh(_PRIOR_MEAN + ndtri(uniform) * _PRIOR_SD)


def unit_rows(rows: FloatArray) -> FloatArray:
    """Scale each row to a length of 1; rows of zeros stay."""
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(rows.dtype).tiny)


def _independent_components(to_rest: FloatArray) -> FloatArray:
    """Combinations of the rows (baseline, volumes), uncorrelated under white and smooth noise.

    They resemble cosines, and so are nearly uncorrelated under any stationary noise.
    """
    left, axes = np.linalg.eigh(to_rest @ to_rest.T)
    usable = left > 1 - _MOST_LEVERAGE
    white = axes[:, usable] / np.sqrt(left[usable])
    smooth = _SMOOTH_CORRELATION ** np.arange(to_rest.shape[1])
    weights = white.T @ to_rest
    covariance = weights @ matmul_toeplitz(smooth, weights.T)
    return white @ np.linalg.eigh(covariance)[1][:, ::-1]


def _independent_series(white: FloatArray) -> float:
    """The inverse of the mean squared correlation between rows, less its bias."""
    count, components = white.shape
    unit = unit_rows(white)
    mean_square = np.sum((unit.T @ unit) ** 2) / count**2
    return float(1 / max((mean_square * components - 1) / (components - 1), 1 / count))
