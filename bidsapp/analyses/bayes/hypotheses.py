"""A hypothesis such as `hard >= medium >= easy > control`, parsed and never run as code."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from bidsapp.inputs.expressions import MalformedError, SumParser, tokenise
from bidsapp.models.bayes.questions import (
    Compound,
    Extreme,
    Hypothesis,
    Linear,
    Operator,
    Relation,
    Term,
)
from bidsapp.runtime.errors import UsageError

_RELATIONS = (">", ">=", "<", "<=", "=", "==", "!=")


def parse_hypothesis(
    text: str, conditions: Sequence[str], silent: Sequence[str] = ()
) -> Hypothesis:
    """The `silent` conditions have no effect of their own, and stand for 0."""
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
