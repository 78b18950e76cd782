"""A column of participants or events, read as its heading and its sidecars describe it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bidsapp.data.names import name_key
from bidsapp.inputs.dictionaries import Definition, read_definition
from bidsapp.inputs.notation import split_heading, unit_of
from bidsapp.inputs.spelling import commonest_spelling
from bidsapp.inputs.tables import Table
from bidsapp.inputs.versions import short_list
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

_INITIALS = {
    "sex": {"m": "male", "f": "female", "o": "other"},
    "handedness": {"l": "left", "r": "right", "a": "ambidextrous"},
}
"""BIDS defines an initial and its word as the same level."""


@dataclass(frozen=True)
class Column:
    table: Table
    heading: str
    definition: Definition

    @classmethod
    def of(cls, table: Table, heading: str) -> Column:
        name, _ = split_heading(heading)
        return cls(table, heading, read_definition(table.path, heading, name))

    @property
    def unit(self) -> str:
        """From its heading or else its sidecars, in the standard spelling; empty without one."""
        return split_heading(self.heading)[1] or unit_of(self.definition.units)

    @property
    def cells(self) -> list[str]:
        """As they are written, but empty where a value is certainly missing."""
        cells = self.table.cells(self.heading)
        missing = set(filter(self.definition.is_missing, set(cells)))
        return ["" if cell in missing else cell for cell in cells]

    @property
    def maybe_missing(self) -> set[str]:
        """The words such as NA and null, which may be names, and which Levels does not list."""
        values = zip(self.cells, self.table.text(self.heading), strict=True)
        words = {cell for cell, text in values if cell and text is None}
        return {word for word in words if self.definition.level(word) is None}

    def numbers(self, cells: Sequence[str] | None = None) -> FloatArray:
        """A number for each row, or NaN. `cells` replaces the column's cells."""
        position = self.table.columns.index(self.heading)
        rows = [
            (line, [*row[:position], cell, *row[position + 1 :]])
            for (line, row), cell in zip(self.table.rows, cells or self.cells, strict=True)
        ]
        values = replace(self.table, rows=rows).numbers(self.heading)
        low, high = self.definition.limits
        if len(outside := np.flatnonzero((values < low) | (values > high))):
            self.warn(f"has {values[outside[0]]:g}, outside its sidecar's Minimum and Maximum")
        return values

    def names(self, cells: Sequence[str]) -> list[str]:
        """Some of its cells, with each level in its commonest spelling. Empty ones stay so."""
        spelling = commonest_spelling(filter(None, cells), self._identity)
        for cell, commonest in spelling.items():
            if cell != commonest:
                message = "%s: %r in column %r is taken as %r"
                log.warning(message, self.table.path.name, cell, self.heading, commonest)
        unlisted = {name for name in spelling.values() if self.definition.level(name) is None}
        if self.definition.levels and unlisted:
            others = short_list([repr(name) for name in sorted(unlisted)])
            self.warn(f"has {others}, which the Levels of its sidecar do not list")
        return [cell and spelling[cell] for cell in cells]

    def warn(self, finding: str) -> None:
        log.warning("%s: column %r %s", self.table.path.name, self.heading, finding)

    def _identity(self, cell: str) -> tuple[str, str]:
        """What a level's spellings share. Levels that are described differently stay distinct."""
        level = self.definition.level(cell) or cell
        if initials := _INITIALS.get(self.heading.lower()):
            return initials.get(name_key(level), name_key(level)), ""
        return name_key(level), self.definition.levels.get(level, "")


def find_heading(table: Table, name: str) -> str | None:
    """The only heading that has this name, whatever its case, its separators and its unit."""
    if heading := table.find(name):
        return heading
    matches = [
        heading
        for heading in table.columns
        if _letters(name) in (_letters(heading), _letters(split_heading(heading)[0]))
    ]
    if len(matches) > 1:
        cause = f"the columns {' and '.join(map(repr, matches))} could each be {name!r}"
        raise DataError(table.path, cause, "Give the right one exactly that name")
    return matches[0] if matches else None


def _letters(heading: str) -> str:
    return re.sub(r"[-_. ]", "", name_key(heading))
