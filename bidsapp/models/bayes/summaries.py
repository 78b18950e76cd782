"""Posterior draws reduced, a block at a time, to what is asked of them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.bayes.approximation import draw_effects
from bidsapp.models.bayes.blocks import Chains, Setup
from bidsapp.models.bayes.modes import Modes, responding
from bidsapp.models.bayes.questions import Answers, Question, answer

BY_SERIES = ("responding", "values", "errors", "ess", "rhat")


@dataclass(frozen=True)
class Asking:
    questions: Sequence[Question]
    control: int | None
    regions: sparse.csc_array
    leaders: IntArray


@dataclass(frozen=True)
class Summary:
    """The fields of a `BayesFit`, for some rows. Sums are taken draw by draw, as if independent."""

    rows: IntArray
    answers: Answers
    responding: FloatArray
    values: FloatArray
    errors: FloatArray
    ess: FloatArray
    rhat: FloatArray
    regions: IntArray
    """Those that hold any of the rows."""
    totals: FloatArray
    extents: FloatArray
    leaders: IntArray
    """The ranks of the rows that are leaders."""
    leader_draws: FloatArray

    @classmethod
    def empty(cls, setup: Setup, asking: Asking, shape: tuple[int, ...]) -> "Summary":
        """For (series, parameters)."""
        count, regions, leaders = shape[0], asking.regions.shape[0], len(asking.leaders)
        answers = np.full((len(fields(Answers)), count, len(asking.questions)), np.nan)
        chance, ess, rhat = np.full((3, count), np.nan)
        values, errors = np.full((2, count, shape[1] + 1), np.nan)
        draws = setup.draws, setup.model.conditions
        totals, extents = np.zeros((2, regions, *draws))
        return cls(
            *(np.arange(count), Answers(*answers), chance, values, errors, ess, rhat),
            *(np.arange(regions), totals, extents, np.arange(leaders), np.zeros((leaders, *draws))),
        )

    def add(self, part: "Summary") -> None:
        for name in BY_SERIES:
            getattr(self, name)[part.rows] = getattr(part, name)
        for one in fields(Answers):
            getattr(self.answers, one.name)[part.rows] = getattr(part.answers, one.name)
        self.totals[part.regions] += part.totals
        self.extents[part.regions] += part.extents
        self.leader_draws[part.leaders] = part.leader_draws


def summarise_chains(setup: Setup, asking: Asking, rows: IntArray, chains: Chains) -> Summary:
    draws = chains.effects
    own = draws.any(axis=2).mean(axis=1), chains.values, chains.errors, chains.ess, chains.rhat
    return Summary(
        rows, answer(asking.questions, draws), *own, *_across(setup, asking, rows, draws)
    )


def summarise_modes(setup: Setup, asking: Asking, rows: IntArray, modes: Modes) -> Summary:
    rng, model = np.random.default_rng([setup.seed, 1, int(rows[0])]), setup.model
    draws = draw_effects(modes, setup.weigher, setup.draws, rng)
    chance = responding(modes.evidence, 1 if model.distributed else model.priors.responding)
    answers = answer(asking.questions, draws, chance)
    draws[rng.random(draws.shape[:2]) >= chance[:, None]] = 0
    blank = np.full(len(rows), np.nan)
    values, errors = (np.column_stack([own, blank]) for own in (modes.values, modes.errors))
    own = chance, values, errors, blank, blank
    return Summary(rows, answers, *own, *_across(setup, asking, rows, draws))


def _across(
    setup: Setup, asking: Asking, rows: IntArray, draws: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray, IntArray, FloatArray]:
    members = asking.regions[:, rows]
    regions = np.unique(members.indices)
    floor = setup.model.threshold if asking.control is None else draws[..., [asking.control]]
    totals, extents = (
        (members[regions] @ own.reshape(len(rows), -1)).reshape(len(regions), *draws.shape[1:])
        for own in (draws, draws > floor)
    )
    ranks, places = np.nonzero(asking.leaders[:, None] == rows)
    return regions, totals, extents, ranks, draws[places]
