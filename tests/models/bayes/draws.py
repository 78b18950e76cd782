"""Designs, and series drawn from the model's own prior by way of its literal twin."""

from dataclasses import replace

import numpy as np

from bidsapp.models.bayes import BayesRun, Gamma, Model, Priors, Uniform
from bidsapp.models.bayes.blocks import Setup, search_block
from bidsapp.models.bayes.parameters import SHAPE_NAMES, prior_table
from bidsapp.models.bayes.sampler import sample
from tests.reference import bayes as twin

PROPER = Priors(responding=0.5, noise=1.0, noise_shape=10, autocorrelation=Uniform(-0.2, 0.5))
"""Priors that owe nothing to the data, as calibration needs."""
EVERYTHING = dict.fromkeys(("adaptive", "subadditive", "negative", "varying"), True) | {"shape": 8}


def design(rng, volumes=300, conditions=4, length=16.0, period=30.0, confounds=0):
    """Epochs in random order, with a TR of 2 s."""
    onsets = np.arange(15.0, 2 * volumes - 20, period)
    onsets += rng.uniform(-2, 2, len(onsets))
    kinds = rng.permutation(np.resize(np.arange(conditions), len(onsets)))
    nuisance = rng.standard_normal((volumes, confounds)) if confounds else None
    return BayesRun(np.empty((0, volumes)), onsets, np.full(len(onsets), length), kinds, nuisance)


def model_for(run, priors=PROPER, **form):
    return Model(int(run.conditions.max()) + 1, 2.0, priors=priors, **form)


def _draw(prior, rng):
    if isinstance(prior, Gamma):
        return rng.gamma((prior.mean / prior.sd) ** 2, prior.sd**2 / prior.mean)
    return rng.uniform(prior.low, prior.high)


def from_prior(run, model, rng):
    """A series, and its parameters as a draw of the sampler lists them."""
    priors, total = model.priors, model.conditions
    used = [*[True] * model.shape, *[False] * (8 - model.shape), model.subadditive]
    shape = np.array([_draw(getattr(priors, name), rng) for name in SHAPE_NAMES]) * used
    precision = rng.gamma(priors.noise_shape, priors.noise**-2 / priors.noise_shape)
    smoothing = np.exp(priors.drift_spread * rng.standard_normal())
    partial = [_draw(priors.autocorrelation, rng) for _ in range(model.order)]
    spreads = np.array([_draw(priors.variability, rng) for _ in range(total)]) * model.varying
    count = rng.integers(1, total + 1) * (rng.random() < priors.responding)
    effects = np.zeros(total)
    for condition in rng.permutation(total)[: total if model.distributed else count]:
        level = rng.choice(model.levels, p=[candidate.weight for candidate in model.levels])
        effects[condition] = np.sign(level.mean) * _draw(Gamma(abs(level.mean), level.sd), rng)
    knots = None
    if model.adaptive:
        weights = priors.knot_ratio ** np.arange(priors.most_knots + 1)
        gaps = 1 + rng.choice(len(weights), p=weights / weights.sum())
        knots = rng.dirichlet([priors.knot_concentration] * gaps).cumsum()[:-1]
    spread = spreads[run.conditions]
    factors = np.exp(spread * rng.standard_normal(len(spread)) - spread**2 / 2)
    series = twin.profile(run, model.step, shape[:8], effects, shape[8], factors)
    factor = np.linalg.cholesky(twin.covariance(run, model, smoothing, partial, knots) / precision)
    series += 100 + factor @ rng.standard_normal(len(series))
    count = len(knots) if model.adaptive else 0
    return series, np.r_[shape, precision, smoothing, partial, spreads, effects, count]


def many_from_prior(run, model, count, rng):
    """The run with that many series, and their parameters."""
    series, truth = map(
        np.array, zip(*(from_prior(run, model, rng) for _ in range(count)), strict=True)
    )
    return replace(run, series=series), truth


def calibration(fit, truth, low=0.7, high=0.9):
    """The probabilities from `low` to `high` that conditions respond, and whether they do."""
    probability = fit.answers.probability
    near = (probability > low) & (probability < high)
    return probability[near], truth[:, -probability.shape[1] - 1 : -1][near] != 0


def covered(fit, truth):
    """Whether each 90% interval holds the truth, where the mass at 0 is too small to widen it."""
    answers, effects = fit.answers, truth[:, -fit.answers.low.shape[1] - 1 : -1]
    return ((answers.low <= effects) & (effects <= answers.high))[answers.low > 0]


def chains(run, model, series, rng, ess=100, power=1.0):
    modes = search_block(Setup([run], model), series[None])
    mode = modes.coordinates[0], modes.values[0, -model.conditions :].copy()
    priors = prior_table(model, np.ones(1))[0]
    return sample([run], model, series - series.mean(), priors, mode, ess, rng, power)


def ranks(run, model, count, rng):
    """(series, parameters): each truth's place in its posterior, with ties broken at random."""
    found = []
    for _ in range(count):
        series, truth = from_prior(run, model, rng)
        draws = chains(run, model, series, rng).draws[:, ::10].reshape(-1, len(truth))
        below, equal = np.sum(draws < truth, axis=0), np.sum(draws == truth, axis=0)
        found.append((below + rng.random(len(truth)) * (equal + 1)) / (len(draws) + 1))
    return np.array(found)
