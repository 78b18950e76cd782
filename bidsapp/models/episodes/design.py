"""Series and curves as cosine coefficients, with drift and confounds projected out of both.

Stationary noise is nearly independent between cosines, so generalised least squares is a weighted
sum there. Projecting the nuisance out of the episodes too is the same as fitting them jointly.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, dst, idct, idst

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.episodes.boxes import Boxes
from bidsapp.models.episodes.candidates import Candidates, candidates_of
from bidsapp.models.episodes.spectrum import band_edges

CURVED_DRIFT = 3
"""The polynomials beyond a straight line that a fit may add: degrees 2 to 4."""
_EMPTY = 1 / 300
"""A band with less than this share of the median band's power has been filtered out.

The filter has then removed the response there too.
"""
_ROLL_OFF = 1 / 10
"""Bands below this share are then left out, since their power falls too steeply for one level."""
_TRANSIENTS = np.array([1.0, 3.0, 9.0])
"""Time constants, in half cycles of the fastest cosine that is kept."""
_LEAST_NOISE = 1e-5
"""A floor on the noise, as a share of a series' variance, so that every series has a spectrum."""
_OPENING = 16
"""No candidate begins in this fraction of the run, in which scanner and participant settle."""
HIDDEN = 1e-4
"""A candidate that keeps less than this share of its variance is part of the nuisance."""


class Projection(NamedTuple):
    """What the kernels need of a design."""

    steps: FloatArray
    """(volumes, cosines): the step that begins at each volume."""
    drift: FloatArray
    """(CURVED_DRIFT, cosines)."""
    edges: IntArray
    """Where each band begins among the cosines, and where the last ends."""
    first: int
    """The first volume that may be part of an episode."""


@dataclass(frozen=True)
class Cosines:
    """The cosines that hold data, by band."""

    volumes: int
    numbers: IntArray
    """The number of half cycles that each cosine makes in the run."""
    edges: IntArray

    @classmethod
    def of(cls, volumes: int, kept: BoolArray | None = None) -> Cosines:
        """The cosines of the `kept` bands, or of all bands."""
        edges = band_edges(volumes)
        kept = np.ones(len(edges) - 1, dtype=bool) if kept is None else kept
        numbers = np.arange(1, volumes)[np.repeat(kept, np.diff(edges))]
        return cls(volumes, numbers, np.append(0, np.cumsum(np.diff(edges)[kept])))

    @classmethod
    def unfiltered(cls, sample: FloatArray) -> Cosines:
        """The cosines that no low-pass filter has removed from `sample` (series, volumes)."""
        cosines = cls.of(sample.shape[1])
        power = cosines.band_sums(cosines.transform(sample) ** 2) / np.diff(cosines.edges)
        power = np.mean(power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300), axis=0)
        fastest = np.maximum.accumulate(power[::-1])[::-1]
        filtered = fastest[-1] < _EMPTY * np.median(power)
        return cls.of(sample.shape[1], fastest >= filtered * _ROLL_OFF * np.median(power))

    @property
    def frequency(self) -> FloatArray:
        """The middle frequency of each band, in radians a volume."""
        return np.pi / self.volumes * self.band_sums(1.0 * self.numbers) / np.diff(self.edges)

    @property
    def transients(self) -> FloatArray:
        """(volumes, k): decays from either end of a filtered run, where the filter rings."""
        if len(self.numbers) == self.volumes - 1:
            return np.zeros((self.volumes, 0))
        times = np.arange(self.volumes)[:, None] * len(self.numbers) / self.volumes
        decays = np.exp(-times / _TRANSIENTS)
        return np.hstack([decays, decays[::-1]])

    def transform(self, series: FloatArray) -> FloatArray:
        return dct(series, norm="ortho")[..., self.numbers]

    def restore(self, coefficients: FloatArray) -> FloatArray:
        whole = np.zeros((*coefficients.shape[:-1], self.volumes), dtype=coefficients.dtype)
        whole[..., self.numbers] = coefficients
        return idct(whole, norm="ortho")

    def innovations(self, coefficients: FloatArray, spectra: FloatArray) -> FloatArray:
        """The series, whitened by the causal filter of these log spectra (series, bands).

        A jolt of the noise then lies at one time, where a filter with no phase would spread it.
        There is one time more than there are cosines, so low-passed series are sampled anew.
        """
        spectra = spectra.astype(np.float32)
        white, phase = coefficients * self.by_cosine(np.exp(spectra / -2)), spectra @ self._phase
        even = idct(np.pad(white * np.cos(phase), ((0, 0), (1, 0))), norm="ortho")
        return even - idst(white * np.sin(phase), n=len(self.numbers) + 1, norm="ortho")

    @cached_property
    def _phase(self) -> FloatArray:
        """(bands, cosines): each band's part in the minimum phase, from the cepstrum."""
        times = len(self.numbers) + 1
        middles = np.log(np.pi / self.volumes * (np.arange(times) + 0.5))
        bands = np.eye(len(self.edges) - 1)
        log_power = np.array([np.interp(middles, np.log(self.frequency), band) for band in bands])
        return (dst(dct(log_power)[:, 1:], type=1) / (4 * times)).astype(np.float32)

    def band_sums(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, self.edges[:-1], axis=-1).astype(np.float64)

    def by_cosine(self, values: FloatArray) -> FloatArray:
        return np.repeat(values, np.diff(self.edges), axis=-1)


