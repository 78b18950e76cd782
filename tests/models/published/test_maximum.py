import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import chdtr, ndtr

from bidsapp.models.noise.autoregressive import ar_autocorrelation
from bidsapp.models.published.maximum import DRAWS, max_t_test
from bidsapp.parallel import SERIAL
from tests.reference import published as paper


def run(peaks, rho, freedom, baseline, smoothing=0.2, alpha=0.05):
    rho = np.broadcast_to(rho, (len(peaks), rho.shape[-1]))
    freedom = np.broadcast_to(freedom, len(peaks))
    options = {"smoothing": smoothing, "alpha": alpha, "seed": 0, "workers": SERIAL}
    return max_t_test(np.array(peaks), rho, freedom, baseline, **options)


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


def test_far_tail_matches_the_exact_one_of_independent_volumes():
    roots, peaks = np.linspace(1e-3, 3, 6001), np.array([5.0, 8.0, 14.0])
    density = np.diff(chdtr(40, 40 * roots**2))
    single = 2 * ndtr(-peaks[:, None] * (roots[1:] + roots[:-1]) / 2)
    exact = -np.expm1(50 * np.log1p(-single)) @ density
    p, _ = run(peaks, np.eye(70)[0], 40.0, 20, smoothing=1.0)
    assert exact[-1] < 1e-13
    assert np.all(np.abs(np.log(p / exact)) < 4 / np.sqrt(100))


@pytest.mark.parametrize("alpha", [0.05, 1e-4])
def test_p_falls_without_reaching_zero_and_meets_alpha_at_the_critical_value(alpha):
    peaks = np.geomspace(0.01, 1e9, 2000)
    p, critical = run(peaks, np.eye(50)[0], 30.0, 20, alpha=alpha)
    assert p[0] == 1
    assert 0 < p[-1] < 1e-30
    assert np.all(np.diff(p) <= 0)
    np.testing.assert_array_equal(p <= alpha, peaks >= critical)
