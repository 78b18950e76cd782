"""Ongoing activity: power in the haemodynamic band beyond the noise of the run's typical series.

Activity s is taken as a Gaussian AR(1) process, whose variance is each series' own. Its posterior
mean is a ridge estimate. Variances are weighed by Whittle's likelihood, in bands of cosines.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.fft import dct
from scipy.special import logsumexp

from bidsapp.models.arrays import FloatArray
from bidsapp.models.noise.autoregressive import ar_spectrum
from bidsapp.models.noise.mixture import mixture_weights, relative_likelihood
from bidsapp.models.pfm.ridge import make_deconvolver, make_ridge

_BANDS, _LEAST_WIDTH = 48, 3
_FIRST, _SECOND = np.tanh(np.arange(-0.6, 2, 0.1)), np.arange(0, 0.45, 0.1)
"""The partial autocorrelations of noise. None resonates, as a task's rhythm would make it seem."""
_ROUGH = 0.4
"""The most autocorrelation that noise may have where the typical series holds activity too."""
_SHARES = np.append(0, 2.0 ** np.arange(-4, 10))
"""The variance of the response to activity, over that of the noise."""
_LARGEST_SHARE = 8
"""No series is deconvolved as if it had more. The HRF's own error is then as large as the noise,
and sharper estimates only ring."""
_COLLINEAR = 0.05
"""Combinations of shared courses that are this much smaller than the largest are not used."""
_MEMORY_SECONDS = (0.0, 2.0, 4.0, 8.0)
"""The time constants of activity, from brief events to blocks."""


