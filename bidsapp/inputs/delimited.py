"""The text of a table, split into rows and cells."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from pathlib import Path

from bidsapp.inputs.notation import is_number
from bidsapp.runtime.console import log

Row = tuple[int, list[str]]
"""A line number, and that line's cells. An empty line has none."""

LINES_SNIFFED = 30

_DELIMITERS = "\t;,|"
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\u200b\u2060\ufeff]")
"""A terminal's colour codes, and spaces of no width."""
_ODD_FORMS = re.compile(r"[\xa0\u2000-\u200a\u202f\u3000\uff10-\uff19\uff21-\uff3a\uff41-\uff5a]")
"""Typographic spaces, and full-width digits and letters."""


def split_rows(path: Path, text: str) -> list[Row]:
    """Every row of the text, blank or not. `path` is for warnings."""
    text = _plain(text)
    if text.startswith(("sep=", '"sep=')):  # a hint for Excel
        text = "\n" + text.partition("\n")[2]
    if not (delimiter := _delimiter(text)):
        delimiter = "\t"
        if _is_spaced(text):
            text = "\n".join(delimiter.join(line.split()) for line in text.split("\n"))
    return list(_rows(path, text, delimiter))


def _plain(text: str) -> str:
    if text.isascii() and "\x1b" not in text:
        return text
    text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return _ODD_FORMS.sub(lambda odd: unicodedata.normalize("NFKC", odd[0]), text)


def _delimiter(text: str) -> str | None:
    """The mark that the header and the rows share."""
    top = "\n".join(line[0] for line in islice(re.finditer(r".*\S.*", text), LINES_SNIFFED))
    lines = re.sub(r'"[^"]*"', "quoted", top).split("\n")
    # A line that is one number holds a decimal comma, and no delimiter.
    line_counts = {
        mark: sum(mark in line and not is_number(line.strip()) for line in lines)
        for mark in _DELIMITERS
    }
    if not is_number(lines[0].strip()) and "," in lines[0] and not line_counts[";"]:
        line_counts[","] = sum("," in line for line in lines)
    for mark, count in line_counts.items():
        if 2 * count > len(lines) or (mark == "\t" and count > 1):
            return mark
    likeliest = max(line_counts, key=line_counts.__getitem__)
    return likeliest if line_counts[likeliest] and likeliest in lines[-1] else None


def _is_spaced(text: str) -> bool:
    """Whether spaces separate its columns. Every line must then fill them all."""
    lines = [words for line in text.split("\n") if (words := line.split())]
    return len(set(map(len, lines))) == 1 and any(map(is_number, lines[-1]))


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    start, number, width = 0, 1, 0
    while start < len(text):
        end = _line_end(text, start)
        line = text[start:end]
        if '"' in line:
            cells, end = _quoted_row(f"{path.name}, line {number}", text, start, delimiter, width)
        elif delimiter not in line and not line.strip():
            cells = []
        elif " " in line or (delimiter != "\t" and "\t" in line):
            cells = [cell.strip() for cell in line.split(delimiter)]
        else:
            cells = line.split(delimiter)
        yield number, cells
        number += 1 + text.count("\n", start, end)
        start, width = end + 1, max(width, len(cells))


def _line_end(text: str, start: int) -> int:
    end = text.find("\n", start)
    return len(text) if end < 0 else end


def _quoted_row(
    place: str, text: str, start: int, delimiter: str, width: int
) -> tuple[list[str], int]:
    """The cells of a row that has quotes, and where it ends. Quotes that enclose no cell are text.

    `width` is that of the widest row above.
    """
    cells, end = _cells(text, start, delimiter)
    first, *later = text[start:end].split("\n")
    if not later:
        unquoted = [cell.strip() for cell in first.split(delimiter)]
        return unquoted if len(cells) < width == len(unquoted) else cells, end
    lines = [_cells(line, 0, delimiter)[0] for line in (first, *later)]
    if 1 < width < len(cells) or _are_rows(lines, width if width > 1 else len(cells)):
        message = "%s: a quote is closed only %d lines below, so both quotes are read as text"
        log.warning(message, place, len(later))
        return lines[0], start + len(first)
    if sum(map(len, lines)) > len(cells) + len(later):
        log.warning("%s: a quoted cell runs over %d lines, read as one row", place, len(lines))
    return cells, end


def _are_rows(lines: Sequence[Sequence[str]], width: int) -> bool:
    """Whether a later line is a row like the first: as full, or with such an onset or ID."""
    first, *later = lines
    return any(
        len(first) == len(cells) == width
        or (min(len(first), len(cells)) > 1 and _shape(first[0]) == _shape(cells[0]))
        for cells in later
    )


def _shape(cell: str) -> str:
    return re.sub(r"[-+.,\d]+", "0", cell)


def _cells(text: str, start: int, delimiter: str) -> tuple[list[str], int]:
    cells = []
    for cell in _cell_pattern(delimiter).finditer(text, start):
        if cell["doubled"] is not None:
            cells.append(cell["doubled"].replace('""', '"').strip())
        elif cell["escaped"] is not None:
            cells.append(cell["escaped"].replace('\\"', '"').strip())
        else:
            cells.append(cell["bare"].strip())
        if cell["after"] != delimiter:
            break
    return cells, cell.start("after")


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    """Excel and pandas double a quote within a quoted cell, and R puts a backslash before it."""
    return re.compile(
        r'(?: *+"(?P<doubled>(?:[^"]++|"")*+)" *'
        r'| *+"(?P<escaped>(?:[^"\\]++|\\.)*+)" *'
        rf"|(?P<bare>[^{delimiter}\n]*))(?P<after>[{delimiter}\n]|\Z)"
    )
