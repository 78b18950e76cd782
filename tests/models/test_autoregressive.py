import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz

from bidsapp.models.noise import autoregressive as ar
from tests.reference.noise import correlation_matrix

pytestmark = pytest.mark.parametrize("coefficients", [(), (0.7,), (0.6, 0.2), (0.5, -0.3, 0.2)])


def reflection_of(coefficients):
    return ar.ar_reflection(np.array(coefficients))


def test_autocorrelation_matches_the_moving_average_form(coefficients):
    found = ar.ar_autocorrelation(reflection_of(coefficients), 30)
    assert_allclose(found, correlation_matrix(coefficients, 30)[0], atol=1e-12)


def test_levinson_solves_the_yule_walker_equations(coefficients):
    lags = 3 * correlation_matrix(coefficients, 5)[0]
    fit = ar.levinson(lags)
    expected = solve_toeplitz(lags[:-1], lags[1:])
    assert_allclose(ar.ar_coefficients(fit.reflection), expected, atol=1e-12)
    assert_allclose(fit.innovation[-1], lags[0] - expected @ lags[1:])


def test_whitening_colouring_and_precision_are_exact(coefficients):
    reflection, sigma = reflection_of(coefficients), correlation_matrix(coefficients, 12)
    root = np.linalg.cholesky(sigma)
    assert_allclose(ar.colour(np.eye(12), reflection), root.T, atol=1e-12)
    assert_allclose(ar.whiten(root.T, reflection), np.eye(12), atol=1e-12)
    assert_allclose(ar.apply_precision(sigma, reflection), np.eye(12), atol=1e-12)


def test_spectrum_is_the_transform_of_the_autocorrelation(coefficients):
    frequencies, lags = np.linspace(0, np.pi, 7), correlation_matrix(coefficients, 400)[0]
    expected = 2 * np.cos(np.outer(frequencies, np.arange(400))) @ lags - 1
    assert_allclose(ar.ar_spectrum(reflection_of(coefficients), frequencies), expected)
