import numpy as np
import pytest

from tests.models.shapes import lagged_blocks
from tests.models.test_registration import register


def test_lags_over_a_whole_period_are_found(rng):
    series, onsets = lagged_blocks(rng, 5, 63, 1.5)
    fit = register(series, 50)
    assert np.mean(np.abs(fit.first.participant_onset - onsets) <= 2.5) >= 0.8
    assert np.median(fit.first.onset_sd / onsets.std(axis=1)) == pytest.approx(1, abs=0.2)
    assert np.median(np.bincount(fit.people.series)) == 6
    assert np.median(fit.fitted.max(axis=1)) == pytest.approx(1.5, rel=0.2)  # blurred, it is 0.5
