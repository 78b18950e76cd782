import numpy as np
import pytest
from scipy.linalg import toeplitz

from bidsapp.models.noise.autoregressive import ar_autocorrelation
from bidsapp.models.published.maximum import DRAWS
from tests.models.published.test_maximum import run
from tests.reference import published as paper


def literal_draws(rho, freedom, baseline, draws, rng):
    weights = paper.smoother(len(rho), 0.2)
    return paper.max_t(weights @ toeplitz(rho) @ weights.T, freedom, baseline, draws, rng)


def test_shared_draws_match_draws_for_each_series(rng):
    rho = ar_autocorrelation(rng.uniform([-0.2, -0.4], [0.9, 0.4], (1000, 2)), 100)
    freedom, peaks = rng.uniform(8, 40, 1000), rng.uniform(2, 4.2, 1000)
    p, critical = run(peaks, rho, freedom, 30)
    for row in range(15):
        null = literal_draws(rho[row], freedom[row], 30, DRAWS, rng)
        for fast, height in ((p[row], peaks[row]), (0.05, critical[row])):
            error = np.sqrt(2 * fast * (1 - fast) / DRAWS)
            assert abs(np.mean(null >= height) - fast) < 4 * error


@pytest.mark.parametrize("freedom", [10.0, 400.0])
def test_tail_matches_many_more_draws(rng, freedom):
    rho = ar_autocorrelation(np.array([0.45, 0.1]), 60)
    null = np.sort(literal_draws(rho, freedom, 20, 400_000, rng))
    p, _ = run(null[[-400, -100]], rho, freedom, 20)
    # The tail hangs from the 100th of the draws, and each height here from its own rank.
    error = np.sqrt(1 / 100 + 1 / np.array([400, 100]))
    assert np.all(np.abs(np.log(p / [1e-3, 2.5e-4])) < 3 * error)
