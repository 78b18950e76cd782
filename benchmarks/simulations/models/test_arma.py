import numpy as np
import pytest

from bidsapp.models.ewma import fit_ewma
from bidsapp.models.hewma import fit_hewma
from tests.models.changes import BASELINE, VOLUMES, three_errors, trend
from tests.models.test_arma import arma


def test_both_tests_are_calibrated_on_arma_noise(rng):
    series = arma(rng.standard_normal((1000, 10, VOLUMES + 100)), 0.88, -0.6)[..., 100:]
    options = {"order": 1, "moving_average": True}
    single = fit_ewma(series.reshape(-1, VOLUMES), BASELINE, nuisance=trend(), **options)
    assert np.mean(single.p <= 0.05) == pytest.approx(0.05, abs=0.015)
    group = fit_hewma(series, BASELINE, nuisance=[trend()] * 10, **options)
    assert np.mean(group.p <= 0.05) == pytest.approx(0.05, abs=three_errors(0.05, 1000))
