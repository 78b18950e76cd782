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
class Query:
    """What to compute from the draws: questions, sums over regions, and whose draws to keep."""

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
    """The indices of the regions that hold any of the rows."""
    totals: FloatArray
    extents: FloatArray
    leaders: IntArray
    """The ranks of the rows that are leaders."""
    leader_draws: FloatArray

    @classmethod
    def empty(cls, setup: Setup, query: Query, shape: tuple[int, ...]) -> Summary:
        """A summary to add to, for a `shape` of (series, parameters)."""
        count, regions, leaders = shape[0], query.regions.shape[0], len(query.leaders)
        answers = np.full((len(fields(Answers)), count, len(query.questions)), np.nan)
        chance, ess, rhat = np.full((3, count), np.nan)
        values, errors = np.full((2, count, shape[1] + 1), np.nan)
        draws = setup.draws, setup.model.conditions
        totals, extents = np.zeros((2, regions, *draws))
        return cls(
            *(np.arange(count), Answers(*answers), chance, values, errors, ess, rhat),
            *(np.arange(regions), totals, extents, np.arange(leaders), np.zeros((leaders, *draws))),
        )

    def add(self, part: Summary) -> None:
        for name in BY_SERIES:
            getattr(self, name)[part.rows] = getattr(part, name)
        for field in fields(Answers):
            getattr(self.answers, field.name)[part.rows] = getattr(part.answers, field.name)
        self.totals[part.regions] += part.totals
        self.extents[part.regions] += part.extents
        self.leader_draws[part.leaders] = part.leader_draws


def summarise_chains(setup: Setup, query: Query, rows: IntArray, chains: Chains) -> Summary:
    draws = chains.effects
    by_series = (
        draws.any(axis=2).mean(axis=1),
        chains.values,
        chains.errors,
        chains.ess,
        chains.rhat,
    )
    return Summary(
        rows, answer(query.questions, draws), *by_series, *_across_series(setup, query, rows, draws)
    )


def summarise_modes(setup: Setup, query: Query, rows: IntArray, modes: Modes) -> Summary:
    rng, model = np.random.default_rng([setup.seed, 1, int(rows[0])]), setup.model
    draws = draw_effects(modes, setup.weigher, setup.draws, rng)
    chance = responding(modes.evidence, 1 if model.distributed else model.priors.responding)
    answers = answer(query.questions, draws, chance)
    draws[rng.random(draws.shape[:2]) >= chance[:, None]] = 0
    blank = np.full(len(rows), np.nan)
    values, errors = (np.column_stack([columns, blank]) for columns in (modes.values, modes.errors))
    by_series = chance, values, errors, blank, blank
    return Summary(rows, answers, *by_series, *_across_series(setup, query, rows, draws))


def _across_series(
    setup: Setup, query: Query, rows: IntArray, draws: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray, IntArray, FloatArray]:
    """The regions of these rows, with their totals and extents; the leaders' ranks and draws."""
    members = query.regions[:, rows]
    regions = np.unique(members.indices)
    floor = setup.model.threshold if query.control is None else draws[..., [query.control]]
    totals, extents = (
        (members[regions] @ summands.reshape(len(rows), -1)).reshape(len(regions), *draws.shape[1:])
        for summands in (draws, draws > floor)
    )
    ranks, places = np.nonzero(query.leaders[:, None] == rows)
    return regions, totals, extents, ranks, draws[places]
