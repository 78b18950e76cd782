"""A series as it would be under steady Gaussian noise, which is what the tests of PFM assume.

Its innovations are divided by their local SD, and bursts are taken out. A lone spike looks too much
like a brief response for that, so each innovation is replaced by the normal deviate that is as rare
in the run. Volumes at which most large excursions look like responses do not count towards that.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import correlate1d, maximum_filter1d
from scipy.special import ndtr, ndtri, softmax, stdtr

from bidsapp.models.arrays import FloatArray
from bidsapp.models.hrf import Hrf
from bidsapp.models.noise.autoregressive import ar_coefficients, lag_products, levinson
from bidsapp.models.noise.volatility import CLIP, Volatility
from bidsapp.models.nuisance import residuals
from bidsapp.models.pfm import banded
from bidsapp.models.pfm.excursions import REACH, Excursions, Templates
from bidsapp.models.pfm.ridge import whitened_convolution
from bidsapp.models.records import take

_HIGH_PASS = np.array([1, -4, 6, -4, 1], dtype=np.float32)
"""Responses hardly pass it. Every second value of what does is nearly independent."""
_MEDIAN_SQUARE = 0.455
"""Of a standard normal."""
_MOST_DOUBT = 0.5
"""That of a variance with 4 degrees of freedom, which any volume and its neighbours give."""
_LARGE = 4.0
"""SDs: Gaussian noise seldom peaks beyond this."""
_CERTAIN = 30.0
"""A response that beats every artefact by this log likelihood is left as it is. Under Student's
innovations with 5 degrees of freedom, noise does that at about one volume in ten million."""
_RESPONSE_RATE, _RESPONDING = 1e-3, 0.05
"""What bursts are weighed against: the chance of a response at a volume, and the share of series
with an artefact at which it is as likely as one. A wide movement leaves little doubt."""
_STEADY, _GAUSSIAN = 1.35, 0.1
"""Nothing is done about a local SD whose range is under this ratio, nor about tails that are the
lightest with this probability. Their estimates' own error would only cost power."""
_FREEDOMS, _STUDENT_SERIES = np.array([3.0, 5, 8, 15, 50]), 5
"""The run's own distribution is smoothed by these Student's, which weigh as so many series."""
_TAIL_FROM, _TAIL_POWER = 5.0, 5
"""Beyond so many SDs, where a sample has few values, the tail falls no faster than this power."""
_SIZES = np.append(np.arange(0, 10, 0.05), np.geomspace(10, 1e6, 200))
"""SDs: where the distribution of innovations is tabulated."""


