"""Potts fields, drawn by the samplers under test."""

import numpy as np
from scipy import sparse
from scipy.stats import chisquare

from bidsapp.models.hmrf.potts import gibbs, swendsen_wang
from bidsapp.models.neighbours import Reach, grid_adjacency
from tests.reference.hmrf import enumerate_fields

SAMPLERS = {"Swendsen-Wang": swendsen_wang, "Gibbs": lambda *args: gibbs(*args).labels}


def tiny_grid():
    """Six voxels of a 2 x 2 x 2 cube: two squares that share an edge."""
    mask = np.ones((2, 2, 2), dtype=bool)
    mask[1, 1] = False
    return grid_adjacency(mask, Reach.FACES)


def against_enumeration(rng, sampler, evidence, beta, chains, sweeps=30):
    """Counts of each configuration of the tiny grid over independent chains, and exact means.

    The chains run at once, as the parts of one graph.
    """
    graph, (count, clusters) = tiny_grid(), evidence.shape
    copies = sparse.csr_array(sparse.kron(sparse.eye_array(chains), graph, format="csr"))
    labels, repeated = rng.integers(clusters, size=chains * count), np.tile(evidence, (chains, 1))
    for _ in range(sweeps):
        labels = sampler(labels, repeated, copies, beta, rng)
    codes = labels.reshape(chains, count) @ clusters ** np.arange(count)[::-1]
    exact = enumerate_fields(evidence, graph, beta)[1]
    return np.bincount(codes, minlength=len(exact)), chains * exact


def chi_square_p(counts, expected):
    """Pearson's test, with the rarest configurations joined until they expect at least 5."""
    order = np.argsort(expected)
    rare = max(np.sum(expected < 5), np.searchsorted(np.cumsum(expected[order]), 5) + 1)
    edges = [0, *range(rare, len(order))]
    return chisquare(*(np.add.reduceat(x[order], edges) for x in (counts, expected))).pvalue


def potts_field(rng, side, clusters, beta, sweeps=60):
    graph = grid_adjacency(np.ones((side,) * 3, dtype=bool), Reach.FACES)
    labels, flat = rng.integers(clusters, size=side**3), np.zeros((side**3, clusters))
    for _ in range(sweeps):
        labels = swendsen_wang(labels, flat, graph, beta, rng)
    return labels, graph
