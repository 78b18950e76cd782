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
