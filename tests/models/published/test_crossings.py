import numpy as np
from scipy.stats import binom

from bidsapp.models.inference.flips import sign_flips
from bidsapp.models.published.crossings import bootstrap_interval, permutation_onset, zero_crossing


def test_zero_crossing_is_the_first_volume_of_the_alarm_s_excursion():
    charts = np.array([[1, -1, 0, 2, 5, -1], [1, 1, 1, 1, 5, -1], [1, 1, 1, 1, -1, 1]])
    assert zero_crossing(charts, np.full(3, 4)).tolist() == [3, 0, 5]


def test_permutation_onset_is_the_sign_test_s(rng):
    rising = np.where(np.arange(12)[:, None] < np.arange(13), 1.0, -1.0)  # k above at volume k
    signs = sign_flips(12, 5000, rng)
    for alpha in (0.2, 0.05, 0.001):
        expected = np.argmax(binom.sf(np.arange(13) - 1, 12, 0.5) <= alpha)
        assert permutation_onset(rising, 0, signs, alpha) == expected
    assert permutation_onset(rising, 11, signs, 0.05) == 11
    assert np.isnan(permutation_onset(rising[:, :9], 0, signs, 0.05))


def test_bootstrap_interval_is_that_of_the_median(rng):
    # Of 15, the resampled median is at most the kth with chance P(Binomial(15, k / 15) >= 8).
    below = binom.sf(7, 15, np.arange(1, 16) / 15)
    onsets = np.arange(15) ** 2
    expected = onsets[np.searchsorted(below, [0.025, 0.975])]
    interval = bootstrap_interval(rng.permutation(onsets), rng.random((20, 200_000)))
    np.testing.assert_array_equal(interval, expected)
