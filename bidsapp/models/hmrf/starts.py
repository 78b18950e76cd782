"""Labels for EM to start from."""

import warnings
from itertools import combinations

import numpy as np
lazy from sklearn.cluster import KMeans
lazy from sklearn.exceptions import ConvergenceWarning

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.hmrf.em import Posterior
from bidsapp.models.neighbours import Adjacency

_SAMPLE = 3000
_TRIMMED = 0.05


def local_means(points: FloatArray, graph: Adjacency) -> FloatArray:
    """Average each series with its neighbours, so that k-means sees regions rather than noise."""
    limit = 3 * np.sqrt(points.shape[1])
    near = points * (limit / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), limit))
    return (near + graph @ near) / (1 + np.diff(graph.indptr))[:, None]


def kmeans_labels(points: FloatArray, clusters: int, rng: np.random.Generator) -> IntArray:
    """K-means, fitted to a sample that leaves out the series farthest from the centre."""
    kept = max(clusters, len(points) - int(_TRIMMED * len(points)))
    rows = rng.permutation(np.argsort(np.sum(points**2, axis=1))[:kept])[: max(_SAMPLE, clusters)]
    means = KMeans(clusters, n_init=3, random_state=int(rng.integers(2**31)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer distinct rows than clusters
        return np.asarray(means.fit(points[rows]).predict(points), dtype=np.int64)


def merged_labels(fit: Posterior) -> IntArray:
    """Labels for one cluster fewer: join the pair whose union costs a Gaussian fit the least."""
    model, sizes = fit.state.model, fit.sizes + 1e-9
    volumes = np.linalg.slogdet(model.scales[:-1])[1]

    def cost(pair: tuple[int, int]) -> float:
        both = list(pair)
        shares, gap = sizes[both] / sizes[both].sum(), model.means[pair[0]] - model.means[pair[1]]
        joint = np.tensordot(shares, model.scales[both], 1) + shares.prod() * np.outer(gap, gap)
        return float(sizes[both] @ (np.linalg.slogdet(joint)[1] - volumes[both]))

    kept, dropped = min(combinations(range(len(sizes)), 2), key=cost)
    labels = fit.probability.argmax(axis=1)
    labels[labels == dropped] = kept
    return labels - (labels > dropped)
