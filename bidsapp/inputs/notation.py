"""Numbers as people and spreadsheets write them, with either decimal mark."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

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
    def of(cls, cells: Iterable[str]) -> "Notation":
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