@dataclass(frozen=True)
class Bands:
    """Bands of the cosines that the nuisance leaves."""

    frequencies: FloatArray
    """(volumes,): of all cosines, in radians a volume."""
    averaging: FloatArray
    """(volumes, bands): takes each band's mean."""
    left: FloatArray
    """(bands,): the share of white noise that the nuisance leaves."""
    sizes: FloatArray
    """(bands,): their degrees of freedom."""

    @classmethod
    def of(cls, basis: FloatArray) -> Bands:
        volumes = len(basis)
        left = 1 - np.sum(dct(basis, axis=0, norm="ortho") ** 2, axis=1)
        used = np.flatnonzero(left >= np.median(left) / 2)
        parts = np.array_split(used, min(_BANDS, len(used) // _LEAST_WIDTH))
        averaging = np.transpose([np.bincount(x, minlength=volumes) / len(x) for x in parts])
        frequencies = np.pi * np.arange(volumes) / volumes
        return cls(frequencies, averaging, left @ averaging, left @ (averaging > 0))

    def power(self, series: FloatArray) -> FloatArray:
        """(series, bands), with a mean of 1, of residuals (series, volumes)."""
        power = dct(series, norm="ortho") ** 2 @ self.averaging / self.left + 1e-300
        return power / power.mean(axis=1, keepdims=True)

    def spectrum(self, reflection: FloatArray) -> FloatArray:
        return ar_spectrum(reflection, self.frequencies) @ self.averaging

    def log_likelihood(self, power: FloatArray, spectra: FloatArray) -> FloatArray:
        """(series, candidates), for `spectra` (candidates, bands) of free scale."""
        scatter = (power * self.sizes) @ (1 / spectra).T
        return -(self.sizes.sum() * np.log(scatter) + np.log(spectra) @ self.sizes) / 2


@dataclass(frozen=True)
class Ongoing:
    """A run's typical noise and activity. Its methods take residuals (series, volumes)."""

    hrf: FloatArray
    basis: FloatArray
    bands: Bands
    noise: FloatArray
    """Its partial autocorrelations."""
    memory: float
    """The autocorrelation of activity from one volume to the next."""

    @classmethod
    def learned(
        cls,
        sample: FloatArray,
        hrf: FloatArray,
        basis: FloatArray,
        repetition_time: float,
        alpha: float,
    ) -> Ongoing:
        bands = Bands.of(basis)
        memories = [np.exp(-repetition_time / x) if x else 0.0 for x in _MEMORY_SECONDS]
        active = np.vstack([_activity_spectra(hrf, memory, bands) for memory in memories])
        noise = _typical_noise(bands, np.median(bands.power(sample), axis=0), active, alpha)
        models = [cls(hrf, basis, bands, noise, memory) for memory in memories]
        return max(models, key=lambda x: logsumexp(x.log_likelihood(sample), axis=1).sum())

    def log_likelihood(self, series: FloatArray) -> FloatArray:
        """(series, shares): of each size of activity, against none."""
        active = _activity_spectra(self.hrf, self.memory, self.bands)
        spectra = self.bands.spectrum(self.noise) + active
        values = self.bands.log_likelihood(self.bands.power(series), spectra)
        return values - values[:, :1]

    def evidence(self, series: FloatArray) -> FloatArray:
        """(series,): the log Bayes factor for any activity."""
        return logsumexp(self.log_likelihood(series)[:, 1:], axis=1) - np.log(len(_SHARES) - 1)

    def estimator(
        self, sample: FloatArray, courses: FloatArray
    ) -> Callable[[FloatArray], FloatArray]:
        """What gives series their activity: their part in that of the shared `courses`, and that of
        the rest, whose size has a prior learned from the `sample`."""
        volumes, shares = len(self.basis), _SHARES[(_SHARES > 0) & (_SHARES <= _LARGEST_SHARE)]
        gain = _response_spectrum(self.hrf, self.memory, self.bands.frequencies).mean()
        ridges = (make_ridge(self.hrf, self.noise, gain / x, volumes, self.memory) for x in shares)
        deconvolvers = [make_deconvolver(ridge, self.basis) for ridge in ridges]

        def deconvolved(series: FloatArray, prior: FloatArray) -> FloatArray:
            posterior = relative_likelihood(self.log_likelihood(series)) * prior
            expected = posterior @ (_SHARES / (1 + _SHARES)) / posterior.sum(axis=1)
            nearest = np.abs(expected[:, None] - shares / (1 + shares)).argmin(axis=1)
            activity = np.empty(series.shape)
            for index in np.unique(nearest):
                columns = np.ascontiguousarray(series[nearest == index].T, dtype=np.float64)
                activity[nearest == index] = deconvolvers[index].apply(columns).T
            return activity

        unmixing = np.linalg.pinv(courses, rcond=_COLLINEAR)
        shared = deconvolved(courses, np.ones(len(_SHARES)))
        unshared = self.log_likelihood(sample - sample @ unmixing @ courses)
        prior = np.add(*mixture_weights(relative_likelihood(unshared)))

        def estimate(series: FloatArray) -> FloatArray:
            loadings = series @ unmixing
            return loadings @ shared + deconvolved(series - loadings @ courses, prior)

        return estimate


def _activity_spectra(hrf: FloatArray, memory: float, bands: Bands) -> FloatArray:
    """(shares, bands): that of the response to each size of activity."""
    spectrum = _response_spectrum(hrf, memory, bands.frequencies)
    return np.outer(_SHARES, spectrum / spectrum.mean() @ bands.averaging)


def _response_spectrum(hrf: FloatArray, memory: float, frequencies: FloatArray) -> FloatArray:
    """That of the response to AR(1) activity of unit variance."""
    gain = np.abs(np.fft.rfft(hrf, 2 * len(frequencies))[:-1]) ** 2
    return gain * ar_spectrum(np.array([memory]), frequencies)


def _typical_noise(bands: Bands, power: FloatArray, active: FloatArray, alpha: float) -> FloatArray:
    """The AR(2) process that fits the typical `power` (bands,), which weighs as one series.

    Where activity explains that power 1 / alpha times better, as in a table of a task's regions,
    it is the process that remains beside the activity.
    """
    processes = np.array(list(product(_FIRST, _SECOND)))
    alone = bands.log_likelihood(power[None], bands.spectrum(processes))[0]
    rough = processes[(processes[:, 0] <= _ROUGH) & (processes[:, 1] == 0)]
    spectra = bands.spectrum(rough)[:, None] + active
    beside = bands.log_likelihood(power[None], spectra.reshape(-1, len(power)))[0]
    if beside.max() - alone.max() > -np.log(alpha):
        return rough[beside.argmax() // len(active)]
    return processes[alone.argmax()]
