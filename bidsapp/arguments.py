"""A parser in the style of BIDS Apps, and the types of its arguments."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from bidsapp.errors import UsageError


class Parser(argparse.ArgumentParser):
    """Raises usage errors, and reads `--long_option` as `--long-option`."""

    def error(self, message: str) -> NoReturn:
        raise UsageError("command line", message, f"See {self.prog} --help")

    def read(self, arguments: Sequence[str]) -> dict[str, Any]:
        respelled = [re.sub(r"^--[^=]+", _with_dashes, word) for word in arguments]
        return vars(self.parse_args(respelled))


def _with_dashes(match: re.Match[str]) -> str:
    return match[0].replace("_", "-")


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
        except (ValueError, OverflowError):
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not {self.rule}")


any_number = Number(float, "a number", math.isfinite)
count = Number(int, "a whole number of 0 or more", lambda value: value >= 0)
positive_count = Number(int, "a whole number above 0", lambda value: value > 0)
positive = Number(float, "a number above 0", lambda value: value > 0)
not_negative = Number(float, "a number of 0 or more", lambda value: value >= 0)
