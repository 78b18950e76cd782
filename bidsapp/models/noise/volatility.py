"""Noise whose size changes within a run: spikes, heavy tails, and noisy or quiet stretches.

A series' innovations, over a profile of variance that the run's series share, follow the hidden
Markov model of `regimes.py`. The profile, the rate of jumps and each volume's chance of a spike are
learned from the run. So steady Gaussian noise is left almost as it is.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.noise.autoregressive import colour, lag_products, levinson, whiten
from bidsapp.models.noise.regimes import Regimes, infer_regimes

_SPIKE_RATE, _JUMP_RATE = 0.01, 0.005
"""The chances at a volume, before the run is seen."""
PRIOR_SERIES = 10
"""What is assumed before the run is seen weighs as much as this many series."""
_MOST_LEVERAGE = 0.9
"""Beyond this, a volume's residual says nothing of the noise, as when it is censored."""
_PROFILE_WIDTH, _EM_STEPS = 9, 6
CLIP = 3
"""SDs: where values are clipped for the estimates of scale and autocorrelation."""


@dataclass(frozen=True)
class Disturbances:
    """Each is (series, volumes)."""

    spikes: FloatArray
    """The part of the residuals that spikes account for."""
    calm: FloatArray
    """The probability that a volume is no spike."""
    variance: FloatArray
    """The variance apart from spikes, over the series' typical one."""
    doubt: FloatArray
    """The posterior variance of its logarithm, beyond what one variance for the run would have."""
    squares: FloatArray
    """The squared innovations, over that variance."""


@dataclass(frozen=True)
class Volatility:
    """Its methods take residuals (series, volumes), which must hold no response."""

    leverage: FloatArray
    """(volumes,): in the fit that left the residuals."""
    order: int
    """That of the AR process which gives each series' innovations."""
    profile: FloatArray
    """The variance that the series share, at each informative volume."""
    spike_rate: FloatArray
    """The chance that a spike begins there."""
    jump_rate: float

    @classmethod
    def learned(cls, residuals: FloatArray, leverage: FloatArray, order: int = 2) -> Volatility:
        """Fit the model to a sample of a run's series, by EM."""
        innovations = _innovations(residuals, leverage, order)[0]
        count, volumes = innovations.shape
        share, calm = count / (count + PRIOR_SERIES), np.ones_like(innovations)
        model = cls(leverage, order, np.ones(volumes), np.full(volumes, _SPIKE_RATE), _JUMP_RATE)
        for _ in range(_EM_STEPS):
            squares = calm * np.minimum(innovations**2, CLIP**2 * model.profile)
            squares /= squares.mean(axis=1, keepdims=True) + 1e-30
            sums = np.array([squares.sum(axis=0), calm.sum(axis=0)]) + PRIOR_SERIES
            profile = np.divide(*uniform_filter1d(sums, _PROFILE_WIDTH))
            found = replace(model, profile=profile)._regimes(innovations)
            calm = found.calm
            typical = share * found.onsets.sum() / calm.sum() + (1 - share) * _SPIKE_RATE
            at_risk = np.append(count, calm.sum(axis=0)[:-1])
            spike_rate = (found.onsets + PRIOR_SERIES * typical) / (at_risk + PRIOR_SERIES)
            jump_rate = share * found.jumps / calm.size + (1 - share) * _JUMP_RATE
            model = cls(leverage, order, profile, spike_rate, jump_rate)
        return model

    def stationary(self) -> Volatility:
        """The same rates, for series that share no profile and no times of spikes."""
        rate = np.full_like(self.spike_rate, np.median(self.spike_rate))
        return replace(self, profile=np.ones_like(self.profile), spike_rate=rate)

    def disturbances(self, residuals: FloatArray) -> Disturbances:
        innovations, reflection, scale = _innovations(residuals, self.leverage, self.order)
        found, informative = self._regimes(innovations), _informative(self.leverage)
        spikes = colour(innovations * (1 - found.calm), reflection) * scale
        spikes *= np.sqrt(np.maximum(1 - self.leverage[informative], 0))
        variance = found.level * self.profile.astype(np.float32)
        squares, volumes = innovations**2 / variance, len(self.leverage)
        doubt = np.maximum(found.doubt - 2 / len(informative), 0)
        if len(informative) == volumes:
            return Disturbances(spikes, found.calm, variance, doubt, squares)

        def filled(values: FloatArray, elsewhere: float) -> FloatArray:
            whole = np.full((len(values), volumes), elsewhere, dtype=values.dtype)
            whole[:, informative] = values
            return whole

        following = np.searchsorted(informative[:-1], np.arange(volumes))
        variance, doubt = variance[:, following], doubt[:, following]
        return Disturbances(
            filled(spikes, 0), filled(found.calm, 1), variance, doubt, filled(squares, 1)
        )

    def _regimes(self, innovations: FloatArray) -> Regimes:
        squares = np.square(innovations) / self.profile.astype(np.float32)
        return infer_regimes(squares, self.spike_rate, self.jump_rate)


def _informative(leverage: FloatArray) -> IntArray:
    return np.flatnonzero(leverage <= max(_MOST_LEVERAGE, float(np.quantile(leverage, 0.25))))


def _innovations(
    residuals: FloatArray, leverage: FloatArray, order: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """At the informative volumes, with a typical SD of 1; each series' process; and its scale."""
    informative = _informative(leverage)
    studentised = residuals.take(informative, axis=1)
    studentised /= np.sqrt(np.maximum(1 - leverage[informative], 1e-6)).astype(residuals.dtype)
    size = _typical_sd(studentised)
    standard = (studentised / size).astype(np.float32, copy=False)
    reflection = levinson(lag_products(np.clip(standard, -CLIP, CLIP), order)).reflection
    innovations = whiten(standard, reflection)
    scale = _typical_sd(innovations)
    return innovations / scale, reflection, size * scale


def _typical_sd(rows: FloatArray) -> FloatArray:
    """(series, 1): from the mean absolute value, with large ones clipped."""
    sizes, normal = np.abs(rows), math.sqrt(2 / math.pi)
    sd = sizes.mean(axis=1, keepdims=True) / normal
    for _ in range(2):
        sd = np.minimum(sizes, CLIP * sd).mean(axis=1, keepdims=True) / normal
    return np.where(sd > 0, sd, 1)
