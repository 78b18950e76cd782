"""Classes of series with like onset and duration, by k-means (Lindquist 2007, section VI)."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2

from bidsapp.models.arrays import FloatArray, IntArray, even_sample

_MOST_CLASSES = 6
_CLEAR_SILHOUETTE = 0.55
_SAMPLE, _STARTS = 1000, 5


def timing_classes(
    timing: FloatArray, sign: FloatArray, classes: int | None = None, seed: int = 0
) -> IntArray:
    """Number rows of (series, 2) from 1: the increases' classes by onset, then the decreases'.

    Each direction gets up to `classes`; by default, as many as give the best silhouette.
    """
    labels = np.zeros(len(timing), dtype=np.int64)
    for side in (sign >= 0, sign < 0):
        if side.any():
            labels[side] = labels.max() + 1 + _k_means(timing[side], classes, seed)
    return labels


def _k_means(timing: FloatArray, classes: int | None, seed: int) -> IntArray:
    sample = timing[even_sample(len(timing), _SAMPLE)]
    distinct = len(np.unique(sample, axis=0))
    counts = range(2, min(_MOST_CLASSES, distinct, len(sample) // 2) + 1)
    if (min(classes, distinct) if classes else max(counts, default=1)) == 1:
        return np.zeros(len(timing), dtype=np.int64)
    rng = np.random.default_rng(seed)
    if not classes:
        distances = np.linalg.norm(sample[:, None] - sample, axis=2)
        scores = {count: silhouette(distances, _fit(sample, count, rng)) for count in counts}
        best = max(scores, key=scores.__getitem__)
        classes = best if scores[best] >= _CLEAR_SILHOUETTE else 1
    return _fit(timing, min(classes, distinct), rng)


def _fit(points: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
    """The best of several starts, numbered by onset. scikit-learn would take a second to import."""
    with warnings.catch_warnings(action="ignore"):  # that a class fell empty
        starts = [kmeans2(points, count, 20, minit="++", seed=rng) for _ in range(_STARTS)]
    centres, labels = min(starts, key=lambda start: np.sum((points - start[0][start[1]]) ** 2))
    return np.unique(np.argsort(np.argsort(centres[:, 0]))[labels], return_inverse=True)[1]


def silhouette(distances: FloatArray, labels: IntArray) -> float:
    """Rousseeuw's mean silhouette, from pairwise distances and labels that count from 0."""
    members = labels[:, None] == np.arange(labels.max() + 1)
    sums, sizes = distances @ members, members.sum(axis=0)
    within = sums[members] / np.maximum(sizes[labels] - 1, 1)
    nearest = np.where(members, np.inf, sums / sizes).min(axis=1)
    return float(np.mean((sizes[labels] > 1) * (nearest - within) / np.maximum(nearest, within)))
