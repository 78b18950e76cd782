"""The false discovery rate."""

import numpy as np

from bidsapp.models.arrays import FloatArray, spread


def q_values(p: FloatArray) -> FloatArray:
    """Benjamini-Hochberg adjusted p-values of a vector.

    Equal to `scipy.stats.false_discovery_control`, whose import takes longer than a run's test.
    """
    order = np.argsort(p)[::-1]
    q = np.empty(len(p))
    q[order] = np.minimum.accumulate(p[order] * (len(p) / np.arange(len(p), 0, -1)))
    return q


def q_where_tested(p: FloatArray) -> FloatArray:
    """`q_values` among the p-values that are not NaN, and NaN for the rest."""
    tested = np.isfinite(p)
    return spread(q_values(p[tested]), tested)
