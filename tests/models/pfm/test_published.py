import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.models.pfm import fit_published_pfm
from tests.models.pfm import runs
from tests.reference.pfm import published_pfm


@pytest.mark.parametrize(("step", "block"), [(2.0, 50), (0.8, 75)])
def test_it_matches_the_equations(rng, step, block):
    shape, volumes, baseline = (3, 3, 2), 110, 40
    series = 100 + runs.grid_noise(rng, shape, volumes, (0.4, 0.1))
    near, drift = runs.neighbourhoods(np.ones(shape, dtype=bool)), runs.paper_drift(volumes)
    fit = fit_published_pfm(series, baseline, step, nuisance=drift, neighbourhoods=near)

    clean = residuals(series, nuisance_basis(drift, volumes))
    clean -= clean[:, :baseline].mean(axis=1, keepdims=True)
    lists = [
        list(map(np.flatnonzero, adjacency.toarray() + np.eye(18)))
        for adjacency in (near.noise, near.signal)
    ]
    penalty, activity, t = published_pfm(clean, runs.canonical_hrf(step), baseline, block, *lists)
    assert_allclose(fit.penalty, penalty, rtol=1e-4)
    assert_allclose(fit.activity, activity, atol=1e-4 * np.abs(activity).max())
    assert_allclose(fit.t[:, baseline:], t, atol=1e-3)
    assert fit.degrees_of_freedom == baseline - 1


def test_maps_pass_fdr_on_students_t_and_an_event_needs_over_100_voxels(rng):
    mask = np.ones((12, 12, 4), dtype=bool)
    series = runs.as_bold(runs.grid_noise(rng, mask.shape, 140, ()))
    series[runs.patch(mask, 0, 200)] += 30 * runs.response(140, 80)
    series[runs.patch(mask, 575, 30)] += 30 * runs.response(140, 120)
    near = runs.neighbourhoods(mask)
    fit = fit_published_pfm(series, 60, 2.0, neighbourhoods=near, min_cluster=1)
    q = stats.false_discovery_control(2 * stats.t.sf(np.abs(fit.t[:, 60:]), 59))
    assert np.array_equal(fit.thresholded[:, 60:], np.where(q <= 0.05, fit.t[:, 60:], 0))
    assert any(abs(event.peak - 80) <= 1 and event.sign > 0 for event in fit.events)
    assert all(event.size > 100 for event in fit.events)
    assert 0 < fit.positive[120] <= 100
    assert not any(abs(event.peak - 120) <= 3 for event in fit.events)
