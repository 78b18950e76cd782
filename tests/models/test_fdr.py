import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control

from bidsapp.models.inference.fdr import q_values

P = np.random.default_rng(0).random(500) ** 4


@pytest.mark.parametrize("p", [P, P.round(1), P[:1], np.ones(3)], ids=["many", "ties", "one", "1"])
def test_q_values_are_scipys(p):
    assert_allclose(q_values(p), false_discovery_control(p))
