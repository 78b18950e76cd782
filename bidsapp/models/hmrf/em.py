"""Stochastic EM for a given number of clusters."""

from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.hmrf import components
from bidsapp.models.hmrf.components import Components, Densities
from bidsapp.models.hmrf.coupling import estimate_beta
from bidsapp.models.hmrf.potts import gibbs, swendsen_wang
from bidsapp.models.neighbours import Adjacency


@dataclass(frozen=True)
class State:
    """The parameters, and the latest draw of the labels, which run from 0."""

    model: Components
    beta: float
    proportions: FloatArray
    """Each cluster's share of the series: the prior of a series without neighbours."""
    labels: IntArray


@dataclass(frozen=True)
class Posterior:
    """The labels' distribution under fixed parameters."""

    state: State
    probability: FloatArray
    """(series, clusters)"""
    outlier: FloatArray
    """(series,)"""
    log_likelihood: float
    """The sum of log p(a series' features | the others' features), less the labels' entropy."""

    @property
    def sizes(self) -> FloatArray:
        """The expected number of series in each cluster, without the outliers."""
        return (1 - self.outlier) @ self.probability


def begin(points: FloatArray, graph: Adjacency, labels: IntArray, clusters: int) -> State:
    beta = min(estimate_beta(labels, clusters, graph), 1.0)
    proportions = _proportions(np.bincount(labels, minlength=clusters).astype(np.float64))
    return State(components.initial(points, labels, clusters), beta, proportions, labels)


def advance(
    points: FloatArray, graph: Adjacency, state: State, steps: int, rng: np.random.Generator
) -> State:
    """EM steps. Each E-step is one Swendsen-Wang draw and one Gibbs sweep."""
    clusters = len(state.proportions)
    for _ in range(steps):
        densities = components.densities(points, state.model)
        evidence = _evidence(densities, graph, state.proportions)
        labels = swendsen_wang(state.labels, evidence, graph, state.beta, rng)
        sweep = gibbs(labels, evidence, graph, state.beta, rng)
        shares = components.memberships(sweep.probability, densities)
        state = State(
            components.update(points, shares, densities.distances, _isolated(graph)),
            estimate_beta(sweep.labels, clusters, graph, state.beta),
            _proportions(sweep.probability.sum(axis=0)),
            sweep.labels,
        )
    return state


def posterior(
    points: FloatArray, graph: Adjacency, state: State, draws: int, rng: np.random.Generator
) -> Posterior:
    """Average over draws. The harmonic mean of Eq. 15 is the density given the other series."""
    densities = components.densities(points, state.model)
    evidence, labels = _evidence(densities, graph, state.proportions), state.labels
    probability, log_inverse = np.zeros_like(evidence), np.full(len(points), -np.inf)
    for _ in range(draws):
        labels = swendsen_wang(labels, evidence, graph, state.beta, rng)
        sweep = gibbs(labels, evidence, graph, state.beta, rng)
        labels = sweep.labels
        probability += sweep.probability / draws
        log_inverse = np.logaddexp(log_inverse, -sweep.log_density)
    shares = components.memberships(probability, densities)
    # The entropy of the label given no outlier, weighed by the probability of that.
    entropy = entr(shares[:, :-1]).sum() - entr(shares[:, :-1].sum(axis=1)).sum()
    log_likelihood = float(np.sum(np.log(draws) - log_inverse) - entropy)
    return Posterior(state, probability, shares[:, -1], log_likelihood)


def _isolated(graph: Adjacency) -> BoolArray:
    return np.diff(graph.indptr) == 0


def _proportions(sizes: FloatArray) -> FloatArray:
    return (sizes + 1) / np.sum(sizes + 1)


def _evidence(densities: Densities, graph: Adjacency, proportions: FloatArray) -> FloatArray:
    """Log densities, in which series without neighbours trade a flat prior for `proportions`."""
    evidence = densities.evidence.copy()
    evidence[_isolated(graph)] += np.log(len(proportions) * proportions)
    return evidence
