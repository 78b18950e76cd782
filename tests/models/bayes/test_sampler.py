from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import comb
from scipy.stats import binom

from bidsapp.models.bayes import Model
from bidsapp.models.bayes.mixing import mixing
from bidsapp.models.bayes.parameters import submodel_prior
from tests.models.bayes.draws import PROPER


def test_ess_and_rhat_know_an_autoregression_and_a_stuck_chain(rng):
    draws = lfilter([1], [1, -0.8], rng.standard_normal((2, 20000, 2)), axis=1)
    draws[1, :, 1] += 2
    ess, rhat = mixing(draws)
    assert ess[0] == pytest.approx(40000 * 0.2 / 1.8, rel=0.15)
    assert rhat[0] < 1.005
    assert rhat[1] > 1.1
    assert ess[1] < 20


@pytest.mark.parametrize(
    ("submodels", "distributed", "expected"),
    [
        ("any", False, [0.5, 1 / 6, 1 / 6, 1 / 6]),
        ("independent", False, binom.pmf(range(4), 3, 1 - 0.5 ** (1 / 3))),
        ("all", False, [0.5, 0, 0, 0.5]),
        ("any", True, [0, 0, 0, 1]),
    ],
)
def test_the_prior_of_how_many_conditions_respond(submodels, distributed, expected):
    model = Model(3, 2.0, priors=replace(PROPER, submodels=submodels), distributed=distributed)
    np.testing.assert_allclose(np.exp(submodel_prior(model)) * comb(3, range(4)), expected)
