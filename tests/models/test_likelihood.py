import numpy as np
import pytest
from numpy.testing import assert_allclose

from bidsapp.models.noise.autoregressive import ar_coefficients
from bidsapp.models.noise.likelihood import ArLikelihood
from bidsapp.models.nuisance import nuisance_basis
from tests.models.changes import trend_and_motion
from tests.reference.ewma import restricted_likelihood, with_constant
from tests.reference.noise import ar_noise, correlation_matrix


@pytest.mark.parametrize("order", [0, 1, 2, 4])
def test_the_likelihood_is_the_dense_restricted_one(order):
    rng = np.random.default_rng(order)
    reflection = rng.uniform(-0.5, 0.8, (6, order))
    regressors = trend_and_motion(rng, 40, confounds=2)
    series = 50 + 3 * ar_noise(rng, (4, 40), (0.6, 0.2))
    model = ArLikelihood.of(reflection, nuisance_basis(regressors, 40))
    log_likelihood, variance = model.evaluate(series)

    sigmas = [correlation_matrix(each, 40) for each in ar_coefficients(reflection)]
    design = with_constant(regressors)
    dense = np.array([[restricted_likelihood(x, each, design) for each in sigmas] for x in series])
    assert_allclose(variance, dense[..., 1], rtol=1e-4)
    assert np.ptp(log_likelihood - dense[..., 0], axis=1).max() < 2e-3
