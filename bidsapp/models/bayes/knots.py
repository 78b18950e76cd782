"""Births, deaths and shifts of the drift's adaptive knots (Genovese, sections 5.2 and 7.3.2)."""

import math
from typing import NamedTuple

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.bayes.background import set_drift_knots
from bidsapp.models.bayes.chain import Chain, Target, accept, assign, height_at
from bidsapp.models.bayes.likelihood import Problem, update_noise
from bidsapp.models.compiled import kernel


class Knots(NamedTuple):
    ratio: float
    concentration: float
    counts: IntArray
    """(runs,)."""
    places: FloatArray
    """(runs, most): the first `counts` of each row, in order."""


@kernel
def move_knots(
    problem: Problem, target: Target, chain: Chain, knots: Knots, rng: np.random.Generator
) -> None:
    """Propose a birth, death or shift of a knot in each run."""
    for run in range(len(knots.counts)):
        count = knots.counts[run]
        old, change = knots.places[run, :count], int(3 * rng.random()) - 1
        if not 0 <= count + change <= knots.places.shape[1] or not (count or change):
            continue
        # A shift is a death and a birth, which is often near by.
        dying = int(count * rng.random()) if change < 1 else count
        born = rng.random()
        if not change and rng.random() < 0.5:
            born = old[dying] + 0.05 * rng.standard_normal()
        if not 0 < born < 1:
            continue
        new = _changed(old, dying, born, change)
        ratio = _log_prior(knots, new) - _log_prior(knots, old)
        ratio -= change * math.log(max(count, len(new)))
        set_drift_knots(problem.background, run, new)
        update_noise(problem.background, chain.values)
        if accept(chain, height_at(problem, target, chain.values), ratio, rng):
            knots.counts[run] = len(new)
            assign(knots.places[run], new)
        else:
            set_drift_knots(problem.background, run, old)
    update_noise(problem.background, chain.values)


@kernel
def _changed(old: FloatArray, dying: int, born: float, change: int) -> FloatArray:
    new = np.empty(len(old) + change)
    for i in range(len(new) - (change >= 0)):
        new[i] = old[i + (i >= dying)]
    if change >= 0:
        place = len(new) - 1
        while place and new[place - 1] > born:
            new[place] = new[place - 1]
            place -= 1
        new[place] = born
    return new


@kernel
def _log_prior(knots: Knots, places: FloatArray) -> float:
    """The knots' log prior: geometric in their number, and Dirichlet in their gaps."""
    gaps, alpha = len(places) + 1, knots.concentration
    total = gaps * (math.log(knots.ratio) - math.lgamma(alpha)) + math.lgamma(gaps * alpha)
    for gap in range(gaps):
        width = (places[gap] if gap < len(places) else 1.0) - (places[gap - 1] if gap else 0.0)
        total += (alpha - 1) * math.log(width)
    return total
