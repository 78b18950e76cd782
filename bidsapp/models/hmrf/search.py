"""The best fit for each number of clusters."""

from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.hmrf.em import Posterior, advance, begin, posterior
from bidsapp.models.hmrf.starts import kmeans_labels, local_means, merged_labels
from bidsapp.models.neighbours import Adjacency
from bidsapp.parallel import Workers

_STEPS = 20
_DRAWS = 10
_SPARE = 2
"""The search starts this many clusters above the most that are wanted."""


def search(
    points: FloatArray, graph: Adjacency, wanted: range, seed: int, workers: Workers
) -> Iterator[Posterior]:
    """Yield a fit for each wanted number of clusters, from the most to the fewest.

    Each is the better of two: from k-means, and from the last fit with two clusters merged.
    """
    counts = range(min(wanted[-1] + _SPARE, len(points)), wanted[0] - 1, -1)

    def run(labels: IntArray, clusters: int, start: int) -> Posterior:
        rng = np.random.default_rng([seed, clusters, start])
        state = advance(points, graph, begin(points, graph, labels, clusters), _STEPS, rng)
        return posterior(points, graph, state, _DRAWS, rng)

    smooth = local_means(points, graph)
    with threadpool_limits(1):
        starts = {k: kmeans_labels(smooth, k, np.random.default_rng([seed, k])) for k in counts}
    fresh = workers.map(lambda k: run(starts[k], k, 1), counts, "Clusters")
    last = None
    for clusters, best in zip(counts, fresh, strict=True):
        if last is not None and clusters > 1:
            best = min(best, run(merged_labels(last), clusters, 2), key=lambda fit: fit.aic)
        last = best
        if clusters in wanted:
            yield best
