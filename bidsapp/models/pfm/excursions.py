"""Large innovations, each fitted as an artefact of a few volumes and as a response."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.hrf import Hrf

REACH = 3
"""Volumes: an excursion's innovations lie this close to its peak."""

_LEAST_PEAK = 2.5
"""In SDs."""
_LONGEST_BURST = 4
_RESPONSE_LENGTHS = (2, 3, 5)
_VARIANTS = ((1, 0), (1, 0.5), (1.3, 0), (1.3, 0.5))
"""The speeds of a brief response, since some are sharper than the HRF, and its lags in volumes."""


@dataclass(frozen=True)
class Excursions:
    """Each field has a row for each."""

    series: IntArray
    volume: IntArray
    size: FloatArray
    """The absolute innovation at its peak."""
    log_ratio: FloatArray
    """Of the likelihoods of the best artefact and of the best response."""
    length: IntArray
    """That artefact's, in volumes; 0 for an outlying innovation."""
    artefact: FloatArray
    """Its innovations, from `Templates.before` volumes before the peak."""

    def near(self, chosen: BoolArray, shape: tuple[int, ...]) -> BoolArray:
        """The cells of (series, volumes) that lie within reach of the `chosen` excursions."""
        peaks = np.zeros(shape, dtype=bool)
        peaks[self.series, self.volume] = chosen
        return maximum_filter1d(peaks, 2 * REACH + 1, axis=1)


@dataclass(frozen=True)
class Templates:
    """Whitened shapes of unit length (templates, window), at each place about a peak."""

    artefacts: FloatArray
    lengths: IntArray
    responses: FloatArray
    before: int
    """The volumes of the window that precede the peak."""

    @classmethod
    def of(cls, taps: FloatArray, hrf: Hrf, repetition_time: float) -> Templates:
        """For noise that the filter `taps` whitens."""
        # An outlying innovation decays as the noise does. A spike or a burst ends at once.
        bursts = [np.convolve(np.ones(x + 1), taps) for x in range(_LONGEST_BURST)]
        times = np.arange(0, hrf.seconds, repetition_time)
        brief = [hrf.at(speed * (times + lag * repetition_time)) for speed, lag in _VARIANTS]
        longer = [np.convolve(np.ones(x), brief[0]) for x in _RESPONSE_LENGTHS]
        step = np.ones(len(times))  # the edge of a lasting change is no burst either
        responses = [np.convolve(shape, taps) for shape in [*brief, step, *longer] if shape.any()]
        before = max(len(bursts[-1]), *(int(np.abs(x).argmax()) + REACH for x in responses))
        window = before + len(responses[-1]) + len(bursts[-1])

        def placed(shape: FloatArray, peaks: range) -> FloatArray:
            padded = np.pad(shape / np.linalg.norm(shape), (0, window - len(shape)))
            return np.array([np.roll(padded, before - peak) for peak in peaks])

        artefacts = [placed(x, range(len(x))) for x in (np.ones(1), *bursts)]
        lengths = np.repeat(range(_LONGEST_BURST + 1), [len(x) for x in artefacts])
        tops = [int(np.abs(x).argmax()) for x in responses]
        reaches = [range(top - REACH, top + REACH + 1) for top in tops]
        return cls(
            np.vstack(artefacts),
            lengths,
            np.vstack([*map(placed, responses, reaches, strict=True)]),
            before,
        )

    def find(self, white: FloatArray) -> Excursions:
        """In innovations (series, volumes) of unit SD."""
        sizes = np.abs(white)
        # No artefact may reach a larger peak, or a response's tail would claim the response.
        largest = maximum_filter1d(sizes, 2 * (_LONGEST_BURST + 1) + 1, axis=1)
        peaks = (sizes > _LEAST_PEAK) & (sizes == largest)
        series, volume = np.nonzero(peaks)
        windows = self._padded(white)[self._cells(series, volume)]
        z = windows @ self.artefacts.T
        best = np.abs(z).argmax(axis=1)
        height = z[range(len(z)), best]
        log_ratio = (height**2 - np.square(windows @ self.responses.T).max(axis=1)) / 2
        artefact = height[:, None] * self.artefacts[best]
        return Excursions(series, volume, sizes[peaks], log_ratio, self.lengths[best], artefact)

    def without(self, white: FloatArray, excursions: Excursions) -> FloatArray:
        """The innovations less these excursions' artefacts."""
        padded = self._padded(white)
        cells = self._cells(excursions.series, excursions.volume)
        np.subtract.at(padded, cells, excursions.artefact)
        return padded[:, self.before : self.before + white.shape[1]]

    def _padded(self, white: FloatArray) -> FloatArray:
        return np.pad(white, ((0, 0), (self.before, self.artefacts.shape[1])))

    def _cells(self, series: IntArray, volume: IntArray) -> tuple[IntArray, IntArray]:
        return series[:, None], volume[:, None] + np.arange(self.artefacts.shape[1])
