"""Sums of conditions such as `(audio + visual) / 2 - motor`, parsed and never run as code."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_OPERATOR = r"[<>=!]=|[-+*/(),<>=]|(?:and|or|max|min)(?![\w.])"
_SYMBOLS = str.maketrans({"\N{MINUS SIGN}": "-", "≥": ">=", "≤": "<=", "≠": "!="})
_MOST_TOKENS, _DEEPEST = 400, 50

Token = str | FloatArray
"""An operator; or a weight on each condition, followed by a constant."""


class MalformedError(Exception):
    pass


def find_condition(name: str, conditions: Sequence[str]) -> int | None:
    """The index of this name or, failing that, of the only one that differs just in letter case."""
    alike = [i for i, other in enumerate(conditions) if other.casefold() == name.casefold()]
    return conditions.index(name) if name in conditions else alike[0] if len(alike) == 1 else None


def tokenise(text: str, conditions: Sequence[str]) -> list[Token]:
    """The longest name that fits is read, so names may hold spaces and operators."""
    conditions = [name.translate(_SYMBOLS) for name in conditions]
    names = "|".join(map(re.escape, sorted(conditions, key=len, reverse=True)))
    pattern = (
        rf"""\s*(?:"(?P<quoted>[^"]*)"|'(?P<single>[^']*)'|(?P<name>{names})(?![\w.])"""
        rf"|(?P<number>{_NUMBER})(?![\w.])|(?P<operator>{_OPERATOR})|(?P<word>[^\s()*/+,<>=-]+))"
    )
    tokens: list[Token] = []
    size = len(conditions) + 1
    for match in re.finditer(pattern, text.translate(_SYMBOLS), re.IGNORECASE):
        kind, word = match.lastgroup, match[match.lastgroup or 0]
        if kind == "operator":
            tokens.append(word.lower())
        elif kind == "number":
            tokens.append(np.append(np.zeros(size - 1), float(word)))
        elif (place := find_condition(word, conditions)) is not None:
            tokens.append(np.eye(1, size, place)[0])
        else:
            raise MalformedError(f"there is no condition {word!r}")
        if len(tokens) > _MOST_TOKENS:
            raise MalformedError(f"it has more than {_MOST_TOKENS} parts")
    return tokens


@dataclass
class SumParser:
    tokens: list[Token]
    depth: int = 0

    def sum(self) -> FloatArray:
        with np.errstate(all="ignore"):
            total = self._product()
            while operator := self.take("+", "-"):
                total = total + self._product() * (1 if operator == "+" else -1)
        if not np.isfinite(total).all():
            raise MalformedError("it gives no condition a finite weight")
        return total

    def take(self, *operators: str) -> str:
        first = self.tokens[0] if self.tokens else None
        return str(self.tokens.pop(0)) if isinstance(first, str) and first in operators else ""

    def open(self) -> bool:
        """Take a bracket, if one is next."""
        opened = bool(self.take("("))
        self.depth += opened
        if self.depth >= _DEEPEST:
            raise MalformedError("a bracket has no partner, or there are too many")
        return opened

    def close(self) -> None:
        if not self.take(")"):
            raise MalformedError("a bracket has no partner")
        self.depth -= 1

    def finish(self) -> None:
        if self.tokens:
            raise MalformedError("an operator is missing, or a bracket has no partner")

    def _product(self) -> FloatArray:
        product = self._factor()
        while operator := self.take("*", "/"):
            factor = self._factor()
            if operator == "*" and not product[:-1].any():
                product, factor = factor, product
            if factor[:-1].any():
                raise MalformedError("conditions can be multiplied and divided only by numbers")
            if operator == "/" and factor[-1] == 0:
                raise MalformedError("it divides by 0")
            product = product * factor[-1] if operator == "*" else product / factor[-1]
        return product

    def _factor(self) -> FloatArray:
        if operator := self.take("+", "-"):
            return self._factor() * (1 if operator == "+" else -1)
        if self.open():
            inner = self.sum()
            self.close()
            return inner
        if not self.tokens or isinstance(token := self.tokens.pop(0), str):
            raise MalformedError("an operator lacks a term")
        return token
