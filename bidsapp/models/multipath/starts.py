"""Where EM begins."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.multipath.em import Population
from bidsapp.models.multipath.epochs import EpochGrid
from bidsapp.models.multipath.evidence import Evidence
from bidsapp.models.multipath.penalty import normal_logits

_NO_INFORMATION = np.float32(1e-3)
"""Added to the information, so that an epoch which the nuisance explains is never the best."""
_WIDTH = 0.05
"""The SD of a starting distribution, as a share of the possible values."""

Guess: TypeAlias = tuple[float, float, float]
"""One voxel of a `Start`."""


@dataclass(frozen=True)
class Start:
    """A guess at the group's epoch in each voxel, in volumes: (V,) each. NaN is no guess."""

    onset: FloatArray | IntArray
    duration: FloatArray | IntArray
    sign: FloatArray | IntArray

    def guess(self, voxel: int) -> Guess | None:
        """The onset, duration and sign in one voxel, if all are given."""
        guess = float(self.onset[voxel]), float(self.duration[voxel]), float(self.sign[voxel])
        return guess if np.isfinite(guess).all() else None


def starting_points(evidence: Evidence, grid: EpochGrid, guess: Guess | None) -> list[Population]:
    """Around the best increase and the best decrease common to all, and around the `guess`."""
    score = evidence.score.sum(axis=0)
    information = evidence.information.sum(axis=0) + _NO_INFORMATION
    z = score / np.sqrt(information)
    candidates = [(np.argmax(z), 1.0), (np.argmin(z), -1.0)]
    if guess is not None:
        onset, duration, sign = guess
        nearest = np.argmin(np.abs(grid.first - onset) + np.abs(grid.stop - onset - duration))
        candidates.append((nearest, np.copysign(1, sign)))
    return [
        _around(grid, epoch, sign * max(sign * z[epoch], 1) / np.sqrt(information[epoch]))
        for epoch, sign in candidates
    ]


def _around(grid: EpochGrid, epoch: np.intp, effect: float) -> Population:
    """Broad normal distributions about one epoch."""
    onsets, durations = len(grid.onsets), len(grid.durations)
    row = int(np.searchsorted(grid.rows, epoch, side="right")) - 1
    unfinished = grid.stop[epoch] == grid.volumes
    column = durations - 1 if unfinished else epoch - grid.rows[row]
    return Population(
        normal_logits(onsets, row, _WIDTH * onsets + 1),
        normal_logits(durations, column, _WIDTH * durations + 1),
        responders=0.8,
        effect=float(effect),
        spread=float(effect / 4) ** 2,
    )
