"""How an option is declared. Its flag, help, default and effect on results follow from that."""

import argparse
import math
from annotationlib import get_annotations
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from enum import Enum, auto
from pathlib import Path
from typing import Any, cast, dataclass_transform

MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}
SWITCH: dict[str, Any] = {"action": "store_true", "shown": "off"}


class Role(Enum):
    """What an option does to results."""

    JOB = auto()  # nothing: it selects data, or says how the job runs
    STORED = auto()  # shapes the stored series, so the group level cannot set it anew
    WINDOW = auto()  # says which volumes every method sees
    ANALYSIS = auto()  # any method may use it, and the group level inherits it
    COMPARISON = auto()  # adds comparisons to every group method
    DESIGN = auto()  # shapes a group's data
    METHOD = auto()  # belongs to a method
    INHERITED = auto()  # the same, but is recorded with the series for the group level to inherit
    GROUP = auto()  # belongs to a method's group level


@dataclass(frozen=True)
class Option:
    help: str
    parsing: Mapping[str, Any]
    """Keywords for argparse."""
    title: str = ""
    """Of its group in --help."""
    role: Role = Role.METHOD
    aliases: str = ""
    common: bool = False
    """Whether --help opens with it."""
    keyword: bool = True
    """Whether the Python API takes it."""
    may_differ: bool = False
    """Whether a group's participants may have been analysed with different values."""
    pattern: bool = False
    """Whether its paths may hold entities such as {sub}, and so are not files as they stand."""


def option(help: str, default: object = None, shown: str = "", **details: Any) -> Any:
    """A field of an `option_group`. `details` are fields of `Option`, or keywords for argparse.

    A default of False makes a switch, and one of () takes several values. `shown` describes the
    default in --help, where its value would not.
    """
    implied = SWITCH if default is False else MANY | {"shown": "none"} if default == () else {}
    details |= {"shown": shown} if shown else {}
    return field(default=default, metadata={"help": help, **implied, **details})


@dataclass_transform(frozen_default=True, kw_only_default=True)
def option_group[Group: type](title: str, **shared: Any) -> Callable[[Group], Group]:
    """Make a frozen dataclass of options. `shared` are details that hold for all of them."""

    def declare(group: Group) -> Group:
        for name in get_annotations(group):
            parsing = {"title": title, **shared, **vars(group)[name].metadata}
            traits = {x.name: parsing.pop(x.name) for x in fields(Option) if x.name in parsing}
            vars(group)[name].metadata = {"option": Option(parsing=parsing, **traits)}
        return cast(Group, dataclass(frozen=True, kw_only=True)(group))

    return declare


def options_of(group: Any, *roles: Role) -> dict[str, Option]:
    """Those of a class or its instance, by name: all, or those that have one of these roles."""
    declared = {x.name: x.metadata["option"] for x in fields(group) if x.metadata}
    return {name: x for name, x in declared.items() if not roles or x.role in roles}


def flag(field: str) -> str:
    """The option that sets a field."""
    return "--" + field.replace("_", "-")


def absolute_path(text: str) -> Path:
    return Path(text).expanduser().resolve()


@dataclass(frozen=True, repr=False)
class Number:
    """An argument type for finite numbers that keep a rule."""

    kind: type
    rule: str
    holds: Callable[[float], bool]

    def __call__(self, text: str) -> Any:
        try:
            value = self.kind(text)
            if math.isfinite(value) and self.holds(value):
                return value
        except ValueError, OverflowError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not {self.rule}")


any_number = Number(float, "a number", math.isfinite)
count = Number(int, "a whole number of 0 or more", lambda value: value >= 0)
positive_count = Number(int, "a whole number above 0", lambda value: value > 0)
positive = Number(float, "a number above 0", lambda value: value > 0)
not_negative = Number(float, "a number of 0 or more", lambda value: value >= 0)


def name_or_file(*names: str) -> Callable[[str], object]:
    return lambda text: text.lower() if text.lower() in names else absolute_path(text)


def whole_number(least: int, most: int) -> dict[str, Any]:
    rule = f"a whole number from {least} to {most}"
    return {"metavar": "N", "type": Number(int, rule, lambda value: least <= value <= most)}


def file_or(*names: str) -> dict[str, Any]:
    return {"metavar": f"{{{','.join(names)},FILE}}", "type": name_or_file(*names)}


# The commonest kinds of value, as details for `option`.
FILE: dict[str, Any] = {"metavar": "FILE", "type": absolute_path}
FOLDER: dict[str, Any] = {"metavar": "DIR", "type": absolute_path}
COUNT: dict[str, Any] = {"metavar": "N", "type": count}
POSITIVE_COUNT: dict[str, Any] = {"metavar": "N", "type": positive_count}
SECONDS: dict[str, Any] = {"metavar": "SECONDS", "type": positive}
SPAN: dict[str, Any] = {"nargs": 2, "metavar": ("START", "END"), "type": any_number}
