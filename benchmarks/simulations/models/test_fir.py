import numpy as np
import pytest
from numpy.testing import assert_allclose

from bidsapp.models.fir import FirRun, Restriction, fit_fir
from tests.models.fir.designs import (
    DELAYS,
    one_slice,
    p_values,
    paper_noise,
    random_design,
    trend,
)


@pytest.mark.parametrize(
    "options", [{"adjacency": one_slice(100)}, {"slices": np.arange(10_000) // 2500}]
)
def test_false_positives_on_the_papers_noise(rng, options):
    p = np.hstack(
        [p_values(paper_noise(rng, 10_000), random_design(rng), **options) for _ in range(10)]
    )
    assert_allclose(np.mean(p <= 0.05, axis=1), 0.05, atol=0.01)
    assert (np.mean(p <= 0.001, axis=1) <= 0.0015).all()


def test_runs_that_differ_in_noise_are_weighed_and_stay_calibrated(rng):
    designs, kinds = (
        [random_design(rng) for _ in range(3)],
        ((1, 0.75, 0.88), (3, 0, 0.6), (1, 1, 0)),
    )
    runs = [
        FirRun(sd * paper_noise(rng, 8000, 128, *process), x, trend())
        for x, (sd, *process) in zip(designs, kinds, strict=True)
    ]
    fit = fit_fir(runs, restrictions=[Restriction(np.eye(DELAYS))])
    assert np.mean(fit.tests[0].p <= 0.05) == pytest.approx(0.05, abs=0.01)
    assert fit.curves[0].effect.var() == pytest.approx(fit.curves[0].variance.mean(), rel=0.05)
    assert fit.curves[0].effect.var() < 0.6 * fit_fir(runs, estimator="ols").curves[0].effect.var()
