"""A contrast such as `(audio + visual) / 2 - motor`, parsed and never run as code."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.errors import UsageError
from bidsapp.models.arrays import FloatArray

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_MOST_TOKENS = 400

Token = str | float | FloatArray
"""An operator, a number, or weights on the conditions."""


class _MalformedError(Exception):
    pass


def parse_contrast(text: str, conditions: Sequence[str]) -> FloatArray:
    """The weight of each condition."""
    try:
        parser = _Parser(_tokens(text, conditions))
        weights = parser.sum()
        if parser.tokens:
            raise _MalformedError("an operator is missing, or a bracket has no partner")
        if isinstance(weights, float) or not weights.any() or not np.isfinite(weights).all():
            raise _MalformedError("it gives no condition a finite weight")
    except _MalformedError as error:
        remedy = f"Add and subtract multiples of: {', '.join(map(repr, conditions))}"
        raise UsageError(f"--contrast {text!r}", str(error), remedy) from None
    return weights


def find_condition(name: str, conditions: Sequence[str]) -> int | None:
    """The one of this name or, failing that, the only one that differs just in letter case."""
    alike = [place for place, own in enumerate(conditions) if own.casefold() == name.casefold()]
    return conditions.index(name) if name in conditions else alike[0] if len(alike) == 1 else None


def _tokens(text: str, conditions: Sequence[str]) -> list[Token]:
    """The longest name that fits is read, so names may hold spaces and operators."""
    names = "|".join(map(re.escape, sorted(conditions, key=len, reverse=True)))
    pattern = (
        rf"""\s*(?:"(?P<quoted>[^"]*)"|'(?P<single>[^']*)'|(?P<name>{names})(?![\w.])"""
        rf"|(?P<number>{_NUMBER})(?![\w.])|(?P<operator>[-+*/()])|(?P<word>[^\s()*/+-]+))"
    )
    tokens: list[Token] = []
    for match in re.finditer(pattern, text.replace("\N{MINUS SIGN}", "-"), re.IGNORECASE):
        kind, word = match.lastgroup, match[match.lastgroup or 0]
        if kind in ("number", "operator"):
            tokens.append(float(word) if kind == "number" else word)
        elif (place := find_condition(word, conditions)) is not None:
            tokens.append(np.eye(len(conditions))[place])
        else:
            raise _MalformedError(f"there is no condition {word!r}")
    if len(tokens) > _MOST_TOKENS:
        raise _MalformedError(f"it has more than {_MOST_TOKENS} parts")
    return tokens


@dataclass
class _Parser:
    tokens: list[Token]
    depth: int = 0

    def sum(self) -> float | FloatArray:
        total = self._product()
        while operator := self._take("+-"):
            term = self._product()
            if isinstance(term, float) != isinstance(total, float):
                raise _MalformedError("a number is added to a condition")
            total = total + term if operator == "+" else total - term
        return total

    def _product(self) -> float | FloatArray:
        product = self._factor()
        while operator := self._take("*/"):
            factor = self._factor()
            if not isinstance(factor, float) and (
                operator == "/" or not isinstance(product, float)
            ):
                raise _MalformedError("conditions can be multiplied and divided only by numbers")
            if operator == "/" and factor == 0:
                raise _MalformedError("it divides by 0")
            with np.errstate(all="ignore"):
                product = product * factor if operator == "*" else product / factor
        return product

    def _factor(self) -> float | FloatArray:
        if operator := self._take("+-"):
            return self._factor() * (1 if operator == "+" else -1)
        if self._take("("):
            self.depth += 1
            inner = self.sum() if self.depth < 50 else None
            if inner is None or not self._take(")"):
                raise _MalformedError("a bracket has no partner")
            self.depth -= 1
            return inner
        if not self.tokens or isinstance(token := self.tokens.pop(0), str):
            raise _MalformedError("an operator lacks a term")
        return token

    def _take(self, operators: str) -> str:
        first = self.tokens[0] if self.tokens else None
        return str(self.tokens.pop(0)) if isinstance(first, str) and first in operators else ""
