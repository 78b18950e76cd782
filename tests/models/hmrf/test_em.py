import numpy as np

from bidsapp.models.hmrf import components
from bidsapp.models.hmrf.em import State, posterior
from tests.models.hmrf.fields import tiny_grid
from tests.reference import hmrf as reference


def example(count):
    rng = np.random.default_rng(0)
    labels = np.arange(count) % 3
    points = rng.standard_t(5, (count, 2)) @ [[1, 0.5], [0, 1]] + labels[:, None]
    return rng, points, labels, components.initial(points, labels, 3)


def test_densities_match_scipy():
    _, points, _, model = example(60)
    inside, outside = reference.component_densities(points, model)
    seen = components.densities(points, model)
    np.testing.assert_allclose(seen.evidence, np.log(inside + outside))
    np.testing.assert_allclose(seen.typical, inside / (inside + outside))


def test_the_m_step_matches_its_twin():
    rng, points, _, model = example(60)
    seen = components.densities(points, model)
    shares = components.memberships(rng.dirichlet(np.ones(3), 60), seen)
    new = components.update(points, shares, seen.distances, np.zeros(60, dtype=bool))
    means, scales = reference.cluster_moments(
        points, shares[:, :-1], model, new.freedom, components.POOLING, components.FLOOR
    )
    np.testing.assert_allclose(new.means[:-1], means)
    np.testing.assert_allclose(new.scales[:-1], scales)


def test_the_posterior_and_its_likelihood_match_enumeration():
    rng, points, labels, model = example(6)
    graph, state = tiny_grid(), State(model, 0.8, np.full(3, 1 / 3), labels)
    inside, outside = reference.component_densities(points, model)
    evidence = np.log(inside + outside)
    fields, weights = reference.enumerate_fields(evidence, graph, 0.8)
    marginal = np.tensordot(weights, np.eye(3)[fields], 1)
    shares = marginal * inside / (inside + outside)
    entropy = -np.sum(shares * np.log(shares / shares.sum(axis=1, keepdims=True)))
    exact = reference.left_out_log_densities(evidence, graph, 0.8).sum() - entropy

    fits = [posterior(points, graph, state, 1000, rng) for _ in range(16)]
    for values, expected in (
        ([fit.probability for fit in fits], marginal),
        ([fit.log_likelihood for fit in fits], exact),
    ):
        error = np.std(values, axis=0, ddof=1) / np.sqrt(len(fits))
        assert np.all(np.abs(np.mean(values, axis=0) - expected) < 4.5 * error)
