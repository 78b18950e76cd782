from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bidsapp.models.fir import fit_group_curves
from bidsapp.models.inference.contrast import Contrast

TESTED = np.arange(6) >= 1


def test_the_mean_its_error_and_every_flip(rng):
    curves = rng.normal(0.5, 1, (5, 8, 6))
    curves[1, 0], curves[2, 1:] = np.nan, np.nan
    fit = fit_group_curves(curves, TESTED)
    assert np.isnan([fit.p[2], fit.q[2], *fit.effect[2]]).all()
    for row in (0, 1, 3, 4):
        finite_curves = curves[row][np.isfinite(curves[row, :, 0])]
        assert_allclose(fit.effect[row], finite_curves.mean(axis=0), atol=1e-6)
        assert_allclose(fit.variance[row], stats.sem(finite_curves) ** 2, rtol=1e-5)
        signs = np.array(list(product((1, -1), repeat=len(finite_curves))))[:, :, None]
        t = stats.ttest_1samp(signs * finite_curves[:, TESTED], 0, axis=1).statistic
        assert fit.t[row] == pytest.approx(t[0, abs(t[0]).argmax()], rel=1e-4)
        assert fit.p[row] == np.mean(abs(t).max(axis=1) >= abs(t[0]).max() - 1e-9)


def test_a_difference_has_welchs_error_and_holds_its_level(rng):
    small = np.arange(28) < 8
    curves = 3 + rng.normal(size=(4000, 28, 6)).cumsum(axis=2) * (1 + small)[:, None]
    contrast = Contrast(small.astype(float), np.ones((28, 1)))
    fit = fit_group_curves(curves, TESTED, contrast=contrast, permutations=500)
    small_group, other = curves[:, small], curves[:, ~small]
    assert_allclose(fit.effect, small_group.mean(axis=1) - other.mean(axis=1), atol=1e-4)
    assert_allclose(
        fit.variance, stats.sem(small_group, 1) ** 2 + stats.sem(other, 1) ** 2, rtol=1e-4
    )
    assert 0.035 <= np.mean(fit.p <= 0.05) <= 0.065
