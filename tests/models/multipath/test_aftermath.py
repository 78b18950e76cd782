"""The third state against dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bidsapp.models.multipath.aftermath import weigh_aftermath
from bidsapp.models.multipath.epochs import epoch_grid
from bidsapp.models.multipath.evidence import weigh_epochs
from bidsapp.models.multipath.fit import nuisance_rows
from bidsapp.models.multipath.regression import regression
from tests.reference import multipath as reference
from tests.reference.noise import ar_noise, correlation_matrix, impulse_response


@pytest.mark.parametrize(("noise", "carry"), [((), 0.4), ((0.5, -0.3, 0.2), -1.5)])
def test_evidence_and_carry_match_dense_matrices(rng, noise, carry):
    grid, series = epoch_grid(20, 6, 3), ar_noise(rng, (2, 20), noise) + (np.arange(20) > 9)
    regressors = [rng.standard_normal((20, k)).cumsum(axis=0) for k in (2, 0)]
    shares = rng.dirichlet(np.ones(len(grid.first)), 2).astype(np.float32)

    tables, terms = np.empty((2, *shares.shape)), np.zeros(2)
    for i, person_regressors in enumerate(regressors):
        precision = reference.projected_precision(
            np.c_[np.ones(20), person_regressors], correlation_matrix(noise, 20)
        )
        for e, (first, stop) in enumerate(zip(grid.first, grid.stop, strict=True)):
            epoch = reference.indicator(first, stop - first, 20)
            later = reference.aftermath(first, stop - first, 20)
            signal = epoch + carry * later
            tables[:, i, e] = signal @ precision @ series[i], signal @ precision @ signal
            added = reference.carry_terms(series[i], precision, epoch, later, carry, 1.2, 0.2)
            terms += shares[i, e] * np.array(added)

    innovation = np.full(2, 1 / np.sum(impulse_response(noise) ** 2))
    model = regression(nuisance_rows(regressors, 2, 20), np.tile(noise, (2, 1)), innovation)
    evidence = weigh_epochs(series, model, grid)
    aftermath = weigh_aftermath(series, model, grid, evidence)
    joined = aftermath.joined(evidence, carry)
    assert_allclose([joined.score, joined.information], tables, atol=1e-4)
    found = aftermath.improve(joined, shares, carry, 1.2, 0.2)
    assert_allclose(found, terms[0] / terms[1], atol=1e-4)
