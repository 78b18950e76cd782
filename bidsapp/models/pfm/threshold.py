"""From Student's t to thresholded maps: FDR at each volume, then a least cluster size."""

import numpy as np
from scipy.special import ndtr, ndtri

from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.models.neighbours import Adjacency, label_clusters
from bidsapp.runtime import memory
from bidsapp.runtime.parallel import blocks


def normal_deviates(student: FloatArray, freedom: FloatArray) -> FloatArray:
    """The z with the tail probability of each t, by Hill's (1970) expansion, in t's precision."""
    freedom = freedom.astype(student.dtype)
    square = (freedom - 0.5) * np.log1p(student * student / freedom)
    order = 48 * (freedom - 0.5) ** 2
    cubic = ((0.4 * square + 3.3) * square + 24) * square + 85.5
    correction = (square + 3 - cubic / (0.8 * square * square + 100 + order)) / order
    return np.copysign(np.sqrt(square) * (1 + correction), student)


def discoveries(z: FloatArray, alpha: float) -> BoolArray:
    """The two-sided tests (series,) that Benjamini and Hochberg's rule rejects."""
    size = np.abs(z)
    # Only tests that pass uncorrected can pass at all, which spares most of the sorting.
    ranked = np.sort(size[size >= -ndtri(alpha / 2)])[::-1].astype(np.float64)
    passing = ranked[2 * ndtr(-ranked) <= alpha * np.arange(1, len(ranked) + 1) / len(z)]
    return size >= passing.min(initial=np.inf)


def threshold_maps(
    z: FloatArray, tested: BoolArray, alpha: float, adjacency: Adjacency, min_cluster: int
) -> FloatArray:
    """Threshold each `tested` volume of (series, volumes); the others are 0."""
    thresholded = memory.full(z.shape, 0, z.dtype)
    for span in blocks(len(tested), memory.VOLUMES_AT_ONCE):
        for time, z_map in enumerate(memory.turned(z[:, span]), start=span.start):
            if tested[time]:
                kept = np.flatnonzero(threshold_map(z_map, alpha, adjacency, min_cluster))
                thresholded[kept, time] = z_map[kept]
    return thresholded


def threshold_map(
    z: FloatArray, alpha: float, adjacency: Adjacency, min_cluster: int
) -> FloatArray:
    """Keep the discoveries of one map (series,) that lie in large enough clusters of one sign."""
    kept = discoveries(z, alpha)
    if min_cluster > 1:
        for side in (kept & (z > 0), kept & (z < 0)):
            labels = label_clusters(side, adjacency)
            kept[side] = np.bincount(labels)[labels[side]] >= min_cluster
    return np.where(kept, z, 0)
