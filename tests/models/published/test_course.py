import numpy as np
import pytest
from scipy.linalg import toeplitz

from bidsapp.models.published.noise import Noise
from bidsapp.models.published.pooling import pool
from bidsapp.models.published.variance import variance_weights


@pytest.mark.parametrize(("order", "theta"), [(0, 0), (1, 0.9), (2, 0), (4, 0)])
def test_the_course_is_the_dense_generalised_least_squares_one(rng, order, theta):
    size = 8, 5
    noise = Noise(
        rng.uniform(-0.5, 0.95, (*size, order)),
        rng.uniform(0.3, 3, size),
        rng.uniform(-theta, theta, size),
    )
    series = rng.standard_normal((*size, 50)) * np.geomspace(0.05, 3, 8)[:, None, None]
    present = np.arange(5) != rng.integers(5, size=(8, 1))
    pooled = pool(series, noise, present, variance_weights(50, 0.2)[:, -1])
    assert pooled.between_variance.min() == 0 < pooled.between_variance.max()
    for row, here in enumerate(present):
        between = pooled.between_variance[row] * np.eye(50)
        inverses = [
            np.linalg.inv(toeplitz(lags) + between) for lags in noise.autocovariance(50)[row]
        ]
        precisions = np.array(inverses)[here]
        covariance = np.linalg.inv(precisions.sum(axis=0))
        course = covariance @ np.einsum("its,is->t", precisions, series[row, here])
        assert np.all(np.abs(pooled.course[row] - course) < 0.01 * np.sqrt(np.diag(covariance)))
