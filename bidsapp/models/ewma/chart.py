"""The control chart: nuisance removal, baseline subtraction and the filter, as one linear map L."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.compiled import kernel
from bidsapp.models.nuisance import residuals
from bidsapp.runtime.parallel import blocks


@dataclass(frozen=True)
class ChartMoments:
    """The chart after the baseline, under each of several noise processes of unit variance."""

    variance: FloatArray
    """(processes, volumes after the baseline): the diagonal of L Sigma L'."""
    path_length: FloatArray
    """(processes,): the summed angles between successive T, which measure the search over time."""


def control_chart(series: FloatArray, baseline: int, smoothing: float) -> FloatArray:
    """The EWMA statistic z of Eq. 4, along the last axis, as a departure from the baseline mean."""
    rows = np.ascontiguousarray(series.reshape(-1, series.shape[-1]))
    level = rows[:, :baseline].mean(axis=1)
    return _filter(rows, level, rows.dtype.type(smoothing)).reshape(series.shape)


def unsmoothed(chart: FloatArray, smoothing: float) -> FloatArray:
    """Undo `control_chart`: the series, less its baseline mean."""
    return chart + np.diff(chart, prepend=0) * (1 / smoothing - 1)


def chart_moments(
    autocorrelation: FloatArray, basis: FloatArray, baseline: int, smoothing: float
) -> ChartMoments:
    """The moments of the chart of residuals from `basis`, for autocorrelations (processes, lags).

    A row's variance is linear in the autocorrelation, so one product serves every process. It is
    taken over frequencies, in which Sigma is diagonal once it is embedded in a circulant matrix.
    """
    volumes = len(basis)
    circulant = np.hstack([autocorrelation, 0 * autocorrelation[:, :1], autocorrelation[:, :0:-1]])
    spectra = np.fft.rfft(circulant).real / volumes
    spectra[:, [0, -1]] /= 2
    variances, covariances = [], []
    for block in blocks(volumes - baseline, 256):
        times = baseline + np.arange(block.start - 1, block.stop)
        rows = np.fft.rfft(_map_rows(times, basis, baseline, smoothing), 2 * volumes)
        variances.append(spectra @ (np.abs(rows[1:]) ** 2).T)
        covariances.append(spectra @ (rows[1:] * rows[:-1].conj()).real.T)
    variance = np.maximum(np.hstack(variances), 1e-12)
    correlation = np.hstack(covariances)[:, 1:] / np.sqrt(variance[:, 1:] * variance[:, :-1])
    return ChartMoments(variance, np.arccos(np.clip(correlation, -1, 1)).sum(axis=1))


def _map_rows(times: FloatArray, basis: FloatArray, baseline: int, smoothing: float) -> FloatArray:
    """The rows of L at these times, from those of Lambda (Eq. 7)."""
    age = times[:, None] - np.arange(len(basis))
    rows = np.where(age >= 0, smoothing * (1 - smoothing) ** np.abs(age), 0.0)
    rows[:, :baseline] -= rows.sum(axis=1, keepdims=True) / baseline
    return residuals(rows, basis)


@kernel
def _filter(rows: FloatArray, level: FloatArray, smoothing: np.floating) -> FloatArray:
    """Four rows take turns, since each step of one row must wait for the step before."""
    chart, last = np.empty_like(rows), len(rows) - 1
    for a in range(0, len(rows), 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        at_a = at_b = at_c = at_d = level[a] - level[a]
        for time in range(rows.shape[1]):
            at_a += smoothing * (rows[a, time] - level[a] - at_a)
            at_b += smoothing * (rows[b, time] - level[b] - at_b)
            at_c += smoothing * (rows[c, time] - level[c] - at_c)
            at_d += smoothing * (rows[d, time] - level[d] - at_d)
            chart[a, time], chart[b, time], chart[c, time], chart[d, time] = at_a, at_b, at_c, at_d
    return chart
