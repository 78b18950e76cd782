"""The density of a series' features given its label (Eq. 12), and its M-step.

Each cluster is a multivariate t. Whatever its label, a series may instead be an outlier, drawn
from one broad t. Arrays over components hold the clusters, and then the outliers' component.
"""

from dataclasses import dataclass
from math import lgamma, log, pi

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray, even_sample
from bidsapp.models.compiled import kernel

FREEDOMS = (3.0, 4.0, 6.0, 10.0, 20.0, 100.0)
"""The degrees of freedom that the clusters may share."""
OUTLIER_FREEDOM = 4.0
MOST_OUTLIERS = 0.25
"""The largest share of all series, among those with neighbours and among those without."""
POOLING = 20.0
"""A cluster's scale matrix is drawn towards the pooled one, with the weight of this many series."""
FLOOR = 1e-3
"""Added to each cluster's variances, which are in units of the variance of all series."""
_FIRST_RATE = 0.05
_TAIL_SAMPLE = 4000


@dataclass(frozen=True)
class Components:
    means: FloatArray
    """(components, rank)"""
    scales: FloatArray
    """(components, rank, rank)"""
    freedom: float
    outlier_rate: FloatArray
    """The prior probability of an outlier: (series,)."""

    @property
    def freedoms(self) -> FloatArray:
        return np.append(np.full(len(self.means) - 1, self.freedom), OUTLIER_FREEDOM)


@dataclass(frozen=True)
class Densities:
    evidence: FloatArray
    """The log density given each label: (series, clusters)."""
    typical: FloatArray
    """The probability of being no outlier, given each label: (series, clusters)."""
    distances: FloatArray
    """Squared Mahalanobis distances under each scale matrix: (series, components)."""


def densities(points: FloatArray, model: Components) -> Densities:
    """Weigh each of (series, rank) under each label."""
    rank, freedoms, rate = points.shape[1], model.freedoms, model.outlier_rate
    factors = np.linalg.cholesky(model.scales)
    distances = _distances(np.ascontiguousarray(points.T), model.means, np.linalg.inv(factors))
    heights = np.array([_log_height(freedom, rank) for freedom in freedoms])
    heights -= np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
    logs = heights - (freedoms + rank) / 2 * np.log(1 + distances / freedoms)
    outlier = logs[:, -1] + np.log(rate)
    odds = np.exp(np.minimum(logs[:, :-1] + (np.log(1 - rate) - outlier)[:, None], 700))
    return Densities(outlier[:, None] + np.log(1 + odds), odds / (1 + odds), distances)


def memberships(probability: FloatArray, seen: Densities) -> FloatArray:
    """Share each series among the components, given its labels' (series, clusters) probability."""
    inside = probability * seen.typical
    return np.column_stack([inside, np.maximum(1 - inside.sum(axis=1), 0)])


def update(
    points: FloatArray, shares: FloatArray, distances: FloatArray, alone: BoolArray
) -> Components:
    """The M-step, from (series, components) memberships and the last distances."""
    rank = points.shape[1]
    freedom = _best_freedom(shares[:, :-1], distances[:, :-1], rank)
    freedoms = np.append(np.full(shares.shape[1] - 1, freedom), OUTLIER_FREEDOM)
    weights = shares * (freedoms + rank) / (freedoms + distances)
    means, scales = _moments(points, shares.sum(axis=0), weights)
    return Components(means, scales, freedom, _outlier_rate(shares[:, -1], alone))


def initial(points: FloatArray, labels: IntArray, clusters: int) -> Components:
    """Components that fit these labels, with little weight on series far from the bulk."""
    rank, rate = points.shape[1], np.full(len(labels), _FIRST_RATE)
    shares = np.column_stack([(1 - _FIRST_RATE) * np.eye(clusters)[labels], rate])
    near = (OUTLIER_FREEDOM + rank) / (OUTLIER_FREEDOM + np.sum(points**2, axis=1, keepdims=True))
    return Components(*_moments(points, shares.sum(axis=0), shares * near), OUTLIER_FREEDOM, rate)


def _moments(
    points: FloatArray, sizes: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Means and scale matrices, from the weight of each series in each: (series, components)."""
    identity = np.eye(points.shape[1])
    means = weights.T @ points / np.maximum(weights.sum(axis=0), 1e-300)[:, None]
    scatter = _scatter(np.ascontiguousarray(points.T), means, np.ascontiguousarray(weights.T))
    pooled = scatter[:-1].sum(axis=0) / np.maximum(sizes[:-1].sum(), 1)
    scales = (scatter + POOLING * pooled) / (sizes + POOLING)[:, None, None] + FLOOR * identity
    # Wider than all series together and than a cluster, outliers can pass for neither a cluster
    # nor its skewed side.
    scales[-1] = _at_least(scatter[-1] / max(sizes[-1], 1), identity + 3 * pooled)
    return means, scales


def _at_least(scale: FloatArray, least: FloatArray) -> FloatArray:
    """Widen a scale matrix in each direction in which it is narrower than `least`."""
    factor = np.linalg.cholesky(least)
    ratios, directions = np.linalg.eigh(np.linalg.solve(factor, np.linalg.solve(factor, scale).T))
    axes = factor @ directions
    return axes * np.maximum(ratios, 1) @ axes.T


def _outlier_rate(outlier: FloatArray, isolated: BoolArray) -> FloatArray:
    """Each series' outlier prior. Isolated series, often false positives, have a separate rate."""
    kind = isolated.astype(np.intp)
    outlier_counts = np.minimum(np.bincount(kind, outlier, 2), MOST_OUTLIERS * len(outlier))
    return ((outlier_counts + _FIRST_RATE) / (np.bincount(kind, minlength=2) + 1))[kind]


def _log_height(freedom: float, rank: int) -> float:
    return lgamma((freedom + rank) / 2) - lgamma(freedom / 2) - rank / 2 * log(freedom * pi)


def _best_freedom(shares: FloatArray, distances: FloatArray, rank: int) -> float:
    """The likeliest degrees of freedom, for a sample of series, each in its likeliest cluster."""
    rows = even_sample(len(shares), _TAIL_SAMPLE)
    likeliest = rows, shares[rows].argmax(axis=1)
    weight, distance = shares[likeliest], distances[likeliest]

    def likelihood(freedom: float) -> float:
        fall = (freedom + rank) / 2 * np.log(1 + distance / freedom)
        return float(weight @ (_log_height(freedom, rank) - fall))

    return max(FREEDOMS, key=likelihood)


@kernel
def _distances(columns: FloatArray, means: FloatArray, whiteners: FloatArray) -> FloatArray:
    rank, count = columns.shape
    distances, white = np.zeros((len(means), count)), np.empty(count)
    for component in range(len(means)):
        for row in range(rank):
            white[:] = 0.0
            for column in range(row + 1):
                factor, mean = whiteners[component, row, column], means[component, column]
                for site in range(count):
                    white[site] += factor * (columns[column, site] - mean)
            for site in range(count):
                distances[component, site] += white[site] ** 2
    return np.ascontiguousarray(distances.T)


@kernel
def _scatter(columns: FloatArray, means: FloatArray, weights: FloatArray) -> FloatArray:
    rank, count = columns.shape
    scatter = np.empty((len(means), rank, rank))
    for component in range(len(means)):
        for row in range(rank):
            for column in range(row + 1):
                total, first, second = 0.0, means[component, row], means[component, column]
                for site in range(count):
                    product = (columns[row, site] - first) * (columns[column, site] - second)
                    total += weights[component, site] * product
                scatter[component, row, column] = scatter[component, column, row] = total
    return scatter