@dataclass(frozen=True)
class Design:
    cosines: Cosines
    impulses: FloatArray
    """(volumes, cosines): a series' product with this gives its coefficients, less nuisance."""
    freedom: FloatArray
    """(bands,)."""
    projection: Projection
    candidates: Candidates
    columns: FloatArray
    """(candidates, cosines)."""
    energy: FloatArray
    """(bands, candidates): their sums of squares; infinite for one that the nuisance holds."""
    boxes: Boxes

    @classmethod
    def of(cls, basis: FloatArray, first: int, cosines: Cosines, power: FloatArray) -> Design:
        """For a nuisance `basis` (volumes, k), fitted under noise with this `power` by band."""
        volumes, root = len(basis), np.sqrt(cosines.by_cosine(power))
        left, singular, _ = np.linalg.svd(cosines.transform(basis.T).T / root[:, None], False)
        nuisance = left[:, singular > 1e-6 / root.max()]
        impulses = cosines.transform(np.eye(volumes))
        impulses -= (impulses / root) @ nuisance @ (nuisance.T * root)
        steps = np.ascontiguousarray(np.cumsum(impulses[::-1], axis=0)[::-1], dtype=np.float32)
        impulses = np.ascontiguousarray(impulses, dtype=np.float32)
        freedom = np.maximum(cosines.band_sums(1 - np.vecdot(nuisance, nuisance)), 1e-3)

        drift = curved_polynomials(volumes).T.astype(np.float32) @ impulses
        candidates = candidates_of(volumes, max(first, volumes // _OPENING))
        columns = candidates.curves @ impulses
        energy = np.ascontiguousarray(cosines.band_sums(columns**2).T, dtype=np.float32)
        energy[:, energy.sum(axis=0) < HIDDEN * volumes * candidates.curves.var(axis=1)] = 1e30
        projection = Projection(steps, drift, cosines.edges, first)
        return cls(
            cosines,
            impulses,
            freedom,
            projection,
            candidates,
            columns,
            energy,
            Boxes.of(steps, root**-2, first),
        )

    def squares(self, coefficients: FloatArray) -> FloatArray:
        """Sums of squares (series, bands), of series that are scaled to a mean square of 1."""
        return self.cosines.band_sums(coefficients**2) + self.least_squares

    @property
    def least_squares(self) -> FloatArray:
        return _LEAST_NOISE * self.freedom


def curved_polynomials(volumes: int) -> FloatArray:
    """(volumes, CURVED_DRIFT)."""
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, volumes), 1 + CURVED_DRIFT)[:, 2:]


def unit_scale(series: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Rows in single precision with a mean square of 1, and what each was divided by."""
    scale = np.sqrt(np.vecdot(series, series, dtype=np.float64) / series.shape[1])
    scale[scale == 0] = 1
    return series.astype(np.float32) * (1 / scale[:, None]).astype(np.float32), scale


@kernel
def project(curve: FloatArray, steps: FloatArray, column: FloatArray) -> None:
    """Add a curve's coefficients to `column`. It is a sum of steps, and mostly of few."""
    before = np.float32(0)
    for t in range(len(curve)):
        change, before = np.float32(curve[t] - before), curve[t]
        if change != 0:
            for f in range(len(column)):
                column[f] += change * steps[t, f]
