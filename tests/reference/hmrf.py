"""The hidden Markov random field, written out from Robinson et al. (2010). Labels run from 0."""

from itertools import product

import numpy as np
from scipy import optimize, stats


def neighbours(graph):
    return [np.flatnonzero(row) for row in graph.toarray()]


def enumerate_fields(evidence, graph, beta):
    """Every configuration (Eq. 9) and its probability (Eqs. 10, 13 and 16, with Eq. 17's sign)."""
    count, clusters = evidence.shape
    fields = np.array(list(product(range(clusters), repeat=count)))
    pairs = np.argwhere(np.triu(graph.toarray()))
    energy = -beta * sum(fields[:, i] == fields[:, j] for i, j in pairs)
    weights = np.exp(-energy + evidence[np.arange(count), fields].sum(axis=1))
    return fields, weights / weights.sum()


def local_characteristic(around, clusters, beta):
    """Eq. 17, from the labels of a series' neighbours."""
    weights = np.array([np.exp(beta * np.sum(around == label)) for label in range(clusters)])
    return weights / weights.sum()


def pseudo_likelihood_beta(labels, clusters, graph, largest):
    around = [labels[others] for others in neighbours(graph)]

    def loss(beta):
        return -sum(
            np.log(local_characteristic(others, clusters, beta)[label])
            for label, others in zip(labels, around, strict=True)
        )

    return optimize.minimize_scalar(loss, bounds=(0, largest), method="bounded").x


def left_out_log_densities(evidence, graph, beta):
    """log p(d_i | every other d), from the labels' exact distribution without d_i."""
    logs = []
    for site in range(len(evidence)):
        without = evidence.copy()
        without[site] = 0
        fields, probability = enumerate_fields(without, graph, beta)
        logs.append(np.log(probability @ np.exp(evidence[site, fields[:, site]])))
    return np.array(logs)


def component_densities(points, model):
    """Eq. 12 in its two parts: each cluster's (series, clusters) and the outliers' (series, 1)."""
    parts = zip(model.means, model.scales, model.freedoms, strict=True)
    values = np.column_stack([stats.multivariate_t(m, s, df).pdf(points) for m, s, df in parts])
    rate = model.outlier_rate[:, None]
    return (1 - rate) * values[:, :-1], rate * values[:, -1:]


def cluster_moments(points, shares, old, freedom, pooling, floor):
    """The M-step of a mixture of t distributions, with each scale drawn to the pooled one."""
    rank, means, scatters = points.shape[1], [], []
    for share, mean, scale in zip(shares.T, old.means, old.scales, strict=False):
        distance = np.array([(x - mean) @ np.linalg.solve(scale, x - mean) for x in points])
        weights = share * (freedom + rank) / (freedom + distance)
        means.append(np.average(points, axis=0, weights=weights))
        scatters.append(
            sum(w * np.outer(x, x) for w, x in zip(weights, points - means[-1], strict=True))
        )
    pooled = sum(scatters) / shares.sum()
    scales = [
        (scatter + pooling * pooled) / (size + pooling) + floor * np.eye(rank)
        for scatter, size in zip(scatters, shares.sum(axis=0), strict=True)
    ]
    return np.array(means), np.array(scales)
