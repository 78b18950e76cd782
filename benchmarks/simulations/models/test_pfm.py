import numpy as np
import pytest

from bidsapp.models.pfm import fit_pfm
from tests.models.pfm import runs
from tests.models.pfm.test_fit import BASELINE, VOLUMES
from tests.reference.noise import NOISES


@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize("confounded", [False, True])
def test_null_tests_are_calibrated(rng, name, confounded):
    # 3,000 series give standard errors near 0.05% and 0.007%, far inside these bounds.
    signal = runs.region_noise(rng, 3000, VOLUMES, NOISES[name]) * rng.lognormal(size=(3000, 1))
    nuisance = runs.drift_and_motion(rng, VOLUMES) if confounded else None
    fit = fit_pfm(runs.as_bold(signal), BASELINE, 2.0, nuisance=nuisance)
    size = np.abs(fit.t[:, fit.tested])
    assert 0.04 < np.mean(size > 1.960) < 0.06
    assert 0.0005 < np.mean(size > 3.291) < 0.002


@pytest.mark.parametrize("layout", ["one region", "correlated regions", "smooth slice"])
def test_few_null_runs_list_an_event(rng, layout):
    noise, shape = (0.4, 0.1), (12, 12, 1)
    make, near = {
        "one region": (lambda: runs.region_noise(rng, 1, 120, noise), None),
        "correlated regions": (lambda: runs.region_noise(rng, 20, 120, noise, 0.5), None),
        "smooth slice": (
            lambda: runs.grid_noise(rng, shape, 120, noise, 3),
            runs.neighbourhoods(np.ones(shape, dtype=bool)),
        ),
    }[layout]
    options = {"nuisance": runs.paper_drift(120), "neighbourhoods": near}
    fits = [fit_pfm(runs.as_bold(make()), 40, 2.0, seed=seed, **options) for seed in range(150)]
    error = np.sqrt(0.05 * 0.95 / len(fits))
    assert np.mean([bool(fit.events) for fit in fits]) < 0.05 + 3 * error
    rejected = [np.mean(np.abs(fit.t[:, fit.tested]) > 1.96) for fit in fits]
    assert abs(np.mean(rejected) - 0.05) < 0.015 + 2 * np.std(rejected) / np.sqrt(len(fits))
