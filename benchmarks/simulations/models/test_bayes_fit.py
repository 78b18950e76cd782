import numpy as np

from bidsapp.models.bayes import fit_bayes
from tests.models.bayes.draws import calibration, covered
from tests.models.bayes.test_fit import simulated


def test_the_modes_probabilities_and_intervals_are_near_their_word(rng):
    model, run, truth = simulated(rng, 2500, 200, 4)
    fit = fit_bayes([run], model, sample=0)
    assert fit.failed.mean() < 0.002
    for hits, low, high in (
        (calibration(fit, truth)[1], 0.75, 0.85),
        (covered(fit, truth), 0.86, 0.94),
    ):
        error = hits.std() / np.sqrt(len(hits))
        assert low - 2 * error < hits.mean() < high + 2 * error
    own = fit.answers
    errors = (own.effect - truth[:, -own.effect.shape[1] - 1 : -1])[own.low > 0] / own.sd[
        own.low > 0
    ]
    assert abs(errors.mean()) < 0.1 + 2 / np.sqrt(len(errors))  # a tenth of an SD is negligible
