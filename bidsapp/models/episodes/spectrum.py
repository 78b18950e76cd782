"""Noise as a spectrum: a level for each band of cosines, whose logarithms have a normal prior.

The bands are narrow at low frequencies, where noise looks like episodes. A series' spectrum is the
mode of its posterior under Whittle's likelihood, and the deviance at that mode compares two fits.
"""

import math
from typing import NamedTuple

import numpy as np

from bidsapp.models.algebra import inner
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel

_BAND_RATIO = 1.35
_FEW_SERIES = 30
"""This many series weigh as much as the broad prior. Fewer would teach it their response."""
_LINEARISATIONS, _EM_STEPS = 3, 50
_NEWTON_STEPS, _TOLERANCE = 50, 0.01


class SpectrumPrior(NamedTuple):
    """A normal prior on the log power in each band. Kernels take it whole, so it is a tuple."""

    precision: FloatArray
    """(bands, bands)."""
    freedom: FloatArray
    """(bands,): the cosines in each, less what the nuisance takes."""
    posterior: FloatArray
    """(bands, bands): the covariance that is left once a series is seen."""
    variance: FloatArray
    """(bands,): the prior variance, about the overall level."""

    @classmethod
    def of(cls, precision: FloatArray, freedom: FloatArray) -> SpectrumPrior:
        posterior = np.linalg.inv(precision + np.diag(freedom / 2))
        variance = np.linalg.inv(precision + 1).diagonal().copy()
        precision, posterior = map(np.ascontiguousarray, (precision, posterior))
        return cls(precision, freedom, posterior, variance)

    @classmethod
    def of_any_scale(cls, covariance: FloatArray, freedom: FloatArray) -> SpectrumPrior:
        """A prior on the spectrum's shape, which says nothing of its overall level."""
        precision = np.linalg.inv(covariance + 1)
        level = precision.sum(axis=0)
        return cls.of(precision - np.outer(level, level) / level.sum(), freedom)


def band_edges(volumes: int) -> IntArray:
    """The first cosine of each band, from 1, and then `volumes`."""
    count = math.ceil(math.log(volumes) / math.log(_BAND_RATIO)) + 1
    return np.unique(np.rint(np.geomspace(1, volumes, count)).astype(int))


def smooth_covariance(frequency: FloatArray) -> FloatArray:
    """A Matern covariance for log spectra with an SD of 1, which vary over a few octaves."""
    distance = np.abs(np.subtract.outer(np.log(frequency), np.log(frequency)))
    return (1 + distance) * np.exp(-distance) + 0.01 * np.eye(len(frequency))


