"""P-values from a bootstrapped null, carried on beyond its last draws."""

import numpy as np

from bidsapp.models.arrays import SMALLEST_P, FloatArray

_TAIL = 0.01
"""Below this p, the score's tail formula replaces the bootstrap."""


def p_values(log_score: FloatArray, null_log_score: FloatArray) -> FloatArray:
    """The share of null scores at or below each score, in proportion to the score in the tail."""
    null = np.sort(null_log_score).astype(np.float64)
    shares = np.arange(1, len(null) + 1) / len(null)
    anchor = int(_TAIL * len(null))
    tail = shares[anchor] * np.exp(np.minimum(log_score - null[anchor], 0))
    p = np.where(log_score < null[anchor], tail, np.interp(log_score, null, shares))
    return np.maximum(p, SMALLEST_P)
