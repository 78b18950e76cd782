"""Where EM begins."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.multipath.em import Population
from bidsapp.models.multipath.epochs import EpochGrid
from bidsapp.models.multipath.evidence import Evidence

_NO_INFORMATION = np.float32(1e-3)
"""Added to the information, so that an epoch which the nuisance explains has no amplitude."""
_WIDTH = 0.1
"""Of a starting distribution, as a share of the possible values."""


@dataclass(frozen=True)
class Start:
    """A guess at the group's epoch in each voxel, in volumes: (V,) each. NaN is no guess."""

    onset: FloatArray | IntArray
    duration: FloatArray | IntArray
    sign: FloatArray | IntArray


def own_epochs(evidence: Evidence) -> tuple[IntArray, FloatArray]:
    """Each person's best epoch (m,) of either sign, taken alone, and its amplitude."""
    amplitudes = evidence.score / (evidence.information + _NO_INFORMATION)
    epochs = np.argmax(amplitudes * evidence.score, axis=1)
    return epochs, amplitudes[np.arange(len(epochs)), epochs]


def starting_points(
    evidence: Evidence, grid: EpochGrid, guess: tuple[float, float, float] | None
) -> list[Population]:
    """Around the best increase and the best decrease common to all, and around the `guess`."""
    score = evidence.score.sum(axis=0)
    information = evidence.information.sum(axis=0) + _NO_INFORMATION
    z = score / np.sqrt(information)
    candidates = [(np.argmax(z), 1.0), (np.argmin(z), -1.0)]
    if guess is not None and np.isfinite(guess).all():
        onset, duration, sign = guess
        nearest = np.argmin(np.abs(grid.first - onset) + np.abs(grid.stop - onset - duration))
        candidates.append((nearest, np.copysign(1, sign)))
    points = []
    for epoch, sign in candidates:
        effect = float(sign * max(sign * z[epoch], 1) / np.sqrt(information[epoch]))
        onset_logits = _bump(grid.onsets, grid.first[epoch])
        duration_logits = _bump(grid.durations, grid.stop[epoch] - grid.first[epoch])
        points.append(Population(onset_logits, duration_logits, 0.8, effect, effect**2 / 16))
    return points


def _bump(values: IntArray, centre: int) -> FloatArray:
    """The logits of a broad distribution, whose heavy tails rule nothing out."""
    width = _WIDTH * (values[-1] - values[0] + 1)
    logits = -2 * np.log1p(((values - centre) / width) ** 2)
    return logits - logits.mean()
