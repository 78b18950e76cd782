"""Classes of series with like onset and duration, by k-means (Lindquist 2007, section VI)."""

import numpy as np
from threadpoolctl import threadpool_limits

from bidsapp.models.arrays import FloatArray, IntArray, even_sample

_MOST_CLASSES = 6
_CLEAR_SILHOUETTE = 0.55
_SAMPLE = 1000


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
    from sklearn.cluster import KMeans
    from sklearn.metrics import silhouette_score

    def fit(count: int, points: FloatArray) -> KMeans:
        return KMeans(count, n_init=5, random_state=seed % 2**32).fit(points)

    with threadpool_limits(1):  # scikit-learn has just brought its own threads
        if not classes:
            scores = {
                count: silhouette_score(sample, fit(count, sample).labels_) for count in counts
            }
            best = max(scores, key=scores.__getitem__)
            classes = best if scores[best] >= _CLEAR_SILHOUETTE else 1
        model = fit(min(classes, distinct), timing)
    return np.argsort(np.argsort(model.cluster_centers_[:, 0]))[model.labels_]
