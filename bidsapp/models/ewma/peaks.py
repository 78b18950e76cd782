"""The calibrated test of max |T| over time (Eqs. 9 and 15).

A series' score is the tube formula's chance of so high a peak, averaged over what is known of its
noise. That puts smooth and rough series on one scale. A bootstrap through the same steps, once a
run, then turns scores into p-values, and the formula carries them on into the far tail.
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import SMALLEST_P, FloatArray, IntArray
from bidsapp.models.ewma.baseline import Baseline
from bidsapp.models.ewma.chart import ChartMoments, chart_moments, control_chart
from bidsapp.models.noise.autoregressive import ar_autocorrelation
from bidsapp.models.noise.mixture import NoiseMixture
from bidsapp.models.nuisance import residuals

_TAIL = 0.01
"""The bootstrap gives way to the formula below this p."""


@dataclass(frozen=True)
class Peaks:
    """One value a series."""

    height: FloatArray
    log_score: FloatArray
    mean_square: FloatArray
    """Of T over time."""
    process: IntArray
    """The most probable candidate of the noise mixture."""
    sd: FloatArray
    """Of the chart, over the time after the baseline."""


@dataclass(frozen=True)
class PeakTest:
    noise: NoiseMixture
    moments: ChartMoments
    baseline: Baseline
    smoothing: float

    @classmethod
    def of(cls, noise: NoiseMixture, baseline: Baseline, smoothing: float) -> "PeakTest":
        basis = baseline.basis
        autocorrelation = ar_autocorrelation(noise.reflection, len(basis))
        moments = chart_moments(autocorrelation, basis, baseline.volumes, smoothing)
        return cls(noise, moments, baseline, smoothing)

    def peaks(self, cleaned: FloatArray, *, own: bool) -> Peaks:
        """Measure residuals from the nuisance: the run's `own`, or simulated ones."""
        posterior = self.noise.posterior(self.baseline.noise(cleaned), own=own)
        unit_variance = self.moments.variance.astype(np.float32)
        variance = (posterior.probability * posterior.variance) @ unit_variance
        chart = control_chart(cleaned, self.baseline.volumes, self.smoothing)
        squares = chart[:, self.baseline.volumes :] ** 2 / variance
        peak = squares.max(axis=1)

        # The squared peak as each candidate would have standardised it.
        rescale = variance.mean(axis=1)[:, None] / (posterior.variance * unit_variance.mean(axis=1))
        freedom = self.noise.likelihood.degrees_of_freedom
        log_tail = -freedom / 2 * np.log1p(rescale * (peak / freedom)[:, None])
        largest = log_tail.max(axis=1)
        terms = posterior.probability * np.exp(np.maximum(log_tail - largest[:, None], -30))
        crossings = (self.moments.path_length / np.pi + 0.25).astype(np.float32)
        log_score = largest + np.log(terms @ crossings)
        return Peaks(
            np.sqrt(peak),
            log_score,
            squares.mean(axis=1),
            posterior.probability.argmax(1),
            variance.mean(axis=1) ** 0.5,
        )

    def null_peaks(self, count: int, rng: np.random.Generator) -> Peaks:
        series = self.noise.simulate(count, len(self.baseline.basis), rng)
        return self.peaks(residuals(series, self.baseline.basis), own=False)


def p_values(log_score: FloatArray, null_log_score: FloatArray) -> FloatArray:
    """The share of null scores at or below each score, in proportion to the score in the tail."""
    null = np.sort(null_log_score).astype(np.float64)
    shares = np.arange(1, len(null) + 1) / len(null)
    anchor = int(_TAIL * len(null))
    tail = shares[anchor] * np.exp(np.minimum(log_score - null[anchor], 0))
    p = np.where(log_score < null[anchor], tail, np.interp(log_score, null, shares))
    return np.maximum(p, SMALLEST_P)