@dataclass(frozen=True)
class Steadying:
    """Its methods take residuals (series, volumes) from the nuisance `basis`."""

    basis: FloatArray
    hrf: FloatArray
    whitener: FloatArray
    """The band of W, for the run's typical series."""
    volatility: Volatility
    templates: Templates
    odds: FloatArray
    """(3, volumes): those of an outlying innovation, a spike and a burst, against a response."""
    deviates: FloatArray
    """The normal deviate of each of `_SIZES`."""
    steady: float = _STEADY
    """A series whose local SD has a range under this ratio is taken as steady."""

    @classmethod
    def learned(
        cls, sample: FloatArray, basis: FloatArray, hrf: Hrf, repetition_time: float
    ) -> Steadying:
        response = hrf.sampled(repetition_time)
        # Clipped, or large responses would pass for smooth noise, and be whitened into spikes.
        limit = CLIP * np.sqrt(_typical_square(sample))
        products = lag_products(
            np.clip(sample - np.median(sample, axis=1, keepdims=True), -limit, limit), 2
        )
        reflection = np.median(levinson(products).reflection, axis=0)
        whitener, _ = whitened_convolution(response, reflection, len(basis))
        leverage = maximum_filter1d(np.sum(basis**2, axis=1), 3)[::2]
        volatility = Volatility.learned(_fast_part(sample, response), leverage, order=1)
        templates = Templates.of(np.append(1, -ar_coefficients(reflection)), hrf, repetition_time)
        model = cls(
            basis, response, whitener, volatility, templates, np.zeros((3, len(basis))), _SIZES
        )
        white, sd, _ = model._standardised(sample)
        if np.count_nonzero(np.ptp(sd, axis=1)) > len(sample) / 10 + 3:
            model = replace(model, steady=1.0)  # where many series change, so may any
            white = model._standardised(sample)[0]
        found = templates.find(white)
        model = replace(model, odds=_odds(found, *white.shape))
        white = model._without_bursts(white, found)
        return replace(model, deviates=_deviates(white, found, model.steady > 1))

    def apply(
        self, series: FloatArray, reference: slice = slice(None)
    ) -> tuple[FloatArray, FloatArray]:
        """The steadied series, whose noise is everywhere as large as in the `reference` volumes;
        and the doubt about each local variance, as the variance of its logarithm."""
        white, sd, doubt = self._standardised(series)
        found = self.templates.find(white)
        white = self._without_bursts(white, found)
        normal = np.copysign(np.interp(np.abs(white), _SIZES, self.deviates), white)
        certain = found.near(found.log_ratio < -_CERTAIN, white.shape)
        normal[certain], doubt[certain] = white[certain], 0
        normal *= sd[:, reference].mean(axis=1, keepdims=True)
        coloured = banded.solve(self.whitener, np.ascontiguousarray(normal.T), False)
        return residuals(coloured.T.astype(np.float32), self.basis), doubt

    def _standardised(self, series: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The innovations over their local SD; that SD; and the doubt about it."""
        found = self.volatility.disturbances(_fast_part(series, self.hrf))
        local_sd, doubt = (
            np.repeat(maximum_filter1d(x, 3, axis=1), 2, axis=1)[:, : series.shape[1]]
            for x in (np.sqrt(found.variance), np.minimum(found.doubt, _MOST_DOUBT))
        )
        steady = local_sd.max(axis=1) < self.steady * local_sd.min(axis=1)
        local_sd[steady], doubt[steady] = 1, 0
        columns = np.ascontiguousarray(series.T, dtype=np.float64)
        white = banded.multiply(self.whitener, columns, False).T / local_sd
        squares, freedom = white**2, self.basis.shape[0] - self.basis.shape[1]
        scatter = squares.sum(axis=1, keepdims=True) / freedom
        for _ in range(3):
            scatter = np.minimum(squares, CLIP**2 * scatter).sum(axis=1, keepdims=True) / freedom
        scale = np.sqrt(scatter) + 1e-300
        return white / scale, scale * local_sd, doubt

    def _without_bursts(self, white: FloatArray, found: Excursions) -> FloatArray:
        odds = self.odds[np.minimum(found.length, 2), found.volume]
        with np.errstate(divide="ignore"):
            is_burst = found.log_ratio + np.log(odds) > 0
        return self.templates.without(white, take(found, np.flatnonzero(is_burst)))


def _fast_part(series: FloatArray, hrf: FloatArray) -> FloatArray:
    """Every second value of the high-passed series, scaled down by what a response leaks there."""
    fast = np.ascontiguousarray(correlate1d(series, _HIGH_PASS, axis=1)[:, ::2])
    power = maximum_filter1d(series**2, 2 * REACH + 1, axis=1)[:, ::2]
    typical, ordinary = _typical_square(fast), _LARGE**2 * _typical_square(series[:, ::2])
    leak = np.max(np.convolve(hrf, _HIGH_PASS) ** 2) * np.maximum(power - ordinary, 0)
    return (fast * np.sqrt(typical / (typical + leak))).astype(np.float32)


def _typical_square(rows: FloatArray) -> FloatArray:
    """(series, 1): the variance, from the median deviation about the median."""
    deviations = rows - np.median(rows, axis=1, keepdims=True)
    return np.median(deviations**2, axis=1, keepdims=True) / _MEDIAN_SQUARE + np.finfo("f4").tiny


def _lead(found: Excursions, volumes: int, shortest: int = 0) -> FloatArray:
    """(volumes,): by how many series large artefacts outnumber other excursions thereabouts."""
    votes = np.where((found.log_ratio > 0) & (found.length >= shortest), 1.0, -1.0)
    counts = np.bincount(found.volume, votes * (found.size > _LARGE), volumes)
    return correlate1d(counts.astype(float), np.ones(REACH), mode="constant")


def _shared(lead: FloatArray) -> FloatArray:
    """The `lead` within reach of where it is beyond chance, as in a movement; 0 elsewhere."""
    usual = max(float(np.median(lead)), 0)
    return maximum_filter1d(lead * (lead > usual + 4 * np.sqrt(usual + 0.25)), 2 * REACH + 1)


def _odds(found: Excursions, count: int, volumes: int) -> FloatArray:
    """(3, volumes): the prior odds of an artefact that is to be taken out, by its length.

    An outlying innovation never is, since it may be the edge of a lasting change.
    """
    lead = _lead(found, volumes, shortest=1)
    shared = _shared(lead)
    bursts = (found.size > _LARGE) & (found.log_ratio > 0) & (found.length > 1)
    bursts &= (lead[found.volume] > 0) & (shared[found.volume] == 0)
    others = max(int(bursts.sum()) - 1, 0)  # no excursion is its own evidence
    moving, own = (shared / count / _RESPONDING) ** 3, others / volumes / count / _RESPONSE_RATE
    return np.array([0 * moving, moving, np.maximum(moving, own)])


def _deviates(white: FloatArray, found: Excursions, is_steady: bool) -> FloatArray:
    """Those of `_SIZES`, from the innovations apart from large responses and shared artefacts."""
    lead = _lead(found, white.shape[1])
    apart = ((lead < 0) | (_shared(lead) > 0))[found.volume]
    sizes = np.abs(white[~found.near(apart & (found.size > _LARGE), white.shape)])
    counts = np.histogram(sizes[sizes > 1e-6], np.append(_SIZES, np.inf))[0]  # not the censored

    freedoms = _FREEDOMS[:, None]
    tails = 2 * stdtr(freedoms, -_SIZES / np.sqrt(1 - 2 / freedoms))
    posterior = softmax(np.log(-np.diff(tails, append=0) + 1e-300) @ counts)
    if is_steady and posterior[-1] > _GAUSSIAN:
        return _SIZES
    student = posterior @ tails
    weight = _STUDENT_SERIES * white.shape[1]
    beyond = (np.cumsum(counts[::-1])[::-1] + weight * student) / (counts.sum() + weight)
    beyond = np.maximum(beyond, 2 * ndtr(-_SIZES) * (_SIZES > _LARGE))
    far = _SIZES >= _TAIL_FROM
    powers = _SIZES[far] ** _TAIL_POWER
    beyond[far] = np.maximum.accumulate(beyond[far] * powers) / powers
    return -ndtri(np.minimum.accumulate(beyond) / 2)
