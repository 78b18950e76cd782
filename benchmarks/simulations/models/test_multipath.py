import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp.models.multipath import fit_multipath
from tests.models.multipath import studies
from tests.models.multipath.studies import rounded_normal, simulate

SHAPE = (20, 24)


@pytest.fixture(params=["trend", "trend and walks", "trend and real motion"])
def nuisance(request):
    if request.param == "trend":
        return studies.trend(24)
    if request.param == "trend and walks":
        return studies.trend_and_walks(np.random.default_rng(1), 24)
    return studies.trend_and_motion(request.getfixturevalue("data"), 24)


@pytest.mark.parametrize("noise", [(0.4, 0.1), (0.6, 0.2)])
@pytest.mark.parametrize("spread", [3, 15])
def test_onset_mean_and_sd_at_snr_2(rng, nuisance, noise, spread):
    onsets = rounded_normal(rng, 60 + 3 * spread, spread, SHAPE, 60)
    durations = rounded_normal(rng, 50, 8, SHAPE, 10)
    group = simulate(rng, onsets, durations, 2.0, noise, nuisance=nuisance)
    fit = fit_multipath(group.series, 60, nuisance=nuisance)
    assert np.abs(fit.onset - onsets.mean(axis=1)).mean() < 2
    assert np.abs(fit.onset_sd - onsets.std(axis=1)).mean() < 2
    assert np.abs(fit.duration - group.durations.mean(axis=1)).mean() < 2
    assert_allclose(fit.effect.mean(), 2, rtol=0.1)
    assert fit.converged.all()


@pytest.mark.parametrize(
    ("onset", "duration", "sign"), [(120, 999, 1), (120, 999, -1), (160, 40, 1)]
)
def test_late_responses_keep_their_sign_and_onset(rng, nuisance, onset, duration, sign):
    onsets = rounded_normal(rng, onset, 3, SHAPE, 60)
    group = simulate(rng, onsets, duration, 2.0 * sign, (0.6, 0.2), nuisance=nuisance)
    fit = fit_multipath(group.series, 60, nuisance=nuisance)
    assert_array_equal(np.sign(fit.effect), sign)
    assert_allclose(fit.onset, onsets.mean(axis=1), atol=2)
    assert_allclose(fit.effect.mean(), 2 * sign, rtol=0.1)
    assert_allclose(fit.unfinished.mean(), onset + duration > 215, atol=0.1)


@pytest.mark.parametrize(("noise", "groups"), [((), 20), ((0.4, 0.1), 30), ((0.6, 0.2), 200)])
@pytest.mark.parametrize(("count", "bound"), [(15, 0.07), (10, 0.1)])
def test_responders_at_snr_1(rng, noise, groups, count, bound):
    """Slower noise gives a wider scatter, and so needs more groups."""
    group = studies.robinson(rng, studies.ROBINSON.areas[0], 1.0, groups, noise, count)
    assert_allclose(fit_multipath(group.series, 50).responders.mean(), count / 20, atol=bound)


def test_two_modes_of_onset_are_both_found(rng):
    onsets = rounded_normal(rng, np.repeat([75, 125], 12), 3, SHAPE, 60)
    fit = fit_multipath(simulate(rng, onsets, 30, 2.0, (0.4, 0.1)).series, 60)
    early, between, late = fit.onset_distribution[:, 62:140].reshape(20, 3, 26).sum(axis=2).T
    assert np.abs(fit.onset_sd - onsets.std(axis=1)).mean() < 2
    assert between.mean() < min(early.mean(), late.mean()) / 2
