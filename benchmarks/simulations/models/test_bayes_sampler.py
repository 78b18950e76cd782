from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bidsapp.models.bayes.mixing import mixing
from tests.models.bayes.draws import (
    EVERYTHING,
    PROPER,
    chains,
    design,
    from_prior,
    model_for,
    ranks,
)


@pytest.mark.parametrize(("form", "count"), [({}, 100), (EVERYTHING, 40)])
def test_true_values_have_uniform_ranks(rng, form, count):
    run = design(rng, 80, 2, period=24)
    found = ranks(run, model_for(run, **form), count, rng)
    assert stats.kstest(found, "uniform").pvalue.min() > 0.001 / found.shape[1]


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
