"""PFM as Caballero Gaudes et al. (2011) give it, in Eqs. 4-9 and their appendix."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.ndimage import label
from scipy.sparse.csgraph import connected_components

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.hrf import SPM, Hrf
from bidsapp.models.neighbours import Adjacency
from bidsapp.models.noise.autoregressive import ar_autocorrelation, lag_products, levinson, whiten
from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.models.pfm import banded
from bidsapp.models.pfm.activation import Activation, varying_rows
from bidsapp.models.pfm.events import Event
from bidsapp.models.pfm.fit import Neighbourhoods, obstacle
from bidsapp.models.pfm.noise import MAX_ORDER, mdl_order
from bidsapp.models.pfm.ridge import make_ridge, whitened_convolution
from bidsapp.models.pfm.threshold import normal_deviates, threshold_maps
from bidsapp.runtime.parallel import SERIAL, Workers, blocks

EVENT_VOXELS = 100
_LEAST_PENALTY = 1e-6
"""Eq. 6 gives 0 where the first volume lies at the baseline's mean, and H is singular."""


@dataclass(frozen=True)
class PublishedPfmFit(Activation):
    """Ridge estimates as published: `t` is Student's, from Eq. 9."""

    order: IntArray
    penalty: FloatArray
    """(series,): lambda of Eq. 6."""
    degrees_of_freedom: int


def fit_published_pfm(
    series: FloatArray,
    baseline: int,
    repetition_time: float,
    *,
    nuisance: FloatArray | None = None,
    neighbourhoods: Neighbourhoods | None = None,
    hrf: Hrf = SPM,
    alpha: float = 0.05,
    min_cluster: int = 5,
    workers: Workers = SERIAL,
) -> PublishedPfmFit:
    """Find brief events of unknown timing, by Eqs. 4 to 9 of the paper as they stand.

    Each series has a penalty lambda from Eq. 6. An event is a stretch of volumes in which more than
    100 series pass the threshold with one sign or, without `neighbourhoods`, in which any does.

    Parameters
    ----------
    series : array of shape (series, volumes)
        The signal y, with nothing regressed out. It must be finite, and some series must vary.
    baseline : int
        The number of volumes of rest that open the run, at least `MIN_BASELINE`.
    repetition_time : float
        Seconds between volumes.
    nuisance : array of shape (volumes, k), optional
        Drift and confound regressors. A constant is added.
    neighbourhoods : Neighbourhoods, optional
        The neighbours that share a noise model (K), a test (L) and clusters. By default, each
        series is analysed alone and there is no cluster rule.
    hrf : Hrf
        The haemodynamic response h, whose shifts are the columns of H.
    alpha : float
        The FDR within a volume.
    min_cluster : int
        The fewest series in a cluster of one sign that survives thresholding.
    workers : Workers
        The threads that share the work.

    Returns
    -------
    PublishedPfmFit
        Maps (series, volumes) of the activity s, in the series' units, and of Student's t with
        `baseline` - 1 degrees of freedom, before and after thresholding; and the run's events,
        timed in volumes.

    Raises
    ------
    ValueError
        If `obstacle` gives a reason, a value is not finite, or no series varies.
    """
    count, volumes = series.shape
    if reason := obstacle(volumes, baseline, repetition_time, nuisance, hrf):
        raise ValueError(reason)
    least_size = EVENT_VOXELS if neighbourhoods else 0
    if neighbourhoods is None:
        neighbourhoods, min_cluster = Neighbourhoods.alone(count), 1
    response = hrf.sampled(repetition_time)
    clean = residuals(series, nuisance_basis(nuisance, volumes)).astype(np.float32, copy=False)
    clean[~varying_rows(series, clean)] = 0
    clean -= clean[:, :baseline].mean(axis=1, keepdims=True)

    order, reflection = _noise(clean[:, :baseline], neighbourhoods.noise)
    first_block = max(50, round(60 / repetition_time))  # 50 scans at 2 s, and 150 at 0.4 s
    penalty = _penalty(clean[:, :first_block], reflection)

    def deconvolve(rows: slice) -> None:
        for row in range(rows.start, rows.stop):
            ridge = make_ridge(response, reflection[row], penalty[row], volumes)
            clean[row] = ridge.apply(clean[row, :, None].astype(np.float64))[:, 0]

    def covariance(row: int) -> FloatArray:
        return _baseline_covariance(response, reflection[row], penalty[row], volumes, baseline)

    list(workers.map(deconvolve, blocks(count, 256), "PFM deconvolution"))
    t = _statistics(clean, baseline, neighbourhoods.signal, covariance, workers)
    tested = np.arange(volumes) >= baseline
    z = normal_deviates(t, np.array(baseline - 1.0))
    thresholded = threshold_maps(z, tested, alpha, neighbourhoods.cluster, min_cluster)
    np.copyto(thresholded, t, where=thresholded != 0)
    events = _events(thresholded, least_size)
    return PublishedPfmFit(clean, t, thresholded, tested, events, order, penalty, baseline - 1)


