"""Options given as values, not words. They become words, and so get the command line's checks."""

import argparse
from typing import Any

from bidsapp.data.options import flag
from bidsapp.options.parser import build_parser
from bidsapp.runtime.errors import UsageError


def option_actions() -> dict[str, argparse.Action]:
    return {action.dest: action for action in build_parser()._actions if action.option_strings}


def as_words(action: argparse.Action, value: Any) -> list[str]:
    """Joined to their flag by =, so that no value can be read as another option."""
    option, count = flag(action.dest), action.nargs
    if count == 0:
        if not isinstance(value, bool):
            raise UsageError(option, f"it is {value!r}", "Make it true or false")
        return [option] * value
    if count and isinstance(value, str):
        # Items of text hold spaces, so semicolons separate them.
        value = value.split(";") if action.metavar == "TEXT" else value.split()
    items = [str(item).strip() for item in (value if isinstance(value, list | tuple) else [value])]
    if not isinstance(count, int):
        return [f"{option}={item}" for item in items]
    if len(items) != count or any(item.startswith(("--", "-h", "-v", "-w")) for item in items):
        kind = "words" if action.type is str.strip else "numbers"
        raise UsageError(option, f"it is {value!r}", f"Give {count} {kind}")
    return [option, *items]
