import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp.models.epochs import MAX_EDGES, EpochDesign, best_ends, epoch_edges, retained_share
from bidsapp.models.ewma.onsets import fit_epochs, posterior_epochs
from bidsapp.models.noise.autoregressive import ar_reflection
from bidsapp.models.nuisance import nuisance_basis, residuals
from tests.models.changes import epoch, trend_and_motion
from tests.reference import ewma as dense
from tests.reference.noise import NOISES, ar_noise, correlation_matrix

VOLUMES, BASELINE = 36, 14
REGRESSORS = trend_and_motion(np.random.default_rng(0), VOLUMES, confounds=2)
BASIS, DESIGN = nuisance_basis(REGRESSORS, VOLUMES), dense.with_constant(REGRESSORS)
EDGES = epoch_edges(BASELINE, VOLUMES)


@pytest.fixture(params=NOISES)
def case(request):
    """Series with no epoch, a rise, a fall and a lasting step; their Sigma; their design."""
    noise = NOISES[request.param]
    series = ar_noise(np.random.default_rng(1), (4, VOLUMES), noise)
    series[1:] += [size * epoch(20, end, VOLUMES) for size, end in [(2, 28), (-6, 25), (3, 36)]]
    design = EpochDesign.of(BASIS, ar_reflection(np.array(noise)), EDGES)
    return series, correlation_matrix(noise, VOLUMES), design


def test_each_onset_gets_the_end_of_its_best_gls_fit(case):
    series, sigma, design = case
    squares = np.array([[dense.gls(x, sigma, DESIGN)[1]] for x in series])
    precision = (VOLUMES - DESIGN.shape[1]) / squares
    gain, ends = best_ends(series @ design.steps.T * precision, design.energy[..., None], precision)
    assert np.all(gain[:, -3:] < 0)  # too late for an epoch
    for row, x in enumerate(series):
        fits = dense.search_epochs(x, sigma, DESIGN, BASELINE)
        for edge, onset in enumerate(EDGES[:-3]):
            best = max((fit for fit in fits if fit.onset == onset), key=lambda fit: fit.gain)
            assert EDGES[ends[row, edge]] == best.end
            assert gain[row, edge] == pytest.approx(best.gain, rel=1e-4)


def test_the_fitted_epoch_is_the_best_of_all_gls_fits(case):
    series, sigma, design = case
    found = fit_epochs(residuals(series, BASIS).astype(np.float32), design)
    for row, x in enumerate(series):
        best, squared_t, _ = dense.best_epoch(x, sigma, DESIGN, BASELINE)
        assert (found.onset[row], found.end[row]) == (best.onset, best.end)
        assert_allclose([found.effect[row], found.gain[row]], [best.effect, squared_t], rtol=1e-3)


def test_the_posterior_epoch_is_the_median_of_all_gls_fits(case):
    series, sigma, design = case
    found = posterior_epochs(residuals(series, BASIS).astype(np.float32), design)
    for row, x in enumerate(series):
        middle, low, high = dense.posterior_epoch(x, sigma, DESIGN, BASELINE)
        assert (found.onset[row], found.end[row]) == (middle.onset, middle.end)
        assert (found.onset_low[row], found.onset_high[row]) == (low, high)
        assert found.effect[row] == pytest.approx(middle.effect, rel=1e-3)


def test_an_epoch_within_censored_volumes_is_not_tried():
    basis = nuisance_basis(np.eye(VOLUMES)[:, 20:25], VOLUMES)
    energy = EpochDesign.of(basis, np.array([0.5]), EDGES).energy[20 - BASELINE]
    assert_array_equal(EDGES[energy > 0], np.arange(26, VOLUMES + 1))


def test_the_retained_share_is_what_regression_leaves():
    epochs = dense.all_epochs(BASELINE, VOLUMES)
    expected = [dense.retained_share(DESIGN, *each) for each in epochs]
    assert_allclose(retained_share(BASIS, *np.transpose(epochs)), expected)


@pytest.mark.parametrize(("after", "stride"), [(MAX_EDGES, 1), (MAX_EDGES + 1, 2), (3300, 4)])
def test_long_runs_get_a_coarser_grid(after, stride):
    edges = epoch_edges(60, 60 + after)
    assert (edges[0], edges[-1], np.diff(edges).max()) == (60, 60 + after, stride)
