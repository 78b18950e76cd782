"""Groups that differ in their noise or spread, and not in what is tested."""

import numpy as np
import pytest

from bidsapp.models.fir import fit_group_curves
from bidsapp.models.hewma import fit_hewma
from bidsapp.models.inference.contrast import Contrast
from tests.models.changes import epoch, three_errors, trend
from tests.reference.noise import ar_noise

FEW = np.arange(28) < 8
GROUPS = Contrast(1.0 * FEW, np.ones((28, 1)))
SKEWED = Contrast(-np.log((np.arange(28) + 0.5) / 28), np.ones((28, 1)))


@pytest.mark.parametrize("contrast", [GROUPS, SKEWED], ids=["groups", "skewed covariate"])
def test_fir_curves_of_a_few_noisy_people(rng, contrast):
    count = 10_000
    curves = rng.standard_normal((count, 28, 10)) * np.where(FEW, 3, 1)[:, None] + np.arange(10)
    p = fit_group_curves(curves, np.ones(10, dtype=bool), contrast=contrast).p
    assert np.mean(p <= 0.05) == pytest.approx(0.05, abs=three_errors(0.05, count, 5000))
    assert np.mean(p <= 0.001) < 0.001 + three_errors(0.001, count)


def test_hewma_of_groups_whose_amplitudes_differ_in_spread(rng):
    count, volumes = 6000, 80
    amplitudes = 1 + np.where(FEW, 1.5, 0.5)[:, None] * rng.standard_normal((count, 28, 1))
    series = ar_noise(rng, (count, 28, volumes), (0.4, 0.1)) + amplitudes * epoch(35, 60, volumes)
    options = {"nuisance": [trend(volumes)] * 28, "contrast": GROUPS, "alpha": 0}
    p = fit_hewma(series.astype("f4"), 30, **options).p
    assert np.mean(p <= 0.05) == pytest.approx(0.05, abs=three_errors(0.05, count, 5000))
