import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.special import softmax

from bidsapp.models.hrf import canonical_hrf
from bidsapp.models.neighbours import Reach, grid_adjacency
from bidsapp.models.noise.autoregressive import ar_coefficients
from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.models.pfm.noise import neighbourhood_noise, noise_classes
from bidsapp.models.pfm.penalty import choose_penalty
from bidsapp.models.pfm.uncertainty import baseline_freedom, baseline_model, learn_prior
from tests.models.pfm.runs import drift_and_motion
from tests.reference import pfm as dense
from tests.reference.noise import ar_noise


def test_neighbourhood_noise_is_equations_7_and_8(rng):
    processes = [(), (0.6,), (0.2, 0.5), (0.1, 0.1, 0.6)]
    rest = np.vstack([ar_noise(rng, (12, 60), process) for process in processes])
    adjacency = grid_adjacency(np.ones((12, 2, 2), dtype=bool), Reach.CUBE)
    found = neighbourhood_noise(rest, adjacency)
    assert set(found.order) == {0, 1, 2, 3}
    for row, near in enumerate(adjacency.toarray() + np.eye(48)):
        expected = dense.neighbourhood_ar(rest[near > 0])
        assert found.order[row] == len(expected)
        padded = np.pad(expected, (0, 3 - len(expected)))
        assert_allclose(ar_coefficients(found.reflection[row]), padded, atol=1e-12)


def test_every_series_is_in_one_class_that_is_near_it(rng):
    reflection = rng.uniform(-0.4, 0.4, (500, 3))
    classes = noise_classes(reflection)
    assert len(classes) <= 5**3
    assert sorted(np.concatenate([each.rows for each in classes])) == list(range(500))
    assert max(np.abs(reflection[each.rows] - each.reflection).max() for each in classes) <= 0.1


@pytest.mark.parametrize("penalty", [0.4, 1.7])
def test_penalty_is_the_ratio_of_noise_to_activity(rng, penalty):
    hrf = canonical_hrf(2.0)
    activity = rng.standard_normal((40, 500)) * (np.arange(500) >= 200) / np.sqrt(penalty)
    series = 3 * (activity @ dense.convolution(hrf, 500).T + ar_noise(rng, (40, 500), (0.4,)))
    series[:5, 300:] += 1000
    found = choose_penalty(series, 200, np.full((40, 1), 0.4), hrf)
    assert penalty / 2**0.5 < found < penalty * 2**0.5  # the candidates are an octave apart


def test_baseline_posterior_is_near_the_exact_one(rng):
    basis = nuisance_basis(drift_and_motion(rng, 120), 120)
    model = baseline_model(basis, 40)
    assert model.components.shape == (40, baseline_freedom(basis, 40))
    weights = (np.eye(120) - basis @ basis.T)[:, :40] @ model.components
    covariances = [weights.T @ toeplitz(each) @ weights for each in model.autocorrelation]
    assert_allclose(model.variance, [np.diag(each) for each in covariances], rtol=1e-5)

    rest = residuals(ar_noise(rng, (5, 120), (0.4, 0.1)), basis)[:, :40]
    lag_one = model.autocorrelation[:, 1]
    for values, found in zip(rest @ model.components, model.posterior(rest)[0], strict=True):
        exact = softmax([dense.restricted_log_likelihood(values, each) for each in covariances])
        sd = np.sqrt(exact @ (lag_one - exact @ lag_one) ** 2)
        assert abs((found - exact) @ lag_one) < sd / 2


def test_known_correlation_gives_students_own_scale_and_freedom(rng):
    model = baseline_model(nuisance_basis(None, 100), 30)
    certain = np.eye(1, len(model.log_prior), 5, dtype=np.float32)
    sd, freedom = model.scale(certain, np.full_like(certain, np.log(4)), np.eye(100)[0])
    assert_allclose([sd[0], freedom[0]], [2, 30], rtol=1e-4)


def test_independent_series_sharpen_the_prior_and_copies_do_not(rng):
    basis = nuisance_basis(None, 100)
    model, rest = baseline_model(basis, 60), residuals(ar_noise(rng, (300, 100)), basis)[:, :60]
    lag_one = model.autocorrelation[:, 1]

    def prior_spread(rows):
        return np.exp(learn_prior(model, rows).log_prior) @ np.abs(lag_one)

    assert prior_spread(rest) < 0.1
    assert prior_spread(rest[[0] * 300]) == pytest.approx(np.abs(lag_one).mean(), rel=1e-4)
