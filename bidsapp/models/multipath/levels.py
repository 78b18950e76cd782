"""The levels that a fit reports: ordinary least squares, over the people and their epochs.

EM's own amplitude rests on the jumps at the edges, which in smooth noise are the best evidence,
and so falls far short of the level that a gradual response reaches.
"""

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.multipath.aftermath import Aftermath
from bidsapp.models.multipath.evidence import Evidence

_UNSEEN = 1e-4
"""With less than this share of the epoch's information, the third state was not seen."""


def levels(
    epoch: Evidence, aftermath: Aftermath | None, posterior: FloatArray, weights: FloatArray
) -> tuple[float, float]:
    """The level in the epoch and after it, from white-noise evidence and people's weights (m,)."""

    def total(table: FloatArray) -> float:
        return float(weights @ np.vecdot(posterior, table))

    score, information = total(epoch.score), total(epoch.information)
    if not information > 0:
        return np.nan, 0.0 if aftermath is None else np.nan
    effect = score / information
    if aftermath is None:
        return effect, 0.0
    overlap = total(aftermath.overlap)
    remaining = total(aftermath.information) - overlap**2 / information
    if not remaining > _UNSEEN * information:
        return effect, np.nan
    after = (total(aftermath.score) - overlap * effect) / remaining
    return effect - after * overlap / information, after
