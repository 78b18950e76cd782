"""The AIC by which the number of clusters is chosen."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bidsapp.models.arrays import FloatArray
from bidsapp.models.hmrf.em import Posterior, posterior
from bidsapp.models.neighbours import Adjacency, no_adjacency

DRAWS = 10
_CORRELATED = 0.05
_OUT_OF_REACH = 1e30


def aic(
    points: FloatArray, graph: Adjacency, fit: Posterior, inflation: float, rng: np.random.Generator
) -> float:
    """Twice the parameters, times `inflation`, less twice the log-likelihood.

    If errors are correlated (`inflation` > 1), the likelihood ignores neighbours, which would
    otherwise reward a cluster for every smooth bump of error.

    A cluster with too few series to span the features is scored as if empty: its mean would
    otherwise be rewarded for lying on one wild series.
    """
    rank, model, smooth = points.shape[1], fit.state.model, inflation > 1
    small = np.append(fit.sizes < rank + 1, False)
    if smooth or small.any():
        model = replace(model, means=np.where(small[:, None], _OUT_OF_REACH, model.means))
        graph, draws = (no_adjacency(len(points)), 1) if smooth else (graph, DRAWS)
        fit = posterior(points, graph, replace(fit.state, model=model), draws, rng)
    return 2 * inflation * parameters(len(fit.sizes), rank) - 2 * fit.log_likelihood


def parameters(clusters: int, rank: int) -> int:
    """Each component's mean and scale, the proportions, two outlier rates, the tails and beta."""
    return (clusters + 1) * rank * (rank + 3) // 2 + (clusters - 1) + 4


def design_effect(points: FloatArray, graph: Adjacency, fit: Posterior) -> float:
    """One plus a typical series' summed correlation with its like neighbours; 1 if Eq. 13 holds.

    Correlation is measured by the cosine between residuals, which no wild series can sway.
    """
    labels, model = fit.probability.argmax(axis=1), fit.state.model
    whiteners = np.linalg.inv(np.linalg.cholesky(model.scales))
    residuals = np.einsum("nij,nj->ni", whiteners[labels], points - model.means[labels])
    residuals /= np.maximum(np.linalg.norm(residuals, axis=1, keepdims=True), 1e-300)
    first, second = sparse.tril(graph).nonzero()
    same_label = labels[first] == labels[second]
    cosines = np.vecdot(residuals[first[same_label]], residuals[second[same_label]])
    chance = 3 * np.sqrt(len(cosines) / points.shape[1])
    if cosines.sum() <= _CORRELATED * len(cosines) + chance:
        return 1.0
    return float(1 + 2 * cosines.sum() / len(points))
