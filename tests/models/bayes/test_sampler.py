from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from bidsapp.models.bayes.mixing import mixing
from tests.models.bayes.draws import (
    EVERYTHING,
    PROPER,
    chains,
    design,
    from_prior,
    model_for,
)


def close(draws, expected):
    """Whether (chains, draws, k) has these means, within four Monte Carlo errors."""
    error = draws.std(axis=(0, 1)) / np.sqrt(mixing(draws)[0])
    return np.all(np.abs(draws.mean(axis=(0, 1)) - expected) < 4 * error)


@pytest.mark.parametrize(
    ("submodels", "expected"),
    [
        ("any", [0.5, 1 / 6, 1 / 6, 1 / 6]),
        ("independent", stats.binom.pmf(range(4), 3, 1 - 0.5 ** (1 / 3))),
        ("all", [0.5, 0, 0, 0.5]),
    ],
)
def test_with_the_likelihood_off_the_jumps_recover_the_prior(rng, submodels, expected):
    run = design(rng, 60, 3, period=20)
    model = model_for(run, replace(PROPER, submodels=submodels), **EVERYTHING)
    draws = chains(run, model, from_prior(run, model, rng)[0], rng, 2000, power=0.0).draws
    effects, knots, possible = draws[..., -4:-1], draws[..., -1:], np.flatnonzero(expected)
    counts = np.sum(effects != 0, axis=2, keepdims=True)
    assert np.isin(counts, possible).all()
    assert close(1.0 * (counts == possible), np.array(expected)[possible])
    assert close(1.0 * (knots == np.arange(5)), 0.5 ** np.arange(5) / np.sum(0.5 ** np.arange(7)))
    share = np.dot(expected, range(4)) / 3
    assert close(effects, share * 1.5 * (0.75 - 0.25))
    assert close(draws[..., :4], [1, 7, 1, 10])
    assert close(draws[..., -7:-4], 0.3)


def test_ess_and_rhat_know_an_autoregression_and_a_stuck_chain(rng):
    draws = lfilter([1], [1, -0.8], rng.standard_normal((2, 20000, 2)), axis=1)
    draws[1, :, 1] += 2
    ess, rhat = mixing(draws)
    assert ess[0] == pytest.approx(40000 * 0.2 / 1.8, rel=0.15)
    assert rhat[0] < 1.005
    assert rhat[1] > 1.1
    assert ess[1] < 20
