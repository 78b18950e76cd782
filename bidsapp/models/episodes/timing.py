"""A series' fit as it is reported: its episodes, their intervals, and how well the curve fits."""

import math

import numpy as np
from scipy.special import stdtrit

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.episodes import reading
from bidsapp.models.episodes.edges import JAGGED
from bidsapp.models.episodes.refinement import information, jacobian, unknowns
from bidsapp.models.episodes.result import Episodes, Timing
from bidsapp.models.episodes.search import Fit, Search
from bidsapp.models.episodes.shapes import (
    FALL_WIDTH,
    LENGTH,
    NEVER,
    PARAMETERS,
    RISE,
    RISE_WIDTH,
    SHARP,
    curve_of,
    episode_derivatives,
)

_SHARED_JAGGED = math.log(6)
"""Repeats pin a wider edge's shape, which a scan of one of them would ignore."""
_SAMPLING = 0.1
"""In volumes: the error of a time that is read between two of them."""


def time_series(search: Search, scale: float) -> Timing:
    """Fit one series, which was divided by `scale`."""
    fit, cosines, deviations = search.best_fit(), search.design.cosines, search.deviations
    curve = curve_of(fit.episodes, cosines.volumes)
    rows, slopes = reading.read_in_order(curve)
    if not len(rows):  # the run begins near the curve's extreme, so it only falls back
        curve -= curve[0]
        rows, slopes = reading.read_in_order(curve)
    estimate = rows[:, : len(reading.MEASURES)]
    freedom = len(search.series) if deviations is None else _effective_people(deviations) - 1
    margin = stdtrit(freedom, 0.975) * _errors(search, fit, rows, slopes)
    times, sizes = slice(reading.HEIGHT), slice(reading.HEIGHT, None)
    # A step's time is a volume's, and so are the ends of its interval.
    margin[:, times] = np.where(estimate[:, times] % 1, margin[:, times], np.rint(margin[:, times]))
    low, high = estimate - margin, estimate + margin
    low[:, times], high[:, times] = low[:, times].clip(0), high[:, times].clip(None, len(curve))
    for values in (estimate, low, high):
        values[:, times] = values[:, times].round(3)  # the rest is rounding error
        values[:, sizes] *= scale
    unfinished = rows[:, reading.UNFINISHED] > 0
    episodes = Episodes(
        np.zeros(len(rows), int), estimate, low, high, unfinished, np.ones(len(rows))
    )
    observed = curve + cosines.restore(fit.residuals)
    misfit, curved = np.array([_misfit(search, fit)]), np.array([len(fit.drift) > 0])
    return Timing(episodes, scale * curve[None], scale * observed[None], misfit, curved)


def _errors(search: Search, fit: Fit, rows: FloatArray, slopes: FloatArray) -> FloatArray:
    """Standard errors (episodes, measures) by the delta method; for a group, a sandwich estimate.

    A time's error is at least that which a scan of its edge gives.
    """
    projection, episodes, deviations = search.design.projection, fit.episodes, search.deviations
    index = unknowns(tuple((episodes[:, LENGTH] == NEVER).tolist()), fit.shared)
    columns = jacobian(projection, fit.root, episodes, index, len(fit.drift))
    by_unknown = np.zeros((len(columns), slopes.shape[2]))
    derivatives = np.empty((PARAMETERS, slopes.shape[2]), dtype=np.float32)
    for episode, numbers in zip(episodes, index, strict=True):
        episode_derivatives(episode, derivatives)
        by_unknown[numbers[numbers >= 0]] += derivatives[numbers >= 0]
    gradient = by_unknown @ slopes.reshape(-1, slopes.shape[2]).T
    matrix = information(columns, index)
    matrix[np.diag_indices(len(matrix))] += _width_prior(index, len(matrix))
    response = np.linalg.solve(matrix, gradient)
    variance = modelled = np.vecdot(response.T, gradient.T)
    if deviations is not None:
        influence = columns.T @ response
        variance = variance - np.minimum(np.vecdot(influence.T, influence.T), variance)
        variance += np.sum((deviations * fit.root @ influence) ** 2, axis=0)
    errors = np.sqrt(np.maximum(variance, 0)).reshape(slopes.shape[:2])
    # The scans rest on the model of the noise, which a group's spread may show to be too large.
    shares = np.sqrt(((variance + 1e-12) / (modelled + 1e-12)).clip(0, 1)).reshape(errors.shape)

    for row, error, share in zip(rows, errors, shares, strict=True):
        onset, end = row[reading.ONSET], row[reading.ONSET] + row[reading.DURATION]
        rise, width, height = _edge_errors(search, fit, onset)
        fall, _, fall_height = (
            (0, 0, 0) if row[reading.UNFINISHED] else _edge_errors(search, fit, end)
        )
        outer, length = math.hypot(rise, width / 2), math.hypot(rise, fall)
        floor = outer, rise, outer, length, 0, length * abs(row[reading.HEIGHT]) / 2
        np.maximum(error, share * floor, out=error)
        error[reading.HEIGHT] = math.hypot(error[reading.HEIGHT], height, fall_height)
        if row[reading.RISE_TIME] > 0:
            error[: reading.HEIGHT] = np.hypot(error[: reading.HEIGHT], _SAMPLING)
    return errors


def _width_prior(index: IntArray, count: int) -> FloatArray:
    """The prior precision of log widths: a factor of about e, which bounds the delta method."""
    precision = np.zeros(count)
    widths = index[:, [RISE_WIDTH, FALL_WIDTH]]
    precision[widths[widths >= 0]] = 1
    return precision


def _edge_errors(search: Search, fit: Fit, time: float) -> tuple[float, float, float]:
    """The errors of time, width and height, from a scan of the fit's edge nearest to `time`."""
    rises = fit.episodes[:, RISE]
    nearest = np.abs(np.append(rises, rises + fit.episodes[:, LENGTH]) - time).argmin()
    falling, episode = bool(nearest >= len(rises)), fit.episodes[nearest % len(rises)]
    width = episode[FALL_WIDTH if falling else RISE_WIDTH]
    if width > JAGGED or (fit.shared and width > _SHARED_JAGGED):
        return 0, 0, 0
    scan = search.scan(fit, episode, falling)
    if width == SHARP:
        return scan.time_error, scan.width_error, scan.height_error
    # The scan's times are a volume apart, and its widths twofold, which is no error of the fit.
    steps = np.array([0.5, math.exp(width) / 2 + 0.5])
    time_error, width_error = np.sqrt(np.maximum(np.square(scan[3:5]) - steps**2, 0))
    return time_error, width_error, 0


def _effective_people(deviations: FloatArray) -> float:
    squares = np.vecdot(deviations, deviations, dtype=np.float64) + 1e-100
    return max(float(squares.sum() ** 2 / (squares @ squares)), 2)


def _misfit(search: Search, fit: Fit) -> float:
    """The residual power that exceeds the expected noise, as a share of that plus the curve's."""
    freedom, squares = search.prior.freedom, search.design.cosines.band_sums(fit.residuals**2)
    spectrum = search.mean
    if search.deviations is None:  # the run's spectrum at this series' level, and one SD above it
        level = (fit.spectrum - spectrum) @ freedom / freedom.sum()
        spectrum = spectrum + level + np.sqrt(search.prior.variance)
    expected = np.exp(spectrum) * freedom
    chance = np.sqrt(2 * np.exp(spectrum) @ expected)
    excess = max(squares.sum() - expected.sum() - 2 * chance, 0)
    return float(excess / (excess + np.sum((search.series - fit.residuals) ** 2) + 1e-30))
