import numpy as np
from sklearn.linear_model import Lasso

from bidsapp.models import echoes
from bidsapp.models.hrf import canonical_hrf
from tests.models.pfm.runs import response
from tests.reference.pfm import convolution

TIMES = np.array([0.014, 0.03, 0.046])
GAINS = TIMES / TIMES.mean()


def simulate(rng, count, signal):
    """Each echo has its own noise, and all share that of the proton density."""
    echo_noise, shared = (
        rng.normal(size=(3, count, len(signal))),
        rng.normal(size=(count, len(signal))),
    )
    return 100 + GAINS[:, None, None] * signal + 0.5 * echo_noise + shared


def test_the_lasso_of_the_combination_is_that_of_the_stacked_echoes(rng):
    values = simulate(rng, 1, 4 * response(80, 30))
    combined = echoes.combine_echoes(values, TIMES, slice(None))[0] - 100.0
    steps = np.diff(values[:, 0])
    covariance = steps @ steps.T + 0.05 * np.diag(np.sum(steps**2, axis=1))
    whitener, design = (
        np.linalg.inv(np.linalg.cholesky(covariance)),
        convolution(canonical_hrf(2), 80),
    )
    gains = whitener @ GAINS / np.linalg.norm(whitener @ GAINS)
    stacked = (whitener @ (values[:, 0] - 100)).ravel() / np.linalg.norm(whitener @ GAINS)

    def solve(x, y):
        return Lasso(2 / len(y), fit_intercept=False, tol=1e-12, max_iter=10**5).fit(x, y).coef_

    joint = solve(np.kron(gains[:, None], design), stacked)
    assert joint.any()
    np.testing.assert_allclose(solve(design, combined), joint, atol=1e-4)


def test_the_combination_keeps_the_response_and_beats_every_echo_and_their_mean(rng):
    signal = 3 * response(200, 50)
    values = simulate(rng, 500, signal)
    combined = echoes.combine_echoes(values, TIMES, slice(None)) - 100
    np.testing.assert_allclose(combined.mean(axis=0), signal, atol=0.15)
    others = [*((values - 100) / GAINS[:, None, None]), values.mean(axis=0) - 100]
    assert np.std(combined - signal) < 0.9 * min(np.std(other - signal) for other in others)
