"""Two signs that a series is noisier after its baseline than within it, as real ones often are.

Such noise drives a chart in both directions (its swing), and has large successive differences (its
roughness). A response seldom does the first, and adds only its edges to the second. So the squared
peak is divided by the excess of each over its threshold.
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray

_BEFORE, _AFTER, _EDGES = 15, 10, 2
"""The differences that count before and after a peak, and how many of the largest are left out."""
_MAX_SWING_DISCOUNT = 6
"""A cap on the discount for swings, so that a large response of both signs is still found."""


@dataclass(frozen=True)
class DiscountThresholds:
    """Upper quantiles of swing and roughness under the null. Only larger values discount a peak."""

    swing: float = np.inf
    roughness: float = np.inf

    @classmethod
    def of(cls, swing: FloatArray, roughness: FloatArray) -> DiscountThresholds:
        # In a very short run, most charts never cross to their other side.
        return cls(max(float(np.quantile(swing, 0.75)), 1.0), float(np.quantile(roughness, 0.9)))

    def discount(self, swing: FloatArray, roughness: FloatArray) -> FloatArray:
        return np.clip(swing / self.swing, 1, _MAX_SWING_DISCOUNT) * np.maximum(
            roughness / self.roughness, 1
        )


def lesser_side(chart: FloatArray) -> FloatArray:
    """The smaller of each row's largest positive and largest negative excursion, as a size."""
    return np.maximum(np.minimum(chart.max(axis=1), -chart.min(axis=1)), 0)


def roughness_at(series: FloatArray, peak: IntArray, baseline: int) -> FloatArray:
    """The mean squared difference around each row's `peak` volume, over that in its baseline."""
    width = min(_BEFORE + _AFTER + 1, series.shape[1])
    first = np.clip(peak - _BEFORE, 0, series.shape[1] - width)
    near = np.take_along_axis(series, first[:, None] + np.arange(width), axis=1)
    squares = np.sort(np.diff(near) ** 2, axis=1)[:, :-_EDGES]
    return squares.mean(axis=1) / np.mean(np.diff(series[:, :baseline]) ** 2, axis=1)
