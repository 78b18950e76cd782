"""What each person's series says about every epoch, with their nuisance integrated out.

With e an epoch's indicator and P = inv(Sigma) - dual' dual, the log likelihood ratio of amplitude
a against no response is `a * score - a**2 * information / 2`, for score e'Py and information e'Pe.
Both follow from cumulative sums taken at the epoch's two edges.
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.multipath.epochs import EpochGrid
from bidsapp.models.multipath.regression import Regression, apply_bands

_ZERO = np.float32(0)
_TOGETHER = 4
"""Regressors taken in one pass over a row. Rows are short, so each pass has a high fixed cost."""


@dataclass(frozen=True)
class Evidence:
    """Two float32 tables (m, epochs), which hold all that the data say for a given noise model."""

    score: FloatArray
    information: FloatArray


def weigh_epochs(series: FloatArray, model: Regression, grid: EpochGrid) -> Evidence:
    """The evidence in series (m, n). No epoch may be shorter than the order of the noise."""
    residuals = model.residuals(series[:, None])[:, 0]
    # The grid is even, so the epochs of row i stop at consecutive edges from the ith of these.
    stops = np.minimum(grid.onsets + grid.durations[0], grid.volumes)
    stops = np.append(stops, grid.volumes)
    at_onset, at_stop = _edge_sums(residuals, model.bands, model.dual, grid.onsets, stops)
    score, information = np.empty((2, len(series), len(grid.first)), dtype=np.float32)
    _fill_tables(at_onset, at_stop, grid.rows, score, information)
    return Evidence(score, information)


def weigh_steps(series: FloatArray, model: Regression) -> Evidence:
    """The evidence (m, n + 1) for a step that lasts from each volume to the end of the run."""
    residuals = model.residuals(series[:, None])[:, 0]
    edges = np.arange(series.shape[1] + 1)
    at_onset, at_end = _edge_sums(residuals, model.bands, model.dual, edges, edges[-1:])
    sums = at_end - at_onset
    return Evidence(sums[:, 0], np.maximum(sums[:, 1] - np.sum(sums[:, 2:] ** 2, axis=1), _ZERO))


@kernel
def _edge_sums(
    residuals: FloatArray, bands: FloatArray, dual: FloatArray, onsets: IntArray, stops: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Arrays (m, 2 + k, edges) whose differences are e'Py, e' inv(Sigma) e, dual e, then zeros."""
    people, rank, volumes = dual.shape
    padded = rank + -rank % _TOGETHER
    at_onset = np.zeros((people, 2 + padded, len(onsets)), dtype=np.float32)
    at_stop = np.zeros((people, 2 + padded, len(stops)), dtype=np.float32)
    ones, product, sums = np.empty(volumes), np.empty(volumes), np.zeros(volumes + 1)
    ones[:] = 1
    for i in range(people):
        for k in range(2 + rank):
            if k < 2:
                apply_bands(bands[i], ones if k else residuals[i], product)
            terms, total = (product if k < 2 else dual[i, k - 2]), 0.0
            for t in range(volumes):
                total += terms[t]
                sums[t + 1] = total
            for j in range(len(onsets)):
                at_onset[i, k, j] = sums[onsets[j]]
            for j in range(len(stops)):
                at_stop[i, k, j] = sums[stops[j]]
        # Whole rows of inv(Sigma) were summed, so take away what reaches across either edge.
        for j in range(len(onsets)):
            at_onset[i, 1, j] += _across(bands[i], onsets[j])
        for j in range(len(stops)):
            at_stop[i, 1, j] -= _across(bands[i], stops[j])
    return at_onset, at_stop


@kernel
def _across(bands: FloatArray, edge: int) -> float:
    """The sum of inv(Sigma)[s, t] over s < edge <= t."""
    total = 0.0
    for lag in range(1, len(bands)):
        for s in range(max(edge - lag, 0), edge):
            total += bands[lag, s]
    return total


@kernel
def _fill_tables(
    at_onset: FloatArray,
    at_stop: FloatArray,
    rows: IntArray,
    score: FloatArray,
    information: FloatArray,
) -> None:
    people, sums, onsets = at_onset.shape
    for i in range(people):
        for row in range(onsets):
            # Unsigned indices need no test for wrapping round, which would stop vectorisation.
            begin, edge = np.uint64(rows[row]), np.uint64(row)
            size = np.uint64(rows[row + 1] - rows[row])
            score_before, information_before = at_onset[i, 0, row], at_onset[i, 1, row]
            for j in range(size):
                score[i, begin + j] = at_stop[i, 0, edge + j] - score_before
                information[i, begin + j] = at_stop[i, 1, edge + j] - information_before
            for k in range(2, sums, _TOGETHER):
                before = at_onset[i, k : k + _TOGETHER, row]
                before_0, before_1, before_2, before_3 = before[0], before[1], before[2], before[3]
                for j in range(size):
                    a = at_stop[i, k, edge + j] - before_0
                    b = at_stop[i, k + 1, edge + j] - before_1
                    c = at_stop[i, k + 2, edge + j] - before_2
                    d = at_stop[i, k + 3, edge + j] - before_3
                    information[i, begin + j] -= a * a + b * b + c * c + d * d
        # Rounding can leave an epoch that the nuisance explains entirely just below zero.
        for epoch in range(information.shape[1]):
            information[i, epoch] = max(information[i, epoch], _ZERO)
