"""The convolution matrix X of Eq. 2, and whether it can be estimated."""

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray

_ROUNDING = 1e-6


class DesignError(ValueError):
    """The design cannot be estimated."""


class CollisionError(DesignError):
    """Some combination of the responses leaves no trace in the data."""

    def __init__(self, columns: BoolArray, with_nuisance: bool) -> None:
        super().__init__(f"columns {np.flatnonzero(columns).tolist()} of the design collide")
        self.columns, self.with_nuisance = columns, with_nuisance


def delay_grid(start: float, end: float, step: float) -> FloatArray:
    """List the delays at which a response is estimated.

    Parameters
    ----------
    start, end : float
        The window, in seconds from a stimulus. `start` can be negative.
    step : float
        Seconds between delays.

    Returns
    -------
    array of shape (delays,)
        The multiples of `step` with start <= delay < end, in seconds.
    """
    first, stop = np.ceil(np.array([start, end]) / step - _ROUNDING)
    return np.round(np.arange(first, stop) * step, 9) + 0.0


def stimulus_matrix(
    times: FloatArray, onsets: FloatArray, durations: FloatArray, delays: FloatArray, step: float
) -> FloatArray:
    """Build one condition's columns of the convolution matrix X (Eq. 2).

    Times are rounded to the nearest step. An event is a stimulus in each step that it lasts, and in
    at least one.

    Parameters
    ----------
    times : array of shape (volumes,)
        The time of each volume, in seconds.
    onsets, durations : arrays of shape (events,)
        In seconds, with onsets on the clock of `times`.
    delays : array of shape (delays,)
        Rising multiples of `step`, in seconds, as from `delay_grid`.
    step : float
        Seconds between delays.

    Returns
    -------
    array of shape (volumes, delays)
        How many stimuli precede each volume by each delay.
    """
    matrix, lags = np.zeros((len(times), len(delays))), np.rint(delays / step)
    for onset, duration in zip(onsets, durations, strict=True):
        length = np.maximum(_nearest(duration / step), 1)
        since = _nearest((times - onset) / step)
        near = (since >= lags[0]) & (since < lags[-1] + length)
        into = since[near, None] - lags
        matrix[near] += (into >= 0) & (into < length)
    return matrix


def check_estimable(design: FloatArray, adjusted: FloatArray, basis: FloatArray) -> None:
    """`design` is X times the response `basis`, and `adjusted` that less the nuisance."""
    sizes = np.maximum(np.linalg.norm(design, axis=0), _ROUNDING)
    hidden = _null_space(adjusted / sizes)
    if hidden.shape[1]:
        columns = np.linalg.norm(basis @ hidden, axis=1) > 1e-4
        raise CollisionError(columns, hidden.shape[1] > _null_space(design / sizes).shape[1])


def _null_space(columns: FloatArray) -> FloatArray:
    energies, directions = np.linalg.eigh(columns.T @ columns)
    return directions[:, energies < 1e-10]


def _nearest(steps: FloatArray) -> FloatArray:
    """Halves go up, so that a delay's bin does not depend on whether its number is even."""
    return np.floor(steps + 0.5 + _ROUNDING)
