import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.optimize import minimize
from scipy.signal import lfilter

from bidsapp.models.noise.autoregressive import ar_reflection, colour
from bidsapp.models.published.arma import fit_arma
from bidsapp.models.published.noise import Noise, estimate_noise
from bidsapp.models.published.variance import chart_covariance, satterthwaite, variance_weights
from tests.reference import published as paper

TIMES = np.arange(1, 41)


def check_variance(gamma, smoothing, closed_form):
    weights = paper.smoother(len(gamma), smoothing)
    covariance = weights @ toeplitz(gamma) @ weights.T
    np.testing.assert_allclose(closed_form, np.diag(covariance))
    np.testing.assert_allclose(gamma @ variance_weights(len(gamma), smoothing), closed_form)
    np.testing.assert_allclose(chart_covariance(gamma, smoothing), covariance, atol=1e-12)


@pytest.mark.parametrize("smoothing", [0.05, 0.2, 1.0])
class TestClosedForms:
    def test_white(self, smoothing):
        check_variance(np.eye(40)[0], smoothing, paper.white_variance(TIMES, smoothing))

    @pytest.mark.parametrize("coefficients", [(0.5,), (0.4, 0.1), (0.9, -0.6), (0.3, -0.2, 0.4)])
    def test_ar(self, smoothing, coefficients):
        noise = Noise(ar_reflection(np.array(coefficients)), np.array(2.0), np.array(0.0))
        gamma = noise.autocovariance(40)
        closed = [paper.ar_variance(t, smoothing, coefficients, gamma) for t in TIMES]
        check_variance(gamma, smoothing, closed)

    @pytest.mark.parametrize(("phi", "theta"), [(0.7, 0.3), (0.9, -0.6), (-0.4, 0.8)])
    def test_arma(self, smoothing, phi, theta):
        response = lfilter([1, theta], [1, -phi], np.eye(400)[0])
        gamma = np.correlate(response, response, "full")[399:439]
        noise = Noise(np.array([phi]), np.array(1 / (1 - phi**2)), np.array(theta))
        np.testing.assert_allclose(noise.autocovariance(40), gamma, atol=1e-12)
        from_spectrum = np.fft.irfft(noise.spectrum(np.linspace(0, np.pi, 401)))[:40]
        np.testing.assert_allclose(from_spectrum, gamma, atol=1e-12)
        closed = [paper.arma_variance(t, smoothing, phi, theta) for t in TIMES]
        check_variance(gamma, smoothing, closed)


@pytest.mark.parametrize(("phi", "theta"), [(0.7, 0.3), (0.8, -0.3), (-0.5, -0.4)])
def test_arma_fit_reaches_the_exact_likelihood_s_maximum(rng, phi, theta):
    series = lfilter([1, theta], [1, -phi], rng.standard_normal((4, 160)))[:, 100:]
    for values, *fitted, variance in zip(series, *fit_arma(series), strict=True):
        reached, literal_variance = paper.arma_likelihood(values, *fitted)
        best = minimize(
            lambda at, values=values: -paper.arma_likelihood(values, *at)[0],
            [phi, theta],
            bounds=[(-0.99, 0.99)] * 2,
        )
        assert variance == pytest.approx(literal_variance)
        # Half a step of the grid is a tenth of a standard error in each of two parameters.
        assert reached > -best.fun - 0.03


def test_arma_noise_recovers_its_autocovariance(rng):
    series = lfilter([1, -0.3], [1, -0.8], rng.standard_normal((200, 2000)))
    fitted = estimate_noise(series, 1, moving_average=True).autocovariance(4)
    error = fitted.mean(axis=0) - paper.arma_autocovariance(0.8, -0.3, 4)
    assert np.all(np.abs(error) < 4 * fitted.std(axis=0) / np.sqrt(200))


def test_a_moving_average_needs_order_one(rng):
    with pytest.raises(ValueError, match="order of 1"):
        estimate_noise(rng.standard_normal((2, 30)), 2, moving_average=True)


@pytest.mark.parametrize("phi", [0.0, 0.6])
def test_degrees_of_freedom_match_the_moments_of_the_baseline_variance(rng, phi):
    gamma = phi ** np.arange(30)
    assert satterthwaite(gamma) == pytest.approx(paper.satterthwaite(toeplitz(gamma)))
    variances = colour(rng.standard_normal((20, 2000, 30)), np.array([phi])).var(axis=-1)
    seen = 2 * variances.mean(axis=1) ** 2 / variances.var(axis=1)
    assert abs(seen.mean() - satterthwaite(gamma)) < 4 * seen.std() / np.sqrt(20)
