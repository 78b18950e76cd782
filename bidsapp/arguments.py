"""A parser in the style of BIDS Apps, and the types of its arguments."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from bidsapp import __version__
from bidsapp.errors import UsageError

_RESERVED = (
    "--bids-exec-spec",
    "--dask-scheduler",
)
"""Options of the interface that this version refuses by name, rather than as unknown."""


class Parser(argparse.ArgumentParser):
    """Raises usage errors, and reads `--long_option` as `--long-option`."""

    def error(self, message: str) -> NoReturn:
        raise UsageError("command line", message, f"See {self.prog} --help")

    def read(self, arguments: Sequence[str]) -> dict[str, Any]:
        respelled = [re.sub(r"^--[^=]+", _with_dashes, word) for word in arguments]
        for word in respelled:
            if (name := word.partition("=")[0]) in _RESERVED:
                raise UsageError(name, f"version {__version__} lacks this option", "Leave it out")
        return vars(self.parse_args(respelled))


def _with_dashes(match: re.Match[str]) -> str:
    return match[0].replace("_", "-")


def absolute_path(text: str) -> Path:
    return Path(text).expanduser().resolve()


def number(kind: type, rule: str, holds: Callable[[float], bool]) -> Callable[[str], Any]:
    """An argument type for finite numbers that keep a rule."""

    def read(text: str) -> Any:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and holds(value)):
            raise argparse.ArgumentTypeError(f"{text!r} is not {rule}")
        return value

    return read


any_number = number(float, "a number", math.isfinite)
count = number(int, "a whole number of 0 or more", lambda value: value >= 0)
positive_count = number(int, "a whole number above 0", lambda value: value > 0)
positive = number(float, "a number above 0", lambda value: value > 0)
not_negative = number(float, "a number of 0 or more", lambda value: value >= 0)
