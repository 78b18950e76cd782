import numpy as np
import pytest
from scipy.signal import lfilter

from bidsapp.models.noise.arma import arma_reflection, fit_arma
from bidsapp.models.noise.autoregressive import ar_autocorrelation
from bidsapp.models.noise.mixture import fit_noise_mixture
from bidsapp.models.nuisance import nuisance_basis


def arma(innovations, decay, moving):
    return lfilter([1, moving], [1, -decay], innovations)


@pytest.mark.parametrize(("decay", "moving"), [(0.88, -0.6), (0.3, 0.4), (-0.5, 0.2)])
def test_the_stand_in_has_the_autocorrelation_of_the_process(decay, moving):
    psi = arma(np.eye(1, 2000)[0], decay, moving)
    exact = np.correlate(psi, psi, "full")[1999:2059] / (psi @ psi)
    reflection = arma_reflection(np.array(decay), np.array(moving))
    np.testing.assert_allclose(ar_autocorrelation(reflection, 60), exact, atol=0.01)
    np.testing.assert_allclose(fit_arma(3 * exact[:4]), reflection, atol=1e-9)


def test_a_mixture_learns_the_autocorrelation_of_arma_noise(rng):
    series = arma(rng.standard_normal((500, 200)), 0.88, -0.6)[:, 100:]
    centred = series - series.mean(axis=1, keepdims=True)
    mixture = fit_noise_mixture(centred, nuisance_basis(None, 100), 2, moving_average=True)
    expected = ar_autocorrelation(arma_reflection(np.array(0.88), np.array(-0.6)), 10)
    found = mixture.weights @ ar_autocorrelation(mixture.reflection, 10)
    np.testing.assert_allclose(found, expected, atol=0.05)
