"""Numbers and their units, as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from bidsapp.data.names import name_key

_MISSING = frozenset({"", "n/a", "na", "nan", "#n/a", "null"})

_LOOKALIKES = str.maketrans("\u2212\u2010\u2011\u2012\u2013\uff0d\uff0b\uff0e\uff0c", "------+.,")
_ACCOUNTING = re.compile(r"\((\d[^()]*)\)|(\d.*)-")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_FORMS = {
    mark: re.compile(
        r"[-+]?(?=[.,]?\d)"
        rf"(?:\d*|[1-9]\d{{0,2}}(?P<group>[{other} '\u2019])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}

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


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return bool(readings(cell))


def is_accounting_style(cell: str) -> bool:
    """Whether it is a negative number in accounting style: (1.5) or 1.5-."""
    return bool(_ACCOUNTING.fullmatch(cell))


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number: 1,000 has two."""
    if negative := _ACCOUNTING.fullmatch(cell):
        cell = f"-{negative[1] or negative[2]}"
    if not cell.isascii():
        cell = cell.translate(_LOOKALIKES)
    if _NOT_FINITE.fullmatch(cell):
        return dict.fromkeys(_FORMS, float(cell))
    values = {}
    for mark, form in _FORMS.items():
        if number := form.fullmatch(cell):
            digits = cell.replace(number["group"], "") if number["group"] else cell
            values[mark] = float(digits.replace(",", "."))
    return values


@dataclass(frozen=True)
class Notation:
    """The uses of points and commas that some cells put beyond doubt."""

    decimal: frozenset[str]
    thousands: frozenset[str]

    @classmethod
    def of(cls, cells: Iterable[str]) -> Notation:
        decimal, thousands = set(), set()
        for cell in cells:
            if len(values := readings(cell)) == 1:
                decimal |= set(values)
                thousands |= set(".,") & set(cell) - set(values)
        return cls(frozenset(decimal), frozenset(thousands))


def decimal_mark(cell: str, column: Notation, table: Notation) -> str | None:
    """For a cell such as 1,000 or 1.000, from its column or else its table; None if in doubt."""
    written, other = ",." if "," in cell.translate(_LOOKALIKES) else ".,"
    shown = column.decimal or table.decimal
    if shown == {written}:
        return written
    if written in table.thousands:
        return other if shown == {other} else None
    # The point is the decimal mark of BIDS, so it needs no proof.
    return written if written == "." and column.decimal != {","} else None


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
