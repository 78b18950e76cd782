"""The conditions and questions that the options of `bayes` ask for, hypotheses included."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import cast

import numpy as np

from bidsapp.analyses.bayes import BayesOptions
from bidsapp.analyses.bayes.priors import read_priors
from bidsapp.data.events import is_rest
from bidsapp.inputs.contrasts import parse_contrast
from bidsapp.inputs.expressions import MalformedError, SumParser, find_condition, tokenise
from bidsapp.models.bayes.questions import (
    Compound,
    Extreme,
    Hypothesis,
    Linear,
    Operator,
    Question,
    Relation,
    Response,
    Term,
    gaps,
    monotonic,
    slope,
)
from bidsapp.runtime.errors import DataError, UsageError

_MOST_CONDITIONS = 32
_RELATIONS = (">", ">=", "<", "<=", "=", "==", "!=")


@dataclass(frozen=True)
class Queries:
    conditions: Sequence[str]
    """The conditions that can respond."""
    questions: Mapping[str, Question]
    """By name, the conditions first."""
    steps: Sequence[str]
    """The questions that are successive differences."""
    control: int | None

    @property
    def sums(self) -> dict[str, Linear]:
        """The questions that turn on one sum of effects, which has an unbiased estimate."""
        return {name: terms[0] for name, terms in self._gaps.items() if len(terms) == 1}

    @property
    def compounds(self) -> dict[str, list[list[float]]]:
        """For each other question, the conditions' weights in each of its gaps."""
        several = {name: terms for name, terms in self._gaps.items() if len(terms) > 1}
        return {name: [gap.weights.tolist() for gap in terms] for name, terms in several.items()}

    @property
    def _gaps(self) -> dict[str, list[Linear]]:
        return {name: gaps(x, len(self.conditions)) for name, x in self.questions.items()}


def split_conditions(kinds: Sequence[str], settings: BayesOptions) -> tuple[list[str], list[str]]:
    """The conditions that can respond, and the silent ones: rest, and any that the priors name."""
    path = settings.bayes_priors
    named = [kinds[_find(x, kinds, f"{path}, silent")] for x in read_priors(path).silent]
    silent = [name for name in kinds if is_rest(name) or name in named]
    return [name for name in kinds if name not in silent], silent


def make_queries(
    conditions: Sequence[str], silent: Sequence[str], threshold: float, settings: BayesOptions
) -> Queries:
    names, total = [*conditions, *silent], len(conditions)
    weights = np.eye(len(names), total)
    questions: dict[str, Question] = {
        name: Response(place, threshold) for place, name in enumerate(conditions)
    }

    def add(name: str, question: Question) -> str:
        while name in conditions:
            name += " of the order"
        questions[name] = question
        return name

    for text in settings.contrast:
        questions.setdefault(text, Linear(parse_contrast(text, names) @ weights))
    for text in settings.hypothesis:
        questions.setdefault(text, parse_hypothesis(text, conditions, silent))
    control = total
    if settings.bayes_control is not None:
        control = _find(settings.bayes_control, names, "--bayes-control")
    steps = []
    if order := [_find(name, names, "--bayes-order") for name in settings.bayes_order]:
        if len(set(order)) < max(len(order), 2) or (settings.bayes_control and control in order):
            cause = "it needs two conditions or more, each once, and none the control"
            raise UsageError("--bayes-order", cause, "List the graded conditions, lowest first")
        add("slope", slope(list(weights[order])))
        add("monotonic", monotonic(list(weights[order]), np.eye(1, total, control)[0]))
        steps = [
            add(f"{names[high]} - {names[low]}", Linear(weights[high] - weights[low]))
            for low, high in pairwise(order)
        ]
    return Queries(conditions, questions, steps, control if control < total else None)


def check_conditions(name: str, conditions: Sequence[str]) -> None:
    if not 0 < len(conditions) <= _MOST_CONDITIONS:
        cause = f"{len(conditions)} conditions can respond, and bayes takes 1 to {_MOST_CONDITIONS}"
        raise DataError(name, cause, "Merge them, or check the priors' silent conditions")


def _find(name: str, conditions: Sequence[str], option: str) -> int:
    if (place := find_condition(name, conditions)) is None:
        remedy = f"Choose from {', '.join(map(repr, conditions))}"
        raise UsageError(option, f"there is no condition {name!r}", remedy)
    return place


def parse_hypothesis(
    text: str, conditions: Sequence[str], silent: Sequence[str] = ()
) -> Hypothesis:
    """Parse text such as `hard >= medium >= easy > control`, which is never run as code.

    The `silent` conditions have no effect, and stand for 0.
    """
    names = [*conditions, *silent]
    try:
        parser = _Parser(tokenise(text, names), conditions=len(conditions))
        hypothesis = parser.either()
        parser.finish()
    except MalformedError as error:
        listed = ", ".join(map(repr, names))
        remedy = f"Compare numbers and sums of {listed} by > >= < <= = !=, joined by and, or"
        raise UsageError(f"--hypothesis {text!r}", str(error), remedy) from None
    return hypothesis


@dataclass
class _Parser(SumParser):
    conditions: int = 0
    named: int = 0
    """How many of the terms so far depend on a condition."""

    def either(self) -> Hypothesis:
        parts = [self._both()]
        while self.take("or"):
            parts.append(self._both())
        return Compound(parts, either=True) if len(parts) > 1 else parts[0]

    def _both(self) -> Hypothesis:
        parts = self._chain()
        while self.take("and"):
            parts += self._chain()
        return Compound(parts) if len(parts) > 1 else parts[0]

    def _chain(self) -> list[Hypothesis]:
        if self._brackets_a_relation() and self.open():
            inner = self.either()
            self.close()
            return [inner]
        parts: list[Hypothesis] = []
        before, left = self.named, self._term()
        while operator := self.take(*_RELATIONS):
            right = self._term()
            high, low = (right, left) if "<" in operator else (left, right)
            plain = cast(Operator, operator.replace("<", ">").replace("==", "="))
            parts.append(Relation(high, plain, low))
            left = right
        if not parts:
            raise MalformedError("a comparison is missing")
        if self.named == before:
            raise MalformedError("it compares no condition that can respond")
        return parts

    def _term(self) -> Term:
        if not (extreme := self.take("max", "min")):
            weights = self.sum()
            self.named += bool(weights[: self.conditions].any())
            return Linear(weights[: self.conditions], float(weights[-1]))
        if not self.open():
            raise MalformedError(f"{extreme} needs its terms in brackets")
        terms = [self._term()]
        while self.take(","):
            terms.append(self._term())
        self.close()
        return Extreme(terms, largest=extreme == "max")

    def _brackets_a_relation(self) -> bool:
        depth = 0
        for token in self.tokens:
            operator = token if isinstance(token, str) else ""
            depth += (operator == "(") - (operator == ")")
            if depth <= 0 or operator in _RELATIONS:
                break
        return depth > 0
