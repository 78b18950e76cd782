import numpy as np
import pytest

from bidsapp.models.hmrf.coupling import MAX_BETA, estimate_beta
from bidsapp.models.hmrf.potts import gibbs
from tests.models.hmrf.fields import (
    SAMPLERS,
    against_enumeration,
    chi_square_p,
    potts_field,
    tiny_grid,
)
from tests.reference import hmrf as reference


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("data", [0, 1])
def test_draws_match_exact_enumeration(sampler, data):
    rng = np.random.default_rng(0)
    evidence = data * rng.standard_normal((6, 3))
    counts, expected = against_enumeration(rng, SAMPLERS[sampler], evidence, 0.7, 10_000)
    assert chi_square_p(counts, expected) > 0.001
    wrong = reference.enumerate_fields(evidence, tiny_grid(), 0.55)[1]
    assert chi_square_p(counts, counts.sum() * wrong) < 0.001


def test_a_sweep_gives_equation_15():
    rng = np.random.default_rng(0)
    graph, before, evidence = tiny_grid(), rng.integers(3, size=6), rng.standard_normal((6, 3))
    sweep = gibbs(before, evidence, graph, 0.9, rng)
    for site, others in enumerate(reference.neighbours(graph)):
        around = np.where(others < site, sweep.labels[others], before[others])
        joint = np.exp(evidence[site]) * reference.local_characteristic(around, 3, 0.9)
        np.testing.assert_allclose(sweep.log_density[site], np.log(joint.sum()))
        np.testing.assert_allclose(sweep.probability[site], joint / joint.sum())


@pytest.mark.parametrize("start", [0.0, 1.0, MAX_BETA])
def test_beta_maximises_the_pseudo_likelihood(start):
    labels, graph = potts_field(np.random.default_rng(0), 6, 3, 0.5)
    expected = reference.pseudo_likelihood_beta(labels, 3, graph, MAX_BETA)
    assert estimate_beta(labels, 3, graph, start) == pytest.approx(expected, abs=2e-3)


def test_beta_stays_within_its_limits():
    _, graph = potts_field(np.random.default_rng(0), 4, 2, 0.0, sweeps=0)
    position = np.indices((4, 4, 4)).reshape(3, -1)
    assert estimate_beta(position.sum(axis=0) % 2, 2, graph) == pytest.approx(0, abs=2e-3)
    assert estimate_beta(position[0] // 2, 2, graph) == pytest.approx(MAX_BETA, abs=2e-3)


@pytest.mark.parametrize("beta", [0.2, 0.45, 0.65])
def test_beta_is_recovered(beta):
    rng, estimates = np.random.default_rng(0), []
    for _ in range(12):
        labels, graph = potts_field(rng, 12, 3, beta)
        estimates.append(estimate_beta(labels, 3, graph))
    assert abs(np.mean(estimates) - beta) < 4 * np.std(estimates, ddof=1) / np.sqrt(12)
