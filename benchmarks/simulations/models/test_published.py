import numpy as np

from bidsapp.models.published import (
    fit_published_ewma,
    fit_published_hewma,
)
from tests.models.published.test_fit import BASELINE, ar_noise


def test_the_published_tests_reject_too_often(rng):
    individual = fit_published_ewma(ar_noise(rng, 500), BASELINE)
    group = fit_published_hewma(ar_noise(rng, 500, 8), BASELINE)
    for fit in (individual, group):
        assert np.mean(fit.p <= 0.05) > 0.05 + 4 * np.sqrt(0.0475 / 500)