def broad_prior(frequency: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean and covariance of any fMRI run's log spectra, at frequencies in radians a volume.

    They are those of AR(1) processes from white to very slow, with drift that outgrows them below
    a period of 50 to 800 volumes, and smooth departures from each.
    """
    phi = np.linspace(0, 0.8, 17)[:, None, None]
    knee = 2 * np.pi / np.geomspace(50, 800, 9)[:, None]
    power = (1 + (knee / frequency) ** 2) / (1 - 2 * phi * np.cos(frequency) + phi**2)
    spectra = np.log(power).reshape(-1, len(frequency))
    return spectra.mean(axis=0), np.cov(spectra.T) + 0.5 * smooth_covariance(frequency)


def learned_share(count: int) -> float:
    """How much of a prior comes from so many series, and not from the broad one."""
    return 1 / (1 + (_FEW_SERIES / count) ** 2)


def learn_prior(
    squares: FloatArray, frequency: FloatArray, mean: FloatArray, prior: SpectrumPrior
) -> tuple[FloatArray, SpectrumPrior, FloatArray]:
    """Improve a mean and a prior by EM, from a run's sums of squares (series, bands).

    The series' spectra come third. EM is slow where they are alike, so most of its steps are taken
    with the likelihood as a normal one, for which the first two moments of all series suffice.
    """
    broad_mean, broad_covariance = broad_prior(frequency)
    share = learned_share(len(squares))
    centring = np.eye(len(mean)) - 1 / len(mean)
    spectra = first_guess(squares, mean, prior)
    for _ in range(_LINEARISATIONS):
        fit_spectra(squares, mean, prior, spectra)
        scores = spectra * (prior.freedom / 2) + (spectra - mean) @ prior.precision
        scores -= np.outer(spectra.mean(axis=1), prior.freedom / 2)
        centre, spread = scores.mean(axis=0), np.cov(scores.T, ddof=0)
        for _ in range(_EM_STEPS):
            shrink = centring @ prior.posterior
            estimate = shrink @ (centre + prior.precision @ mean)
            mean = share * estimate + (1 - share) * centring @ broad_mean
            scatter = shrink @ spread @ shrink.T + np.outer(estimate - mean, estimate - mean)
            covariance = share * (scatter + prior.posterior) + (1 - share) * broad_covariance
            prior = SpectrumPrior.of_any_scale(covariance, prior.freedom)
    fit_spectra(squares, mean, prior, spectra)
    return mean, prior, spectra


def pooled_spectra(
    squares: FloatArray, freedom: FloatArray, frequency: FloatArray, count: int
) -> FloatArray:
    """The log spectra of sums of squares (series, bands), each a mean over `count` people."""
    mean, covariance = broad_prior(frequency)
    prior = SpectrumPrior.of_any_scale(covariance, count * freedom)
    spectra = first_guess(count * squares, mean, prior)
    fit_spectra(count * squares, mean, prior, spectra)
    return spectra


def first_guess(squares: FloatArray, mean: FloatArray, prior: SpectrumPrior) -> FloatArray:
    """The prior's mean, at the level of each row of (series, bands)."""
    level = squares @ np.exp(-mean) / prior.freedom.sum()
    return mean + np.log(level)[:, None]


@kernel
def band_weights(spectrum: FloatArray, prior: SpectrumPrior, weights: FloatArray) -> None:
    """Fill `weights` with the posterior mean of each band's precision."""
    for band in range(len(spectrum)):
        weights[band] = math.exp(0.5 * prior.posterior[band, band] - spectrum[band])


@kernel
def fit_spectrum(
    squares: FloatArray, mean: FloatArray, prior: SpectrumPrior, spectrum: FloatArray
) -> float:
    """Move `spectrum` to its mode for these sums of squares, and give the deviance there."""
    bands = len(spectrum)
    work = np.empty((5, bands))
    weights, offset, pull, gradient, step = work[0], work[1], work[2], work[3], work[4]
    deviance = 0.0
    for _ in range(_NEWTON_STEPS):
        band_weights(spectrum, prior, weights)
        for b in range(bands):
            offset[b] = spectrum[b] - mean[b]
        for b in range(bands):
            pull[b] = inner(prior.precision[b], offset)
            gradient[b] = 0.5 * (squares[b] * weights[b] - prior.freedom[b]) - pull[b]
        deviance = inner(prior.freedom, spectrum) + inner(squares, weights) + inner(offset, pull)
        for b in range(bands):
            step[b] = inner(prior.posterior[b], gradient)
        # Fisher scoring gives the direction, and the observed curvature its length.
        slope, curvature, largest = inner(gradient, step), 0.0, 0.0
        if not slope > _TOLERANCE:
            break
        for b in range(bands):
            data = 0.5 * squares[b] * weights[b] * step[b]
            curvature += step[b] * (data + inner(prior.precision[b], step))
            largest = max(largest, abs(step[b]))
        length = min(slope / curvature, 1 / largest)
        for b in range(bands):
            spectrum[b] += length * step[b]
    return deviance


@kernel
def fit_spectra(
    squares: FloatArray, mean: FloatArray, prior: SpectrumPrior, spectra: FloatArray
) -> FloatArray:
    """`fit_spectrum` of each row."""
    deviance = np.empty(len(squares))
    for row in range(len(squares)):
        deviance[row] = fit_spectrum(squares[row], mean, prior, spectra[row])
    return deviance


@kernel
def refit_noise(
    residuals: FloatArray,
    floor: FloatArray,
    mean: FloatArray,
    prior: SpectrumPrior,
    edges: IntArray,
    spectrum: FloatArray,
    root: FloatArray,
) -> float:
    """Update `spectrum`, fill `root`, and give the deviance."""
    squares = floor.copy()
    for band in range(len(squares)):
        for f in range(edges[band], edges[band + 1]):
            squares[band] += residuals[f] ** 2
    deviance = fit_spectrum(squares, mean, prior, spectrum)
    fill_root(spectrum, prior, edges, root)
    return deviance


@kernel
def fill_root(
    spectrum: FloatArray, prior: SpectrumPrior, edges: IntArray, root: FloatArray
) -> None:
    """Fill `root` with the square root of each cosine's weight."""
    weights = np.empty(len(spectrum))
    band_weights(spectrum, prior, weights)
    for band in range(len(spectrum)):
        for f in range(edges[band], edges[band + 1]):
            root[f] = math.sqrt(weights[band])
