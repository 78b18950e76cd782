"""Reversible jumps between the sub-models of Eq. 5 (Genovese, section 7.3.2).

New effects are drawn from the normal distribution that the likelihood's quadratic form makes with
the prior's mean and variance. The exact posterior then judges them.
"""

import math

import numpy as np

from bidsapp.models.algebra import cholesky, solve_lower, solve_upper
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.bayes.chain import Chain, Target, accept, assign, effect_density, height_at
from bidsapp.models.bayes.likelihood import Problem, quadratic
from bidsapp.models.bayes.submodels import NONE
from bidsapp.models.compiled import kernel


@kernel
def jump(problem: Problem, target: Target, chain: Chain, rng: np.random.Generator) -> None:
    """Propose new states and effects for each condition in turn, then three times for all.

    The joint proposals keep every state, redraw one state, and switch every condition on or off.
    """
    conditions, levels = problem.conditions, len(target.levels)
    values, states = chain.values.copy(), chain.states.copy()
    effects, present = values[-conditions:], chain.values[-conditions:]
    form, factor = np.empty((conditions, conditions + 1)), np.empty((conditions, conditions))
    work, active = np.empty((2, conditions)), np.empty(conditions, dtype=np.int64)
    assign(effects, target.reference)
    quadratic(problem, target.series, values, form)
    for move in range(conditions + 3):
        first, stop = (move, move + 1) if move < conditions else (0, conditions)
        assign(states, chain.states)
        assign(effects, present)
        ratio = 0.0
        if move == conditions + 2:
            for condition in range(conditions):
                ratio += math.log(levels) * (1 if states[condition] == NONE else -1)
                states[condition] = (
                    int(rng.random() * levels) if states[condition] == NONE else NONE
                )
        elif move != conditions:
            condition = first + int(rng.random() * (stop - first))
            states[condition] = NONE + int(rng.random() * (levels + 1))
        ratio += _proposal(target, form, chain.states, present, first, stop, factor, work, active)
        for condition in range(first, stop):
            effects[condition] = 0.0 if states[condition] == NONE else rng.standard_normal()
        ratio -= _proposal(target, form, states, effects, first, stop, factor, work, active, True)
        ratio += _log_prior(target, states, effects) - _log_prior(target, chain.states, present)
        if ratio > -math.inf and accept(chain, height_at(problem, target, values), ratio, rng):
            assign(chain.states, states)
            assign(present, effects)


@kernel
def _log_prior(target: Target, states: IntArray, effects: FloatArray) -> float:
    total, count = 0.0, 0
    for condition in range(len(states)):
        total += effect_density(target.levels, states[condition], effects[condition])
        count += states[condition] != NONE
    return total + target.submodels[count]


@kernel
def _proposal(
    target: Target,
    form: FloatArray,
    states: IntArray,
    effects: FloatArray,
    first: int,
    stop: int,
    factor: FloatArray,
    work: FloatArray,
    active: IntArray,
    draw: bool = False,
) -> float:
    """The log density of the effects from `first` to `stop`, given the others.

    With `draw`, those hold standard normal numbers, and are first made into a proposal.
    """
    count, conditions = 0, len(states)
    for condition in range(first, stop):
        if states[condition] != NONE:
            active[count] = condition
            count += 1
    score, point = work[0, :count], work[1, :count]
    for i in range(count):
        row, level = form[active[i]], target.levels[states[active[i]]]
        score[i] = target.power * row[conditions] + level[1] / level[2]
        for other in range(conditions):
            if not first <= other < stop:
                score[i] -= target.power * row[other] * effects[other]
        for j in range(i + 1):
            factor[i, j] = target.power * row[active[j]]
        factor[i, i] += level[1] / level[2] ** 2
    density = cholesky(factor, count)
    solve_lower(factor, score)
    if draw:
        for i in range(count):
            point[i] = score[i] + effects[active[i]]
        solve_upper(factor, point)
        for i in range(count):
            effects[active[i]] = point[i]
    for i in range(count):
        deviation = -score[i]
        for j in range(i, count):
            deviation += factor[j, i] * effects[active[j]]
        density -= 0.5 * (deviation**2 + math.log(2 * math.pi))
    return density
