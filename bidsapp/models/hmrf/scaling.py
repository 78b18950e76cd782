"""Coordinates that have no units, and no direction in which the features are constant."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray

_ROUNDING = 8 * float(np.finfo(np.float32).eps)
_FAR = 3.0
"""Rows beyond this many typical deviations count as if they lay at that distance."""


@dataclass(frozen=True)
class Scaled:
    """The features are `centre + points @ axes`, and the bulk of the points has covariance I."""

    points: FloatArray
    """(series, rank)"""
    centre: FloatArray
    axes: FloatArray
    """(rank, features)"""


def whiten(features: FloatArray) -> Scaled:
    """Whiten (series, features) so that a few wild rows do not set the scale."""
    median = np.median(features, axis=0)
    deviations = features - median
    deviations[np.abs(deviations) <= _ROUNDING * np.abs(median)] = 0
    unit = np.array(
        [np.median(column[column > 0]) if column.any() else 1.0 for column in np.abs(deviations).T]
    )
    standard = deviations / unit
    weights = _FAR / np.maximum(np.sqrt(np.mean(standard**2, axis=1)), _FAR)
    mean = np.average(standard, axis=0, weights=weights)
    downweighted = (standard - mean) * weights[:, None] / np.sqrt(len(features))
    _, spread, directions = np.linalg.svd(downweighted, full_matrices=False)
    kept = spread > 100 * _ROUNDING * spread[0]
    spread, directions = spread[kept], directions[kept]
    points = (standard - mean) @ directions.T / spread
    return Scaled(points, median + mean * unit, spread[:, None] * directions * unit)
