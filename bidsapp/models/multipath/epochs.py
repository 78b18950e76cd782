"""The epochs that a person may show, and the link between them and the two distributions."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel

MAX_ONSETS = 400
"""Time and memory grow with the square of this, so a longer run gets a coarser grid."""

PRIOR_FLOOR = 1e-11
"""Added to each epoch's probability, so that an outlier's epoch survives single precision."""


@dataclass(frozen=True)
class EpochGrid:
    """Every pair of onset (tau) and duration (omega) that differs within the run.

    Epochs lie in one flat list, in which each onset has a row of rising durations. A row stops at
    the first epoch that reaches the end of the run, which stands for all longer ones too.
    """

    volumes: int
    onsets: IntArray
    durations: IntArray
    rows: IntArray
    """Where each onset's row begins, and the last one ends: (onsets + 1,)."""
    first: IntArray
    """Each epoch's first volume: (epochs,)."""
    stop: IntArray
    """The volume after each epoch's last within the run: (epochs,)."""

    def prior(self, onset: FloatArray, duration: FloatArray) -> FloatArray:
        """Each epoch's probability (epochs,), from g_tau (onsets,) and g_omega (durations,)."""
        prior = np.empty(len(self.first), dtype=np.float32)
        _fill_prior(self.rows, onset, duration, prior)
        return prior

    def counts(
        self, gain: FloatArray, onset: FloatArray, duration: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The expected people with each onset and each duration: the sums of Eqs. 28 and 29.

        `gain` (epochs,) is the expected people over the prior. Those whose end is not seen are
        shared among the longer durations as g_omega says.
        """
        by_onset, by_duration = np.zeros(len(onset)), np.zeros(len(duration))
        _add_counts(self.rows, gain, onset, duration, by_onset, by_duration)
        return by_onset, by_duration


def epoch_grid(volumes: int, baseline: int, shortest: int, longest: int | None = None) -> EpochGrid:
    """Epochs that begin at or after `baseline`, with at least `shortest` volumes in the run."""
    span = volumes - baseline
    step = -(-span // MAX_ONSETS)
    onsets = np.arange(baseline, volumes - shortest + 1, step)
    beyond = span + step if longest is None or longest >= span else longest + 1
    durations = np.arange(shortest, beyond, step)
    sizes = np.minimum(np.searchsorted(durations, volumes - onsets) + 1, len(durations))
    rows = np.concatenate([[0], np.cumsum(sizes)])
    first = np.repeat(onsets, sizes)
    length = durations[np.arange(rows[-1]) - np.repeat(rows[:-1], sizes)]
    return EpochGrid(volumes, onsets, durations, rows, first, np.minimum(first + length, volumes))


@kernel
def _survival(duration: FloatArray) -> FloatArray:
    """The probability of each duration or a longer one."""
    survival = np.empty(len(duration))
    total = 0.0
    for j in range(len(duration) - 1, -1, -1):
        total += duration[j]
        survival[j] = total
    return survival


@kernel
def _fill_prior(rows: IntArray, onset: FloatArray, duration: FloatArray, prior: FloatArray) -> None:
    survival = _survival(duration)
    for i in range(len(onset)):
        row, chance = prior[rows[i] : rows[i + 1]], onset[i]
        last = len(row) - 1
        for j in range(last):
            row[j] = chance * duration[j] + PRIOR_FLOOR
        row[last] = chance * survival[last] + PRIOR_FLOOR


@kernel
def _add_counts(
    rows: IntArray,
    gain: FloatArray,
    onset: FloatArray,
    duration: FloatArray,
    by_onset: FloatArray,
    by_duration: FloatArray,
) -> None:
    survival, open_ended = _survival(duration), np.zeros(len(duration))
    for i in range(len(onset)):
        row, chance = gain[rows[i] : rows[i + 1]], onset[i]
        last = len(row) - 1
        total = row[last] * survival[last]
        for j in range(last):
            total += row[j] * duration[j]
            by_duration[j] += row[j] * chance
        by_onset[i] = total * chance
        open_ended[last] += row[last] * chance
    carried = 0.0
    for j in range(len(duration)):
        carried += open_ended[j]
        by_duration[j] = (by_duration[j] + carried) * duration[j]
