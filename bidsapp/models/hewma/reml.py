"""The group's time course, by ReML for the variance between participants (Appendix B).

The filter cancels from Eq. 32, so the fit is on unsmoothed series, with V_i = Sigma_i + alpha I.
Every V_i is nearly diagonal in the cosine basis, where an iteration costs O(people * volumes).
"""

import numpy as np
from scipy.fft import dct, idct

from bidsapp.models.arrays import FloatArray
from bidsapp.models.compiled import kernel
from bidsapp.models.noise.autoregressive import ar_spectrum

_MAX_STEPS = 50
_TOLERANCE = 1e-3


def reml_time_course(
    series: FloatArray, precision: FloatArray, reflection: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The time course (series, volumes) and the paper's alpha (series,).

    `series` is (people, series, volumes). Sigma_i is the AR process `reflection` (series, p) with
    variance 1 / `precision` (series, people); a precision of 0 leaves a person out.
    """
    volumes = series.shape[-1]
    spectrum = ar_spectrum(reflection, np.pi * np.arange(volumes) / volumes)
    # Working in units of each series' best precision keeps cubes within single precision.
    unit = precision.max(axis=1, keepdims=True)
    cosines = dct(series * np.sqrt(unit).astype(np.float32), norm="ortho", overwrite_x=True)
    mean, between = _score(cosines, (precision / unit).astype("f4"), spectrum.astype("f4"))
    return idct(mean, norm="ortho") / np.sqrt(unit), between / unit[:, 0]


@kernel
def _score(
    cosines: FloatArray, precision: FloatArray, spectrum: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Fisher scoring from alpha = 0, which alpha never falls below."""
    people, count, volumes = cosines.shape
    means = np.empty((count, volumes), dtype=np.float32)
    between = np.zeros(count, dtype=np.float32)
    weight = np.empty((people, volumes), dtype=np.float32)
    sums = np.empty((3, volumes), dtype=np.float32)
    for row in range(count):
        mean, shape = means[row], spectrum[row]
        for _ in range(_MAX_STEPS):
            sums[:] = 0
            mean[:] = 0
            for person in range(people):
                person_precision = precision[row, person]
                variance_ratio = person_precision * between[row]
                for f in range(volumes):
                    weight[person, f] = person_precision / (shape[f] + variance_ratio)
                for f in range(volumes):
                    mean[f] += weight[person, f] * cosines[person, row, f]
                _add_powers(weight[person], sums[0], sums[1], sums[2])
            mean /= sums[0]
            misfit = np.float32(0)
            for person in range(people):
                for f in range(volumes):
                    scaled = weight[person, f] * (cosines[person, row, f] - mean[f])
                    misfit += scaled * scaled
            ratio = sums[1] / sums[0]
            gradient = misfit - np.sum(sums[0] - ratio)
            information = np.sum(sums[1] - 2 * sums[2] / sums[0] + ratio * ratio)
            updated = max(between[row] + gradient / information, 0.0)
            if not abs(updated - between[row]) > _TOLERANCE * (1 + updated):
                break
            between[row] = updated
    return means, between


@kernel
def _add_powers(
    values: FloatArray, first: FloatArray, second: FloatArray, third: FloatArray
) -> None:
    for f in range(len(values)):
        value = values[f]
        first[f] += value
        second[f] += value * value
        third[f] += value * value * value
