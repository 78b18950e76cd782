"""Units as they are written in sidecars, headers and cells."""

import re

from bidsapp.data.names import name_key

SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
VOLUMES, YEARS = "volumes", "years"

_SPELLINGS = {
    "us": "\N{GREEK SMALL LETTER MU}s|usecs?|microsec(ond)?s?",
    "ms": "msecs?|millisec(ond)?s?",
    "s": "sec(ond)?s?",
    "min": "min(ute)?s?",
    "h": "hrs?|hours?",
    VOLUMES: "vol(ume)?s?|scans?|trs?|frames?",
    "days": "days?",
    "weeks": "wks?|weeks?",
    "months": "mos?|months?",
    YEARS: "y|yo|yrs?|years?",
}
_QUANTITY = re.compile(r"([-+\u2212]?[\d.,]*\d\.?(?:[eE][-+]?\d+)?)\s*([^\W\d_]+|%)\.?")
_NAMED = re.compile(r"\W*(?:time\s+)?(?:in\s+)?([^\W\d]+|%)", re.IGNORECASE)
_BRACKETED = re.compile(r"(.+?)\s*[(\[](.+)[)\]]")
_SUFFIXED = re.compile(r"(.+?)[\s_](?:in[\s_])?([^\W\d_]+)")


def unit_of(text: str) -> str:
    """The standard spelling of the unit with which a phrase opens, such as `s` for `[Seconds]`."""
    word = name_key(match[1] if (match := _NAMED.match(text)) else text)
    return next((unit for unit, regex in _SPELLINGS.items() if re.fullmatch(regex, word)), word)


def split_quantity(cell: str) -> tuple[str, str]:
    """`12 sec` gives 12 and `s`. Anything but a number and a word is left whole, with no unit."""
    match = _QUANTITY.fullmatch(cell)
    return (match[1], unit_of(match[2])) if match else (cell, "")


def split_heading(heading: str) -> tuple[str, str]:
    """`Onset (ms)` and `onset_ms` give a name and a unit; `onset_cue` is all name."""
    match = _BRACKETED.fullmatch(heading) or _SUFFIXED.fullmatch(heading)
    if match and (unit := unit_of(match[2])) in _SPELLINGS:
        return match[1], unit
    return heading, ""
