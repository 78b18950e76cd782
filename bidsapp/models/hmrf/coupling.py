"""The estimate of beta: the maximum of Besag's pseudo-likelihood, the product of Eq. 17."""

import numpy as np

from bidsapp.models.arrays import IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.neighbours import Adjacency

MAX_BETA = 3.0
"""A cap: the maximum is at infinity if every series has the label of most of its neighbours."""
_TOLERANCE = 1e-3


def estimate_beta(labels: IntArray, clusters: int, graph: Adjacency, start: float = 1.0) -> float:
    """Newton's method, kept within a bracket. Beta is 0 where the labels say nothing of it."""
    if clusters == 1 or graph.nnz == 0:
        return 0.0
    votes = _votes(labels, clusters, graph.indptr, graph.indices)
    low, high, beta = 0.0, MAX_BETA, start
    while True:
        slope, curvature = _derivatives(labels, votes, beta)
        low, high = (beta, high) if slope > 0 else (low, beta)
        step = min(max(beta + slope / max(curvature, 1e-12), 0.0), MAX_BETA)
        if abs(step - beta) < _TOLERANCE or high - low < _TOLERANCE:
            return min(max(step, low), high)
        beta = step if low < step < high else (low + high) / 2


@kernel
def _votes(labels: IntArray, clusters: int, starts: IntArray, others: IntArray) -> IntArray:
    """How many of each series' neighbours have each label: (series, clusters)."""
    votes = np.zeros((len(labels), clusters), dtype=np.int32)
    for site in range(len(labels)):
        for other in others[starts[site] : starts[site + 1]]:
            votes[site, labels[other]] += 1
    return votes


@kernel
def _derivatives(labels: IntArray, votes: IntArray, beta: float) -> tuple[float, float]:
    """The slope of the log pseudo-likelihood, and minus its second derivative."""
    weights = np.exp(beta * np.arange(votes.max() + 1))
    slope = curvature = 0.0
    for site in range(len(labels)):
        total = first = second = 0.0
        for label in range(votes.shape[1]):
            weight = weights[votes[site, label]]
            lead = votes[site, labels[site]] - votes[site, label]
            total += weight
            first += weight * lead
            second += weight * lead**2
        slope += first / total
        curvature += second / total - (first / total) ** 2
    return slope, curvature
