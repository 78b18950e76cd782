"""The entry point: features and neighbours in, labelled regions out."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.hmrf.em import Posterior, posterior
from bidsapp.models.hmrf.scaling import Scaled, whiten
from bidsapp.models.hmrf.search import Choice, search
from bidsapp.models.neighbours import Adjacency
from bidsapp.runtime.parallel import SERIAL, Workers

_FINAL_DRAWS = 100


@dataclass(frozen=True)
class HmrfFit:
    """Clusters, in the order of their first feature's mean. Values are in the features' units."""

    labels: IntArray
    """Each series' likeliest cluster, from 1: (series,)."""
    probability: FloatArray
    """The posterior probability of each label: (series, clusters)."""
    means: FloatArray
    """(clusters, features)"""
    covariances: FloatArray
    """(clusters, features, features)"""
    beta: float
    """How strongly neighbours agree; 0 with no neighbours, or one cluster."""
    aic: dict[int, float]
    """For each number of clusters tried. Only differences have meaning."""
    outlier: FloatArray
    """The probability that a series' features come from no cluster: (series,)."""
    design_effect: float
    """Above 1 if neighbours' errors are correlated. The AIC then ignores neighbours."""


def fit_hmrf(
    features: FloatArray,
    adjacency: Adjacency,
    *,
    clusters: int | None = None,
    max_clusters: int = 12,
    seed: int = 0,
    workers: Workers = SERIAL,
) -> HmrfFit:
    """Cluster series by their features, favouring one label for neighbours.

    This is the hidden Markov random field of Robinson (2010, Eqs. 12-18).

    Parameters
    ----------
    features : ndarray, shape (series, features)
        Finite values in any units, such as the mean and SD of onset and duration.
    adjacency : sparse array, shape (series, series)
        Not zero between neighbours.
    clusters : int, optional
        The number of clusters. By default, the AIC chooses it. There are never more clusters than
        distinct rows.
    max_clusters : int
        The most clusters that the AIC may choose.
    seed : int
        The seed of the k-means starts and of the draws of the labels.
    workers : Workers
        The threads that share the work. Their number does not change the result.

    Returns
    -------
    HmrfFit
        Each series' label and its posterior, the clusters' means and covariances in the units of
        `features`, the coupling beta, and the AIC of each number of clusters.

    Raises
    ------
    ValueError
        If `features` is not a finite matrix with values, `adjacency` does not match it, or fewer
        than one cluster is asked for.
    """
    features = np.asarray(features, dtype=np.float64)
    _check(features, adjacency, max_clusters if clusters is None else clusters)
    scaled, graph = whiten(features), _simple_graph(adjacency)
    points = scaled.points
    if points.shape[1] == 0:
        return _constant_features_fit(scaled)
    distinct = len(np.unique(features, axis=0))
    if clusters is None:
        supported = max(len(points) // (points.shape[1] + 1), 1)
        wanted = range(1, min(max_clusters, distinct, supported) + 1)
    else:
        wanted = range(min(clusters, distinct), min(clusters, distinct) + 1)
    choice = search(points, graph, wanted, seed, workers)
    final = posterior(points, graph, choice.state, _FINAL_DRAWS, np.random.default_rng(seed))
    return _report(final, scaled, choice)


def _check(features: FloatArray, adjacency: Adjacency, clusters: int) -> None:
    if features.ndim != 2 or features.size == 0:
        raise ValueError(f"features must be (series, features) and not empty: {features.shape}")
    if not np.isfinite(features).all():
        raise ValueError("features must be finite")
    if adjacency.shape != (len(features), len(features)):
        raise ValueError(f"an adjacency of {adjacency.shape} for {len(features)} series")
    if clusters < 1:
        raise ValueError(f"there must be at least 1 cluster, not {clusters}")


def _simple_graph(adjacency: Adjacency) -> Adjacency:
    """Each pair once on either side of an empty diagonal, as the kernels assume."""
    linked = sparse.csr_array(adjacency != 0)
    below = sparse.tril(linked + linked.T, -1)
    return sparse.csr_array(below + below.T, dtype=np.float32)


def _constant_features_fit(scaled: Scaled) -> HmrfFit:
    count, size = len(scaled.points), len(scaled.centre)
    return HmrfFit(
        labels=np.ones(count, dtype=np.int64),
        probability=np.ones((count, 1)),
        means=scaled.centre[None],
        covariances=np.zeros((1, size, size)),
        beta=0.0,
        aic={1: 0.0},
        outlier=np.zeros(count),
        design_effect=1.0,
    )


def _report(fit: Posterior, scaled: Scaled, choice: Choice) -> HmrfFit:
    model = fit.state.model
    means = scaled.centre + model.means[:-1] @ scaled.axes
    order = np.argsort(means[:, 0], kind="stable")
    scales = scaled.axes.T @ model.scales[order] @ scaled.axes
    return HmrfFit(
        labels=fit.probability[:, order].argmax(axis=1) + 1,
        probability=fit.probability[:, order],
        means=means[order],
        covariances=scales * model.freedom / (model.freedom - 2),
        beta=float(fit.state.beta),
        aic=choice.aic,
        outlier=fit.outlier,
        design_effect=choice.design_effect,
    )