def _noise(rest: FloatArray, adjacency: Adjacency) -> tuple[IntArray, FloatArray]:
    """Each series' order and partial autocorrelations (Eqs. 7 and 8). K cancels."""
    baseline = rest.shape[1]
    autocovariance = lag_products(rest, MAX_ORDER) / (baseline - np.arange(MAX_ORDER + 1))
    pooled = autocovariance + adjacency @ autocovariance
    pooled[pooled[:, 0] == 0, 0] = 1
    fit = levinson(pooled)
    order = mdl_order(fit.innovation, baseline)
    return order, fit.reflection * (np.arange(MAX_ORDER) < order[:, None])


def _penalty(block: FloatArray, reflection: FloatArray) -> FloatArray:
    """Eq. 6. H spans all but the first volume, so the GLS residual is y[0] times Sigma[0]."""
    block, volumes = block.astype(np.float64), block.shape[1]
    first = block[:, 0] ** 2
    residual = first * np.sum(ar_autocorrelation(reflection, volumes) ** 2, axis=1)
    fitted = np.sum(whiten(block, reflection)[:, 1:] ** 2, axis=1)
    return np.maximum(volumes * residual / np.maximum(fitted, 1e-200), _LEAST_PENALTY)


def _baseline_covariance(
    hrf: FloatArray, reflection: FloatArray, penalty: float, volumes: int, baseline: int
) -> FloatArray:
    """The baseline's block of inv(H' inv(Sigma) H + lambda I), one term of Eq. A5."""
    normal = banded.gram(whitened_convolution(hrf, reflection, volumes)[1])
    normal[:, 0] += penalty
    # With time reversed, that block is the inverse of the end of the Cholesky factor's product.
    rows, lags = np.ogrid[:volumes, : normal.shape[1]]
    factor = banded.cholesky(normal[np.minimum(volumes - 1 - rows + lags, volumes - 1), lags])
    end = factor[-baseline:]
    return banded.solve(end, banded.solve(end, np.eye(baseline), False), True)[::-1, ::-1]


def _statistics(
    activity: FloatArray,
    baseline: int,
    adjacency: Adjacency,
    covariance: Callable[[int], FloatArray],
    workers: Workers,
) -> FloatArray:
    """Eq. 9, in which L cancels. Rows go slice by slice, so that neighbours share their work."""
    t = np.zeros_like(activity)
    by_slice = np.argsort(connected_components(adjacency, directed=False)[1], kind="stable")

    def fill(part: slice) -> None:
        remembered = cache(covariance)
        for row in by_slice[part]:
            near = [row, *adjacency.indices[adjacency.indptr[row] : adjacency.indptr[row + 1]]]
            total = np.sum([remembered(other) for other in near], axis=0)
            local = activity[near].sum(axis=0, dtype=np.float64)
            local -= local[:baseline].mean()
            scaled = local[:baseline] * np.sqrt(total.diagonal())
            variance = scaled @ cho_solve(cho_factor(total), scaled) / (baseline - 1)
            t[row, baseline:] = local[baseline:] / np.sqrt((1 + 1 / baseline) * variance + 1e-200)

    size = max(2**24 // baseline**2, 16)
    list(workers.map(fill, blocks(len(activity), min(size, 512)), "PFM statistics"))
    return t


def _events(thresholded: FloatArray, least_size: int) -> tuple[Event, ...]:
    """Each stretch in which the activation time series is above `least_size`."""
    events = []
    for sign in (1, -1):
        count = np.count_nonzero(sign * thresholded > 0, axis=0)
        stretches, number = label(count > least_size)
        for span in (np.flatnonzero(stretches == stretch + 1) for stretch in range(number)):
            peak = int(span[count[span].argmax()])
            events.append(Event(int(span[0]), len(span), peak, sign, int(count[peak])))
    return tuple(sorted(events, key=lambda event: (event.onset, event.peak)))
