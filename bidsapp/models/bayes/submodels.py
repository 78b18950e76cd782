"""Sub-models, which say what responds, weighed at a given shape and noise (Genovese, section 6.2).

There the log likelihood is a quadratic form in the effects. A sub-model gives each condition a
state: NONE, or the number of one of the prior's levels.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from bidsapp.models.algebra import cholesky, inner, invert, solve_lower, solve_upper
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.bayes.model import Model
from bidsapp.models.bayes.parameters import level_table, submodel_prior
from bidsapp.models.compiled import kernel

NONE = -1
_MOST = 256
"""Where there are more sub-models, only the least certain conditions vary."""
_NEWTON_STEPS = 50


@dataclass(frozen=True)
class SubModels:
    """Each field is (series, sub-models, ...)."""

    states: IntArray
    effects: FloatArray
    """At the mode of their logs, which for a Gamma is its mean."""
    covariance: FloatArray
    """The covariance of the logs of the effects."""
    evidence: FloatArray
    """The log Bayes factor against no response."""
    prior: FloatArray
    """The log prior. It is -inf for no response, whose evidence is computed separately."""


@dataclass(frozen=True)
class Weigher:
    """Computes the evidence and prior of sub-models, by Laplace's method or by BIC."""

    model: Model
    volumes: int
    bic: bool = False

    def candidates(self, forms: FloatArray) -> SubModels:
        """The sub-models worth weighing, for forms (series, conditions, conditions + 1)."""
        conditions, levels = self.model.conditions, len(self.model.levels)
        partial = np.isfinite(submodel_prior(self.model)[1:-1]).any()
        options = np.arange(NONE if partial else 0, levels)
        varied = max(count for count in range(conditions + 1) if len(options) ** count <= _MOST)
        patterns = np.array(list(product(options, repeat=varied)))
        if varied == conditions:
            return self.weigh(forms, np.tile(patterns, (len(forms), 1, 1)))
        scores = self._evidence_by_condition(forms, options)
        doubtful = np.argsort(np.diff(np.sort(scores)[..., -2:])[..., 0])[:, None, :varied]
        states = np.repeat(options[scores.argmax(axis=2)][:, None], len(patterns), axis=1)
        np.put_along_axis(states, doubtful, patterns, axis=2)
        return self.weigh(forms, states)

    def weigh(self, forms: FloatArray, states: IntArray) -> SubModels:
        levels, counts = level_table(self.model), np.sum(states != NONE, axis=2)
        effects, covariance, laplace, gain = _modes(forms, states, levels)
        weights = np.where(states == NONE, 0, np.log(levels[states, 0])).sum(axis=2)
        prior = np.where(counts, submodel_prior(self.model)[counts] + weights, -np.inf)
        evidence = gain - self.penalty(counts) if self.bic else laplace
        return SubModels(states, effects, covariance, evidence, prior)

    def penalty(self, parameters: IntArray) -> FloatArray:
        """Schwarz's (BIC) penalty on the log likelihood, for so many parameters."""
        return 0.5 * math.log(self.volumes) * parameters

    def _evidence_by_condition(self, forms: FloatArray, options: IntArray) -> FloatArray:
        """(series, conditions, options): the evidence for each, with the others at a ridge fit."""
        gram, score, levels = forms[..., :-1], forms[..., -1], level_table(self.model)
        ridge = np.eye(gram.shape[1]) / np.max(levels[:, 2] ** 2)
        rough = np.linalg.solve(gram + ridge, score[..., None])[..., 0]
        diagonal = np.diagonal(gram, axis1=1, axis2=2)
        partial_score = score - np.vecdot(gram, rough[:, None]) + diagonal * rough
        singles = np.stack([diagonal, partial_score], axis=2).reshape(-1, 1, 2)
        evidence = _modes(singles, np.tile(options[:, None], (len(singles), 1, 1)), levels)[2]
        weights = np.where(options == NONE, 0, np.log(levels[options, 0]))
        return (evidence + weights).reshape(*diagonal.shape, -1)


@kernel
def _modes(
    forms: FloatArray, states: IntArray, levels: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Each sub-model's effects, covariance, Laplace evidence, and gain in log likelihood."""
    series, models, conditions = states.shape
    effects, covariance = np.zeros(states.shape), np.zeros((series, models, conditions, conditions))
    evidence, gain = np.zeros((series, models)), np.zeros((series, models))
    active, work = np.empty(conditions, dtype=np.int64), np.empty((5, conditions))
    gram = np.empty((conditions, conditions))
    factor = np.empty((conditions, conditions))
    inverse = np.eye(conditions)
    for row in range(series):
        for model in range(models):
            count = 0
            for condition in range(conditions):
                if states[row, model, condition] != NONE:
                    active[count] = condition
                    count += 1
            # In units of its level's scale, each effect has the prior Gamma(shape, 1).
            shape, scale, score = work[0, :count], work[1, :count], work[2, :count]
            size, step = work[3, :count], work[4, :count]
            for i in range(count):
                level = states[row, model, active[i]]
                shape[i], scale[i] = levels[level, 1], levels[level, 2] / levels[level, 1]
                score[i] = forms[row, active[i], conditions] * scale[i]
                for j in range(i + 1):
                    gram[i, j] = gram[j, i] = forms[row, active[i], active[j]] * scale[i] * scale[j]
            volume = count * 0.5 * math.log(2 * math.pi)
            volume -= _maximise(gram, score, shape, size, step, factor)
            invert(factor, count, inverse)
            for i in range(count):
                effects[row, model, active[i]] = size[i] * scale[i]
                gain[row, model] += size[i] * (score[i] - 0.5 * inner(size, gram[i]))
                volume += shape[i] * math.log(size[i]) - size[i] - math.lgamma(shape[i])
                for j in range(count):
                    covariance[row, model, active[i], active[j]] = inverse[i, j]
            evidence[row, model] = gain[row, model] + volume
    return effects, covariance, evidence, gain


@kernel
def _maximise(
    gram: FloatArray,
    score: FloatArray,
    shape: FloatArray,
    size: FloatArray,
    step: FloatArray,
    factor: FloatArray,
) -> float:
    """Fill `size` with the g that maximises the concave (score - 1)'g - g'G g / 2 + shape' log g.

    Leaves the Cholesky factor of the curvature in log g, and gives its log determinant.
    """
    size[:] = 0
    half = 0.0
    for _ in range(_NEWTON_STEPS):
        for i in range(len(size)):  # given the others, each is the root of a quadratic
            pull = score[i] - 1 - inner(size, gram[i]) + gram[i, i] * size[i]
            root = math.sqrt(pull**2 + 4 * gram[i, i] * shape[i])
            size[i] = (pull + root) / (2 * gram[i, i]) if pull > 0 else 2 * shape[i] / (root - pull)
        for i in range(len(size)):
            step[i] = shape[i] + size[i] * (score[i] - 1 - inner(size, gram[i]))
            for j in range(i + 1):
                factor[i, j] = size[i] * gram[i, j] * size[j]
            factor[i, i] += shape[i]
        half = cholesky(factor, len(size))
        solve_lower(factor, step)
        if not inner(step, step) > 1e-8:
            break
        solve_upper(factor, step)
        shrinkage = 0.9
        for i in range(len(size)):
            shrinkage = max(shrinkage, -step[i])
        for i in range(len(size)):
            size[i] *= 1 + step[i] * 0.9 / shrinkage
    return half
