"""What a sidecar says of a map, a column or a table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

SIGNAL = "signal"
"""Stands for the units of the series."""


@dataclass(frozen=True)
class Quantity:
    description: str
    units: str = "1"
    blank: float = 0.0
    """What stands where there is no value."""


@dataclass(frozen=True)
class TableKind:
    description: str
    columns: Mapping[str, Quantity]


def probability(description: str) -> Quantity:
    return Quantity(description, blank=math.nan)


def seconds(description: str) -> Quantity:
    return Quantity(description, "s", math.nan)


def compared(stat: str, what: str, units: str) -> dict[str, Quantity]:
    """A difference or slope, with its interval and its test."""
    return {
        stat: Quantity(f"The contrast's difference or slope in {what}", units, math.nan),
        f"{stat}low": Quantity(f"Lower end of the 95% interval for {what}", units, math.nan),
        f"{stat}high": Quantity(f"Upper end of the 95% interval for {what}", units, math.nan),
        f"{stat}p": probability(f"Two-sided p-value for {what}"),
        f"{stat}q": probability(f"The p-value for {what}, adjusted for the false discovery rate"),
    }
