"""Several echoes as the one series that holds all their evidence of a change in R2*.

In percent, a BOLD response is proportional to the echo time. Any joint fit of the echoes, the LASSO
included, then depends on them only through their generalised least squares combination.
"""

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.parallel import blocks

_LOADING = 0.05
"""Diagonal loading of the covariance between echoes, as a share of each echo's variance.

It keeps a strong response that is not quite proportional to the echo time from being cancelled as
noise.
"""


def combine_echoes(echoes: FloatArray, echo_times: FloatArray, window: slice) -> FloatArray:
    """(series, volumes) at the mean echo time, from (echoes, series, volumes) about a level of 100.

    The noise's covariance between echoes comes from successive differences within `window`.
    """
    gains, combined = echo_times / echo_times.mean(), np.empty(echoes.shape[1:], dtype=np.float32)
    for rows in blocks(len(combined), 1024):
        percent_change = echoes[:, rows].transpose(1, 0, 2) - 100.0
        differences = np.diff(percent_change[:, :, window]).astype(np.float64)
        covariance = differences @ differences.mT * (1 + _LOADING * np.eye(len(gains)))
        weights = np.linalg.solve(covariance, gains[:, None])
        combined[rows] = 100 + (weights.mT @ percent_change)[:, 0] / (gains @ weights)
    return combined
