import numpy as np
import pytest

from bidsapp.models.hewma import fit_hewma
from bidsapp.models.inference.contrast import compare_values
from bidsapp.models.inference.flips import sign_flips
from tests.models.changes import BASELINE, VOLUMES, epoch, three_errors, trend
from tests.models.test_contrast import GROUPS, unequal_groups
from tests.reference.noise import ar_noise


def test_a_small_noisy_group_with_the_same_response_seldom_differs(rng):
    series = unequal_groups(rng, 2000)
    fit = fit_hewma(series, BASELINE, nuisance=[trend()] * 28, contrast=GROUPS, permutations=500)
    assert np.mean(fit.p <= 0.05) == pytest.approx(0.05, abs=three_errors(0.05, 2000))
    values = series[:, :, 100]
    _, p = compare_values(values, np.ones_like(values), GROUPS, sign_flips(28, 500, rng))
    assert np.mean(p <= 0.05) == pytest.approx(0.05, abs=three_errors(0.05, 2000))


def test_the_effects_interval_allows_for_unequal_amplitudes(rng):
    amplitudes = rng.normal(1, 0.7, (600, 20, 1))
    series = ar_noise(rng, (600, 20, VOLUMES), (0.4, 0.1)) + amplitudes * epoch(60, 110)
    fit = fit_hewma(series, BASELINE, nuisance=[trend()] * 20, permutations=100)
    covered = (fit.effect_low <= 1) & (fit.effect_high >= 1)
    assert covered.mean() == pytest.approx(0.95, abs=three_errors(0.05, 600))
