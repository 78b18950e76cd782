import numpy as np
import pytest
from scipy.stats import spearmanr

from bidsapp.models.inference.correlation import spearman
from tests.reference.noise import ar_noise


def test_it_matches_scipy_at_every_shift(rng):
    first, second = rng.poisson(0.3, 61), rng.normal(size=61)
    found, peer = spearman(first, second), spearmanr(first, second)
    assert (found.rho, found.independent_p) == pytest.approx((peer.statistic, peer.pvalue))
    shifted = np.array([spearmanr(first, np.roll(second, k)).statistic for k in range(61)])
    assert found.p == np.mean(shifted >= shifted[0])
    assert np.isnan(spearman(np.zeros(61), second).p)


def test_shifts_hold_their_level_under_autocorrelation_and_the_usual_test_does_not(rng):
    pairs = ar_noise(rng, (2000, 2, 200), (0.6, 0.2))
    tests = [spearman(np.maximum(first, 1), second) for first, second in pairs]
    assert np.mean([test.p <= 0.05 for test in tests]) == pytest.approx(0.05, abs=0.015)
    assert np.mean([test.independent_p <= 0.05 for test in tests]) > 0.15
