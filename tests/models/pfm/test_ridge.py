import numpy as np
import pytest
from nilearn.glm.first_level import spm_hrf
from numpy.testing import assert_allclose

from bidsapp.models.hrf import canonical_hrf, observable
from bidsapp.models.noise.autoregressive import ar_reflection
from bidsapp.models.nuisance import nuisance_basis
from bidsapp.models.pfm.contrast import make_contrast
from bidsapp.models.pfm.ridge import make_deconvolver, make_ridge
from tests.models.pfm.runs import drift_and_motion
from tests.reference import pfm as dense
from tests.reference.noise import correlation_matrix

each_noise = pytest.mark.parametrize("coefficients", [(), (0.6, 0.2), (0.5, -0.3, 0.2)])


def reflection_of(coefficients):
    return ar_reflection(np.array(coefficients))


def basis_of(volumes):
    return nuisance_basis(drift_and_motion(np.random.default_rng(0), volumes), volumes)


@pytest.mark.parametrize("repetition_time", [0.4, 2.0])
def test_hrf_is_nilearns(repetition_time):
    # nilearn delays its response by one sample, so it is read from a fine grid.
    expected = spm_hrf(repetition_time, oversampling=1000)[::1000]
    assert_allclose(canonical_hrf(repetition_time), expected / expected.max(), atol=2e-3)


def test_the_last_seconds_are_not_observable():
    assert np.flatnonzero(~observable(canonical_hrf(2.0), 50)).tolist() == [48, 49]


@each_noise
@pytest.mark.parametrize(("volumes", "repetition_time"), [(70, 2.0), (41, 0.8)])
def test_banded_ridge_is_equation_5(coefficients, volumes, repetition_time):
    hrf, identity = canonical_hrf(repetition_time), np.eye(volumes)
    ridge = make_ridge(hrf, reflection_of(coefficients), 0.7, volumes)
    expected = dense.ridge_operator(hrf, correlation_matrix(coefficients, volumes), 0.7)
    assert_allclose(ridge.apply(identity), expected, atol=1e-10)
    assert_allclose(ridge.apply_transposed(identity), expected.T, atol=1e-10)


@each_noise
def test_nuisance_is_fitted_jointly(coefficients):
    hrf, basis, identity = canonical_hrf(2.0), basis_of(80), np.eye(80)
    deconvolver = make_deconvolver(make_ridge(hrf, reflection_of(coefficients), 2.0, 80), basis)
    expected = dense.ridge_operator(hrf, correlation_matrix(coefficients, 80), 2.0, basis)
    assert_allclose(deconvolver.apply(identity), expected, atol=1e-10)
    assert_allclose(deconvolver.apply_transposed(identity), expected.T, atol=1e-10)


@each_noise
@pytest.mark.parametrize("penalty", [0.1, 7.0])
@pytest.mark.parametrize(("volumes", "tolerance"), [(90, 1e-8), (215, 2e-3)])
def test_contrast_has_unit_variance_at_every_volume(coefficients, penalty, volumes, tolerance):
    hrf, basis = canonical_hrf(2.0), basis_of(volumes)
    sigma = correlation_matrix(coefficients, volumes)
    rows = dense.contrast(dense.ridge_operator(hrf, sigma, penalty, basis), 30)
    expected = rows / np.sqrt(np.diag(rows @ sigma @ rows.T))[:, None]
    contrast = make_contrast(hrf, reflection_of(coefficients), penalty, basis, 30)
    found = contrast.standardised(np.eye(volumes))
    assert_allclose(found[30:], expected[30:], rtol=tolerance, atol=1e-9)


def test_lag_weights_give_the_variance_under_another_noise():
    contrast = make_contrast(canonical_hrf(2.0), np.array([0.2]), 7.0, basis_of(90), 30)
    rows, sigma = contrast.standardised(np.eye(90)), correlation_matrix((0.6, 0.2), 90)
    times = np.arange(40, 80, 5)
    expected = np.diag(rows @ sigma @ rows.T)[times].mean()
    assert contrast.lag_weights(times) @ sigma[0] == pytest.approx(expected)
