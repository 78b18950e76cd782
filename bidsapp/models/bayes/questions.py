"""What can be asked of the effects, and the answers of posterior draws (Genovese, section 6).

Effects are arrays whose last axis is the conditions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Literal

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray

Operator = Literal[">", ">=", "=", "!="]


@dataclass(frozen=True)
class Linear:
    weights: FloatArray
    constant: float = 0.0

    def value(self, effects: FloatArray) -> FloatArray:
        return effects @ self.weights + self.constant

    def ask(self, effects: FloatArray) -> tuple[FloatArray, BoolArray]:
        """The value, and whether it is above 0."""
        return (value := self.value(effects)), value > 0

    @property
    def has_numbers(self) -> bool:
        return bool(self.constant)


@dataclass(frozen=True)
class Response:
    """One condition's effect, and whether its size is above the threshold."""

    condition: int
    threshold: float = 0.0
    has_numbers = False

    def ask(self, effects: FloatArray) -> tuple[FloatArray, BoolArray]:
        return (value := effects[..., self.condition]), np.abs(value) > self.threshold


@dataclass(frozen=True)
class Extreme:
    terms: Sequence[Term]
    largest: bool

    def value(self, effects: FloatArray) -> FloatArray:
        values = [term.value(effects) for term in self.terms]
        return (np.maximum if self.largest else np.minimum).reduce(values)

    @property
    def has_numbers(self) -> bool:
        return any(term.has_numbers for term in self.terms)


@dataclass(frozen=True)
class Relation:
    """A comparison of two terms. Its value is the margin by which it holds."""

    left: Term
    operator: Operator
    right: Term

    def ask(self, effects: FloatArray) -> tuple[FloatArray, BoolArray]:
        margin = self.left.value(effects) - self.right.value(effects)
        if self.operator in ("=", "!="):
            margin = np.abs(margin) * (-1 if self.operator == "=" else 1)
        return margin, margin >= 0 if self.operator in (">=", "=") else margin > 0

    @property
    def has_numbers(self) -> bool:
        return self.left.has_numbers or self.right.has_numbers


@dataclass(frozen=True)
class Compound:
    """A conjunction, valued at its parts' least margin; or a disjunction, at their greatest."""

    parts: Sequence[Hypothesis]
    either: bool = False

    def ask(self, effects: FloatArray) -> tuple[FloatArray, BoolArray]:
        margins, truths = zip(*(part.ask(effects) for part in self.parts), strict=True)
        join = np.maximum if self.either else np.minimum
        return join.reduce(margins), join.reduce(truths)

    @property
    def has_numbers(self) -> bool:
        return any(part.has_numbers for part in self.parts)


Term = Linear | Extreme
Hypothesis = Relation | Compound
Question = Response | Linear | Hypothesis


def gaps(question: Question, conditions: int) -> list[Linear]:
    """The sums of effects on which the answer turns: one for each pair that a hypothesis orders."""
    if isinstance(question, Response):
        return [Linear(np.eye(conditions)[question.condition])]
    if isinstance(question, Linear):
        return [question]
    if isinstance(question, Compound):
        return [gap for part in question.parts for gap in gaps(part, conditions)]
    pairs = product(_sums(question.left), _sums(question.right))
    return [Linear(high.weights - low.weights, high.constant - low.constant) for high, low in pairs]


def _sums(term: Term) -> list[Linear]:
    return (
        [term]
        if isinstance(term, Linear)
        else [linear for operand in term.terms for linear in _sums(operand)]
    )


def slope(order: Sequence[FloatArray]) -> Linear:
    """The least-squares rise for each step along these effects' weights."""
    centred = np.arange(len(order)) - (len(order) - 1) / 2
    return Linear(centred @ np.array(order) / (centred @ centred))


def monotonic(order: Sequence[FloatArray], control: FloatArray) -> Hypothesis:
    """The hypothesis of Eq. 7: the first effect exceeds the control, and no later one falls."""
    terms = [Linear(weights) for weights in order]
    steps = [Relation(high, ">=", low) for low, high in pairwise(terms)]
    return Compound([Relation(terms[0], ">", Linear(control)), *steps])


@dataclass(frozen=True)
class Answers:
    """Each field is (series, questions)."""

    effect: FloatArray
    sd: FloatArray
    low: FloatArray
    high: FloatArray
    """The central 90% interval."""
    probability: FloatArray


def answer(
    questions: Sequence[Question], draws: FloatArray, weight: FloatArray | float = 1.0
) -> Answers:
    """Summarise posteriors with `weight` on (series, draws, conditions), and the rest on 0."""
    weight, count = np.broadcast_to(weight, len(draws)), draws.shape[1]
    rows, summaries = np.arange(len(draws)), []
    for question in questions:
        values, truths = question.ask(draws)
        null_value, null_truth = question.ask(draws[0, 0] * 0)
        shift = values.mean(axis=1) - null_value
        variance = weight * (values.var(axis=1) + (1 - weight) * shift**2)
        ordered = np.sort(values, axis=1)
        ends = []
        for level in (0.05, 0.95):
            # Below the point mass at no response this quantile applies; above it, a lower one.
            places = count * (level - np.array([0 * weight, 1 - weight])) / np.maximum(weight, 1e-9)
            under, over = ordered[rows, np.clip(places, 0, count - 1).astype(int)]
            under, over = (
                np.where(places[0] < count, under, np.inf),
                np.where(places[1] > 0, over, -np.inf),
            )
            ends.append(np.clip(null_value, over, under))
        probability = weight * truths.mean(axis=1) + (1 - weight) * null_truth
        summaries.append([null_value + weight * shift, np.sqrt(variance), *ends, probability])
    return Answers(*np.moveaxis(np.array(summaries), 0, -1))
