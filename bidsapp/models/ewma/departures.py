"""The calibrated test of max |T| over time (Eqs. 9 and 15).

The chart's variance comes from the series' noise spectrum, which is fitted to the whole run with a
response in the model. A series' score is the tube formula's chance of so high a peak, given how
well that variance is known. That puts smooth and rough series on one scale. Null series that go
through the same steps then turn scores into p-values.
"""

from dataclasses import dataclass, replace

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.ewma.baseline import Baseline
from bidsapp.models.ewma.chart import control_chart
from bidsapp.models.ewma.spectra import RunSpectra
from bidsapp.models.ewma.steadying import fast_part, slow_profile, steadied
from bidsapp.models.noise.volatility import Volatility
from bidsapp.models.nuisance import residuals


@dataclass(frozen=True)
class Departures:
    """One value a series."""

    height: FloatArray
    """The peak of |T|."""
    log_score: FloatArray
    mean_square: FloatArray
    """The mean of T squared over time."""
    sd: FloatArray
    """The chart's SD at the peak, in the units of the series."""


@dataclass(frozen=True)
class DepartureTest:
    volatility: Volatility
    spectra: RunSpectra
    baseline: Baseline
    smoothing: float
    variance: FloatArray
    """(bands, volumes after the baseline): the diagonal of L Sigma L', for unit power in a band."""
    covariance: FloatArray
    """The diagonal next to that."""
    profile: FloatArray
    """(volumes after the baseline,): the factor by which slower noise raises that variance."""

    @classmethod
    def learned(
        cls,
        sample: FloatArray,
        baseline: Baseline,
        smoothing: float,
        order: int,
        *,
        swings_are_noise: bool,
        repetition_time: float = 2.0,
    ) -> DepartureTest:
        """Learn the noise from residuals (series, volumes). It is white if the AR `order` is 0."""
        basis = baseline.basis
        volatility = Volatility.learned(fast_part(sample), np.vecdot(basis, basis), order)
        steady = steadied(sample, volatility, basis)[0]
        spectra = RunSpectra.learned(steady, baseline, not order, swings_are_noise, repetition_time)
        charts = control_chart(spectra.waves, baseline.volumes, smoothing)[:, baseline.volumes :].T
        variance, covariance = (
            spectra.band_sums(x).T for x in (charts**2, charts[1:] * charts[:-1])
        )
        profile = slow_profile(steady)[baseline.volumes :]
        return cls(volatility, spectra, baseline, smoothing, variance, covariance, profile)

    def departures(self, cleaned: FloatArray) -> Departures:
        """Those of `cleaned` (series, volumes), which are residuals from the nuisance."""
        later = np.s_[:, self.baseline.volumes :]
        steady, disturbances = steadied(cleaned, self.volatility, self.baseline.basis)
        power = self.spectra.power(steady)
        variance = np.maximum(power @ self.variance, 1e-12 * power.max(axis=1, keepdims=True))
        chart = control_chart(steady, self.baseline.volumes, self.smoothing)[later]
        squares = chart**2 / (variance * self.profile)

        # Satterthwaite's degrees of freedom are 2 over the variance of the log variance.
        doubt = self.spectra.doubt(power * self.variance.sum(axis=1))[:, None]
        freedom = 2 / (doubt + disturbances.doubt[later])
        log_tail = np.min(-freedom / 2 * np.log1p(squares / freedom), axis=1)
        correlation = power @ self.covariance / np.sqrt(variance[:, 1:] * variance[:, :-1])
        crossings = np.arccos(np.clip(correlation, -1, 1)).sum(axis=1) / np.pi + 0.25
        peak = np.arange(len(squares)), squares.argmax(axis=1)
        return Departures(
            np.sqrt(squares[peak]),
            np.log(crossings) + log_tail,
            squares.mean(axis=1),
            np.sqrt(variance[peak] * self.profile[peak[1]] * disturbances.variance[later][peak]),
        )

    def null_departures(self, count: int, rng: np.random.Generator) -> Departures:
        noise = residuals(self.spectra.simulate(count, rng), self.baseline.basis)
        flat = np.ones_like(self.profile)
        return replace(self, volatility=self.volatility.stationary(), profile=flat).departures(
            noise
        )
