import numpy as np
import pytest
from scipy.special import chdtr, ndtr

from bidsapp.models.published.maximum import max_t_test
from bidsapp.runtime.parallel import SERIAL


def run(peaks, rho, freedom, baseline, smoothing=0.2, alpha=0.05):
    rho = np.broadcast_to(rho, (len(peaks), rho.shape[-1]))
    freedom = np.broadcast_to(freedom, len(peaks))
    options = {"smoothing": smoothing, "alpha": alpha, "seed": 0, "workers": SERIAL}
    return max_t_test(np.array(peaks), rho, freedom, baseline, **options)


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
