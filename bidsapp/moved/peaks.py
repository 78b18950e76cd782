"""The released test of max |T|, with noise from the baseline alone. `fit_ewma` does not use it.

A series' score is the tube formula's chance of so high a peak, averaged over what is known of its
noise. That puts smooth and rough series on one scale. A bootstrap through the same steps, once a
run, then turns scores into p-values, and the formula carries them on into the far tail.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.ewma.baseline import Baseline
from bidsapp.models.ewma.chart import ChartMoments, chart_moments, control_chart
from bidsapp.models.inference.tail import p_values
from bidsapp.models.noise.autoregressive import ar_autocorrelation
from bidsapp.models.noise.mixture import NoiseMixture
from bidsapp.models.nuisance import residuals
from bidsapp.moved.discounts import DiscountThresholds, lesser_side, roughness_at

__all__ = ["PeakTest", "Peaks", "p_values"]


@dataclass(frozen=True)
class Peaks:
    """One value a series."""

    height: FloatArray
    log_score: FloatArray
    mean_square: FloatArray
    """The mean of T squared over time."""
    process: IntArray
    """The most probable candidate of the noise mixture."""
    sd: FloatArray
    """The chart's SD, averaged over the time after the baseline."""
    swing: FloatArray
    """The square of the smaller of the chart's positive and negative extremes, in those SDs."""
    roughness: FloatArray
    discount: FloatArray
    """What the squared height was divided by, for the score."""


@dataclass(frozen=True)
class PeakTest:
    noise: NoiseMixture
    moments: ChartMoments
    baseline: Baseline
    smoothing: float
    thresholds: DiscountThresholds = field(default_factory=DiscountThresholds)

    @classmethod
    def of(cls, noise: NoiseMixture, baseline: Baseline, smoothing: float) -> PeakTest:
        basis = baseline.basis
        autocorrelation = ar_autocorrelation(noise.reflection, len(basis))
        moments = chart_moments(autocorrelation, basis, baseline.volumes, smoothing)
        return cls(noise, moments, baseline, smoothing)

    def peaks(self, cleaned: FloatArray, *, in_sample: bool) -> Peaks:
        """The peaks of `cleaned` (series, volumes), which are residuals from the nuisance.

        They are `in_sample` if they are the run's series, to which the noise mixture was fitted,
        and not if they are simulated.
        """
        baseline, epochs = self.baseline, self.baseline.best_epochs(cleaned)
        posterior = self.noise.posterior(baseline.noise(cleaned, epochs), in_sample=in_sample)
        unit_variance = self.moments.variance.astype(np.float32)
        variance = (posterior.probability * posterior.variance) @ unit_variance
        chart = control_chart(cleaned, baseline.volumes, self.smoothing)[:, baseline.volumes :]
        squares, mean_variance = chart**2 / variance, variance.mean(axis=1)
        peak, swing = squares.max(axis=1), lesser_side(chart)
        if epochs is not None:
            # Regression gives an epoch lobes of the other sign, which the joint fit takes back.
            lobes = control_chart(baseline.basis.T, baseline.volumes, self.smoothing)[
                :, baseline.volumes :
            ]
            joint = chart + baseline.taken(epochs).astype(np.float32) @ lobes.astype(np.float32)
            swing = np.minimum(swing, lesser_side(joint))
        swing = swing**2 / mean_variance
        roughness = roughness_at(
            cleaned, baseline.volumes + np.abs(chart).argmax(axis=1), baseline.volumes
        )
        discount = self.thresholds.discount(swing, roughness)

        # The squared peak as each candidate would have standardised it.
        rescale = mean_variance[:, None] / (posterior.variance * unit_variance.mean(axis=1))
        score = self._log_score(rescale * (peak / discount)[:, None], posterior.probability)
        process = posterior.probability.argmax(axis=1)
        return Peaks(
            peak**0.5,
            score,
            squares.mean(axis=1),
            process,
            mean_variance**0.5,
            swing,
            roughness,
            discount,
        )

    def _log_score(self, peaks: FloatArray, probability: FloatArray) -> FloatArray:
        freedom = self.noise.likelihood.degrees_of_freedom
        log_tail = -freedom / 2 * np.log1p(peaks / freedom)
        largest = log_tail.max(axis=1)
        terms = probability * np.exp(np.maximum(log_tail - largest[:, None], -30))
        crossings = (self.moments.path_length / np.pi + 0.25).astype(np.float32)
        return largest + np.log(terms @ crossings)

    def discounting(self, count: int, rng: np.random.Generator, *, swings: bool) -> PeakTest:
        null = self.null_peaks(count, rng)
        thresholds = DiscountThresholds.of(null.swing, null.roughness)
        return replace(self, thresholds=thresholds if swings else replace(thresholds, swing=np.inf))

    def null_peaks(self, count: int, rng: np.random.Generator) -> Peaks:
        series = self.noise.simulate(count, len(self.baseline.basis), rng)
        return self.peaks(residuals(series, self.baseline.basis), in_sample=False)
