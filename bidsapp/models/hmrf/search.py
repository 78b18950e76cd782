"""The best fit for each number of clusters, and the best of those."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from threadpoolctl import threadpool_limits

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.hmrf.criterion import DRAWS, aic, design_effect
from bidsapp.models.hmrf.em import Posterior, State, advance, begin, posterior
from bidsapp.models.hmrf.starts import kmeans_labels, local_means, merged_labels
from bidsapp.models.neighbours import Adjacency
from bidsapp.runtime.parallel import Workers

_STEPS = 20
_SPARE = 2
"""The search starts this many clusters above the most that are wanted."""


@dataclass(frozen=True)
class Choice:
    state: State
    aic: dict[int, float]
    design_effect: float


def search(
    points: FloatArray, graph: Adjacency, wanted: range, seed: int, workers: Workers
) -> Choice:
    """Fit each number of clusters, from the most to the fewest, and keep the least AIC.

    Each fit is the better of two: from k-means, and from the last fit with two clusters merged.
    """
    counts = range(min(wanted[-1] + _SPARE, len(points)), wanted[0] - 1, -1)

    def stream(clusters: int, use: int) -> np.random.Generator:
        return np.random.default_rng([seed, clusters, use])

    def run(labels: IntArray, clusters: int, use: int) -> Posterior:
        rng = stream(clusters, use)
        state = advance(points, graph, begin(points, graph, labels, clusters), _STEPS, rng)
        return posterior(points, graph, state, DRAWS, rng)

    averaged = local_means(points, graph)
    with threadpool_limits(1):
        starts = {k: kmeans_labels(averaged, k, stream(k, 0)) for k in counts}
    kmeans_fits = workers.map(lambda k: run(starts[k], k, 1), counts, "Clusters")
    last = next(kmeans_fits)
    # Judged with clusters to spare, so that a missed cluster is not taken for smooth error.
    inflation = design_effect(points, graph, last)
    states, scores = {}, {}
    for clusters, fit in zip(counts, chain([last], kmeans_fits), strict=True):
        fits = [fit]
        if 1 < clusters < counts[0]:
            fits.append(run(merged_labels(last), clusters, 2))
        values = [
            aic(points, graph, candidate, inflation, stream(clusters, 3)) for candidate in fits
        ]
        last = fits[int(np.argmin(values))]
        states[clusters], scores[clusters] = last.state, min(values)
    best = min(wanted, key=scores.__getitem__)
    return Choice(states[best], {clusters: scores[clusters] for clusters in wanted}, inflation)
