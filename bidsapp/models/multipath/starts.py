"""Where EM begins."""

from dataclasses import dataclass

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
_STRIDES = 1.324717957244746 ** -np.array([1.0, 2.0])
"""Powers of the plastic number. Their multiples, modulo 1, fill the unit square evenly."""

Guess = tuple[float, float, float]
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
    """For each sign, one around the best epoch common to all and one with no preferred timing.

    The first kind finds a weak response of like timing. The second finds a strong one whose timing
    varies, where the best common epoch is a part of it, or the gap beside it with the other sign.
    """
    score = evidence.score.sum(axis=0)
    information = evidence.information.sum(axis=0) + _NO_INFORMATION
    z = score / np.sqrt(information)
    candidates = [(np.argmax(z), 1.0), (np.argmin(z), -1.0)]
    if guess is not None:
        onset, duration, sign = guess
        nearest = np.argmin(np.abs(grid.first - onset) + np.abs(grid.stop - onset - duration))
        candidates.append((nearest, np.copysign(1, sign)))
    common = [
        _around(grid, epoch, sign * max(sign * z[epoch], 1) / np.sqrt(information[epoch]))
        for epoch, sign in candidates
    ]
    flat = np.zeros(len(grid.onsets)), np.zeros(len(grid.durations))
    return common + [_population(*flat, effect) for effect in _typical_effects(evidence)]


def further_points(evidence: Evidence, grid: EpochGrid, count: int) -> list[Population]:
    """Points around epochs that are spread evenly, each as an increase and then as a decrease."""
    if not count:
        return []
    points, effects = [], _typical_effects(evidence)
    for index in range(count):
        early, short = (0.5 + index // 2 * _STRIDES) % 1
        row = int(early * len(grid.onsets))
        epoch = grid.rows[row] + int(short * (grid.rows[row + 1] - grid.rows[row]))
        points.append(_around(grid, epoch, effects[index % 2]))
    return points


def _typical_effects(evidence: Evidence) -> list[float]:
    """The typical amplitude of people's best increases, and that of their best decreases.

    It is a median weighted by z**4, so that a few clear responders outvote many who show nothing.
    """
    root = np.sqrt(evidence.information + _NO_INFORMATION)
    z, people = evidence.score / root, np.arange(len(root))
    effects = []
    for sign, epochs in ((1, z.argmax(axis=1)), (-1, z.argmin(axis=1))):
        strength = np.maximum(sign * z[people, epochs], 1)
        sizes = strength / root[people, epochs]
        ranked = np.argsort(sizes)
        votes = np.cumsum(strength[ranked] ** 4)
        effects.append(sign * float(sizes[ranked[np.searchsorted(votes, votes[-1] / 2)]]))
    return effects


def _around(grid: EpochGrid, epoch: np.intp, effect: float) -> Population:
    """Broad normal distributions about one epoch."""
    onsets, durations = len(grid.onsets), len(grid.durations)
    row = int(np.searchsorted(grid.rows, epoch, side="right")) - 1
    unfinished = grid.stop[epoch] == grid.volumes
    column = durations - 1 if unfinished else epoch - grid.rows[row]
    return _population(
        normal_logits(onsets, row, _WIDTH * onsets + 1),
        normal_logits(durations, column, _WIDTH * durations + 1),
        float(effect),
    )


def _population(onset_logits: FloatArray, duration_logits: FloatArray, effect: float) -> Population:
    return Population(onset_logits, duration_logits, 0.8, effect, spread=(effect / 4) ** 2)
