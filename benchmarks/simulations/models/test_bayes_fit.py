import numpy as np
import pytest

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
    answers = fit.answers
    errors = (answers.effect - truth[:, -answers.effect.shape[1] - 1 : -1])[
        answers.low > 0
    ] / answers.sd[answers.low > 0]
    assert abs(errors.mean()) < 0.1 + 2 / np.sqrt(len(errors))  # a tenth of an SD is negligible


@pytest.mark.parametrize("form", [{}, {"distributed": True}, {"negative": True}])
def test_modes_agree_with_chains(rng, form):
    model, run, _ = simulated(rng, 20, 200, **form)
    modes = fit_bayes([run], model, sample=0).answers
    chains = fit_bayes([run], model, ess=100)
    sampled = np.isfinite(chains.ess)
    assert (chains.ess[sampled] >= 100).all()
    assert sampled.sum() >= 5
    gaps = (modes.effect - chains.answers.effect)[sampled] / chains.answers.sd[sampled]
    assert np.sqrt(np.mean(gaps**2)) < 0.5
