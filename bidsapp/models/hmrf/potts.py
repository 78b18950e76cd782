"""Draws from the Potts model, with or without data: Eqs. 10, 13 and 17.

P(x) is proportional to exp(beta * like pairs + sum of `evidence[i, x_i]`), where `evidence` is
(series, clusters) of log densities. Eq. 16 as printed would make neighbours differ.
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.neighbours import Adjacency


@dataclass(frozen=True)
class Sweep:
    """A draw of the labels, and what each series' neighbours implied when its turn came."""

    labels: IntArray
    probability: FloatArray
    """Each label's probability, given the data and the neighbours' labels: (series, clusters)."""
    log_density: FloatArray
    """The log density of a series' data, given its neighbours' labels (Eq. 15): (series,)."""


def swendsen_wang(
    labels: IntArray, evidence: FloatArray, graph: Adjacency, beta: float, rng: np.random.Generator
) -> IntArray:
    """Bond like neighbours at random, then give each bonded patch a label from its evidence."""
    bonded = rng.random(graph.nnz // 2) < -np.expm1(-beta)
    roots = _patches(labels, graph.indptr, graph.indices, bonded.view(np.uint8))
    return _relabel(roots, evidence, rng.random(len(labels)))


def gibbs(
    labels: IntArray, evidence: FloatArray, graph: Adjacency, beta: float, rng: np.random.Generator
) -> Sweep:
    """Redraw each label in turn. This moves the borders, which large patches hold still."""
    uniform = rng.random(len(labels))
    return Sweep(*_gibbs(labels.copy(), evidence, graph.indptr, graph.indices, beta, uniform))


@kernel
def _root(parent: IntArray, site: int) -> int:
    while parent[site] != site:
        parent[site] = parent[parent[site]]
        site = parent[site]
    return site


@kernel
def _patches(labels: IntArray, starts: IntArray, others: IntArray, bonded: IntArray) -> IntArray:
    """The first member of each series' patch. `bonded` lists the pairs below the diagonal."""
    parent, pair = np.arange(len(labels)), 0
    for site in range(len(labels)):
        for other in others[starts[site] : starts[site + 1]]:
            if other < site:
                if bonded[pair] and labels[other] == labels[site]:
                    first, second = _root(parent, site), _root(parent, other)
                    parent[max(first, second)] = min(first, second)
                pair += 1
    for site in range(len(labels)):
        parent[site] = parent[parent[site]]
    return parent


@kernel
def _normalise(logs: FloatArray) -> float:
    """Turn logs of weights into probabilities, in place, and return the log of their sum."""
    peak, total = logs[0], 0.0
    for label in range(1, len(logs)):
        peak = max(peak, logs[label])
    for label in range(len(logs)):
        logs[label] = np.exp(logs[label] - peak)
        total += logs[label]
    for label in range(len(logs)):
        logs[label] /= total
    return peak + np.log(total)


@kernel
def _choose(probability: FloatArray, uniform: float) -> int:
    for label in range(len(probability) - 1):
        uniform -= probability[label]
        if uniform < 0:
            return label
    return len(probability) - 1


@kernel
def _relabel(roots: IntArray, evidence: FloatArray, uniform: FloatArray) -> IntArray:
    totals, labels = np.zeros(evidence.shape), np.empty_like(roots)
    for site, root in enumerate(roots):
        for label in range(evidence.shape[1]):
            totals[root, label] += evidence[site, label]
    for site, root in enumerate(roots):
        if root == site:
            _normalise(totals[site])
            labels[site] = _choose(totals[site], uniform[site])
        labels[site] = labels[root]
    return labels


@kernel
def _gibbs(
    labels: IntArray,
    evidence: FloatArray,
    starts: IntArray,
    others: IntArray,
    beta: float,
    uniform: FloatArray,
) -> tuple[IntArray, FloatArray, FloatArray]:
    probability, log_density = evidence.copy(), np.empty(len(labels))
    prior, gain = np.empty(evidence.shape[1]), np.exp(beta)
    for site in range(len(labels)):
        prior[:] = 1.0
        for other in others[starts[site] : starts[site + 1]]:
            prior[labels[other]] *= gain
            probability[site, labels[other]] += beta
        log_density[site] = _normalise(probability[site]) - np.log(prior.sum())
        labels[site] = _choose(probability[site], uniform[site])
    return labels, probability, log_density
