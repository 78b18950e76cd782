"""The slow work on one block of series. It needs only its arguments, so it can run anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.bayes.likelihood import make_problem
from bidsapp.models.bayes.model import BayesRun, Model
from bidsapp.models.bayes.modes import Modes, find_modes
from bidsapp.models.bayes.parameters import prior_table
from bidsapp.models.bayes.sampler import draws_for, sample
from bidsapp.models.bayes.submodels import Weigher
from bidsapp.models.nuisance import nuisance_basis, residuals


@dataclass(frozen=True)
class Setup:
    runs: Sequence[BayesRun]
    """The runs' designs, without their series."""
    model: Model
    bic: bool = False
    ess: int = 400
    seed: int = 0

    @property
    def weigher(self) -> Weigher:
        return Weigher(self.model, sum(run.series.shape[1] for run in self.runs), self.bic)

    @property
    def draws(self) -> int:
        return draws_for(self.ess)


@dataclass(frozen=True)
class Chains:
    """The results of sampling, with one row for each series."""

    effects: FloatArray
    """(series, draws, conditions)."""
    values: FloatArray
    errors: FloatArray
    """The posterior mean and SD of each parameter, given a response."""
    ess: FloatArray
    rhat: FloatArray


def noise_guess(series: FloatArray) -> FloatArray:
    """The SD of white noise with the same successive differences."""
    return np.diff(series).std(axis=1) / np.sqrt(2)


def search_block(setup: Setup, series: FloatArray) -> Modes:
    problem = make_problem(setup.runs, setup.model)
    with np.errstate(all="ignore"):  # a series that gives no numbers is marked as failed
        return find_modes(problem, *_centred(setup, series), setup.weigher)


def sample_block(setup: Setup, rows: IntArray, series: FloatArray, modes: Modes) -> Chains:
    conditions, summaries = setup.model.conditions, []
    for place, (centred, priors) in enumerate(zip(*_centred(setup, series), strict=True)):
        rng = np.random.default_rng([setup.seed, 0, int(rows[place])])
        mode = modes.coordinates[place], modes.values[place, -conditions:].copy()
        posterior = sample(setup.runs, setup.model, centred, priors, mode, setup.ess, rng)
        draws = posterior.draws.reshape(setup.draws, -1)
        effects = draws[:, -conditions - 1 : -1]
        given = draws[effects.any(axis=1)] if effects.any() else draws
        summaries.append(
            (effects, given.mean(axis=0), given.std(axis=0), posterior.ess, posterior.rhat)
        )
    return Chains(*map(np.array, zip(*summaries, strict=True)))


def _centred(setup: Setup, series: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The series less their means and confounds, and their priors.

    That leaves the likelihood as it is, saves digits, and keeps artefacts out of the noise's prior.
    """
    ends = np.cumsum([run.series.shape[1] for run in setup.runs])[:-1]
    parts = zip(np.split(series, ends, axis=1), setup.runs, strict=True)
    series = np.hstack(
        [residuals(part, nuisance_basis(run.confounds, part.shape[1])) for part, run in parts]
    )
    return series, prior_table(setup.model, noise_guess(series))
