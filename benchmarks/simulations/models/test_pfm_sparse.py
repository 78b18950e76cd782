import numpy as np
import pytest

from bidsapp.models.pfm import fit_sparse
from tests.models.pfm import runs
from tests.models.pfm.test_sparse import VOLUMES, noise
from tests.reference.noise import NOISES


@pytest.mark.parametrize("blocks", [False, True])
@pytest.mark.parametrize("name", NOISES)
def test_alpha_of_null_series_get_any_activity(rng, name, blocks):
    nuisance = runs.drift_and_motion(rng, VOLUMES)
    fit = fit_sparse(noise(rng, 8000, VOLUMES, NOISES[name]), 2.0, nuisance=nuisance, blocks=blocks)
    # The sample and the bootstrap each give a standard error of 0.25%.
    assert 0.035 <= fit.activity.any(axis=1).mean() <= 0.065


def test_a_smaller_alpha_holds_too(rng):
    fit = fit_sparse(noise(rng, 30_000, 100), 2.0, alpha=0.005)
    assert 0.003 <= fit.activity.any(axis=1).mean() <= 0.007


def test_criteria_find_more_and_stability_no_more_than_alpha(rng):
    series = noise(rng, 1500, 100)
    fits = {
        penalty: fit_sparse(series, 2.0, penalty=penalty)
        for penalty in ("alpha", "bic", "aic", "stability")
    }
    share = {name: fit.activity.any(axis=1).mean() for name, fit in fits.items()}
    assert share["alpha"] < share["bic"] < share["aic"]
    assert 0 < share["stability"] <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / len(series))
    stable = fits["stability"]
    spans = zip(stable.responses.row, stable.responses.start, stable.responses.stop, strict=True)
    assert all(0.6 <= stable.stability[row, start:stop].max() <= 1 for row, start, stop in spans)
