"""The third state: a new level from the end of the epoch to the end of the run.

With e the epoch's indicator and f that of the volumes after it, a responder's signal is their
amplitude times `e + carry * f`. For a given carry that is the two-state model with other evidence.
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.compiled import kernel
from bidsapp.models.multipath.epochs import EpochGrid
from bidsapp.models.multipath.evidence import Evidence, weigh_steps
from bidsapp.models.multipath.regression import Regression

_ZERO, _ONE, _TWO = np.float32(0), np.float32(1), np.float32(2)


@dataclass(frozen=True)
class Aftermath:
    """Three float32 tables (m, epochs) about the volumes after each epoch."""

    score: FloatArray
    """f'Py."""
    information: FloatArray
    """f'Pf."""
    overlap: FloatArray
    """e'Pf."""

    def joined(self, epoch: Evidence, carry: float) -> Evidence:
        """The evidence for `e + carry * f`, from that for e."""
        tables = self.score, self.information, self.overlap
        return Evidence(*_join(epoch.score, epoch.information, *tables, np.float32(carry)))

    def improve(
        self, joined: Evidence, shares: FloatArray, carry: float, effect: float, spread: float
    ) -> float:
        """EM's next carry, with the amplitudes as missing data. `shares` (m, epochs) is Z."""
        tables = joined.score, joined.information, self.score, self.information, self.overlap
        slope, curvature = _carry_sums(
            *tables, shares, np.float32(carry), np.float32(effect), np.float32(spread)
        )
        return carry + slope / curvature if curvature > 0 else carry


def weigh_aftermath(
    series: FloatArray, model: Regression, grid: EpochGrid, epoch: Evidence
) -> Aftermath:
    """The tables, from series (m, n) and their evidence. Both f and e + f are lasting steps."""
    steps = weigh_steps(series, model)
    information = steps.information.take(grid.stop, axis=1)
    overlap = (steps.information.take(grid.first, axis=1) - epoch.information - information) / 2
    overlap[:, grid.stop == grid.volumes] = 0
    return Aftermath(steps.score.take(grid.stop, axis=1), information, overlap)


@kernel
def _join(
    score: FloatArray,
    information: FloatArray,
    later_score: FloatArray,
    later_information: FloatArray,
    overlap: FloatArray,
    carry: np.float32,
) -> tuple[FloatArray, FloatArray]:
    joined_score, joined_information = np.empty_like(score), np.empty_like(score)
    for i in range(score.shape[0]):
        for e in range(score.shape[1]):
            joined_score[i, e] = score[i, e] + carry * later_score[i, e]
            added = carry * (_TWO * overlap[i, e] + carry * later_information[i, e])
            joined_information[i, e] = max(information[i, e] + added, _ZERO)
    return joined_score, joined_information


@kernel
def _carry_sums(
    score: FloatArray,
    information: FloatArray,
    later_score: FloatArray,
    later_information: FloatArray,
    overlap: FloatArray,
    shares: FloatArray,
    carry: np.float32,
    effect: np.float32,
    spread: np.float32,
) -> tuple[float, float]:
    """The slope, and the curvature's size, of the expected log likelihood in the carry."""
    slope = curvature = 0.0
    for i in range(score.shape[0]):
        person_slope = person_curvature = _ZERO
        for e in range(score.shape[1]):
            shrinkage = _ONE / (_ONE + spread * information[i, e])
            mean = shrinkage * (effect + spread * score[i, e])
            square = mean * mean + shrinkage * spread
            explained = overlap[i, e] + carry * later_information[i, e]
            person_slope += shares[i, e] * (mean * later_score[i, e] - square * explained)
            person_curvature += shares[i, e] * square * later_information[i, e]
        slope += float(person_slope)
        curvature += float(person_curvature)
    return slope, curvature
