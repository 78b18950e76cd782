import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from bidsapp.models.inference.fdr import q_values
from bidsapp.models.neighbours import Reach, grid_adjacency
from bidsapp.models.pfm.evidence import evidence_height, evidence_threshold
from bidsapp.models.pfm.threshold import discoveries, normal_deviates, threshold_map
from tests.reference.pfm import null_evidence


@pytest.mark.parametrize("freedom", [4.0, 12.5, 60.0, 1500.0])
def test_normal_deviates_keep_the_tail_probability(freedom):
    student = np.linspace(-25, 25, 201, dtype=np.float32)
    expected = np.sign(student) * stats.norm.isf(stats.t.sf(np.abs(student), freedom))
    assert_allclose(normal_deviates(student, np.array(freedom)), expected, atol=2e-3)


@pytest.mark.parametrize("active", [0, 3, 200])
def test_discoveries_are_those_of_the_q_values(active):
    z = np.random.default_rng(0).standard_normal(500)
    z[:active] += 4 * (-1) ** np.arange(active)
    assert_array_equal(discoveries(z, 0.05), q_values(2 * stats.norm.sf(np.abs(z))) <= 0.05)


def test_clusters_are_of_one_sign():
    z = np.array([6, 7, 6, 0, 6, 6, -6, -6, 0, -6, -7, -6], dtype=np.float32)
    line = grid_adjacency(np.ones((12, 1, 1), dtype=bool), Reach.FACES)
    assert threshold_map(z, 0.05, line, 3).tolist() == [6, 7, 6, 0, 0, 0, 0, 0, 0, -6, -7, -6]
    assert_array_equal(threshold_map(z, 0.05, line, 1), z)


@pytest.mark.parametrize("copies", [1, 30])
@pytest.mark.parametrize("chance", [1e-4, 1e-6])
def test_evidence_threshold_of_one_series_and_its_copies_is_known(copies, chance):
    height = evidence_height(copies, 0.05)
    found = evidence_threshold(np.ones((copies, 20)), height, chance, seed=0)
    assert found == pytest.approx(copies * (stats.norm.isf(chance) ** 2 - height**2), rel=0.01)


@pytest.mark.parametrize("shared", [0.0, 1.0])
def test_importance_sampling_agrees_with_plain_sampling(shared):
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((40, 20)) + shared * rng.standard_normal(20)
    height, chance, maps = evidence_height(40, 0.05), 2e-3, 400_000
    plain = null_evidence(rng, rows, height, maps)
    rates = [np.mean(plain > evidence_threshold(rows, height, chance, seed)) for seed in range(10)]
    error = np.sqrt(chance / maps + np.var(rates, ddof=1) / len(rates))
    assert abs(np.mean(rates) - chance) < 3 * error
    assert np.std(rates) < chance / 4
