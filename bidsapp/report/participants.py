"""The group page's table of all participants, from their own results."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bidsapp.data.methods import METHODS, report_order
from bidsapp.data.names import QUALITY
from bidsapp.outputs.failures import recorded_failures
from bidsapp.outputs.reader import Stored, find_results, owners
from bidsapp.report.page import Cell, cell
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import UserError

_HEADINGS = {
    "participant": "Participant",
    "run": "Run",
    "used": "In the group",
    "mean": "Mean FD (mm)",
    "most": "Max FD (mm)",
    "kept": "Volumes kept",
    "warnings": "Warnings",
}


@dataclass(frozen=True)
class Row:
    """A run, or a run's failure."""

    cells: Mapping[str, Cell]
    warnings: list[str]
    page: str
    """The participant's, if it has been made."""


def participant_rows(root: Path, group: list[Stored]) -> list[Row]:
    """Of everyone who has results, whether or not the `group` rests on them."""
    used = {run.destination.label for stored in group for run in stored.runs}
    failures = recorded_failures(root)
    people = [name for name in owners(root) if name != "group"]
    results = {name: find_results(root, name) for name in people}
    runs = [x.destination for found in results.values() for x in found if not x.destination.method]
    shared = set.intersection(*(set(run.entities.items()) for run in runs)) if runs else set()
    rows = []
    for person, found in results.items():
        page = f"{person}.html" * (root / f"{person}.html").exists()
        for run in (stored for stored in found if not stored.destination.method):
            cells, warnings = _measured(run, [x for x in found if _holds(x, run)])
            label = run.destination.label
            known = _named(label, shared) | {"used": cell("yes" if label in used else "no")}
            rows.append(Row(known | cells, warnings, page))
        for label, cause in failures.get(person, {}).items():
            rows.append(Row(_named(label, shared) | {"used": cell("failed")}, [cause], page))
    return rows


def participant_columns(rows: Sequence[Row]) -> dict[str, str]:
    """The headings of the columns that tell something."""
    headings = _HEADINGS | {name: METHODS[name].heading for name in report_order()}
    filled = {name for row in rows for name, (text, _) in row.cells.items() if text}
    if all(row.cells["used"][0] == "yes" for row in rows):
        filled.discard("used")
    return {name: text for name, text in headings.items() if name in filled | {"warnings"}}


def _named(label: str, shared: set[tuple[str, str]]) -> dict[str, Cell]:
    """A run is named by the entities that not all runs have."""
    person, *parts = label.split("_")
    distinct = (part for part in parts if tuple(part.split("-", 1)) not in shared)
    return {"participant": cell(person), "run": cell(", ".join(distinct))}


def _holds(session: Stored, run: Stored) -> bool:
    return bool(session.destination.method) and run.destination.label in session.keys.get(
        "Runs", ()
    )


def _measured(run: Stored, sessions: list[Stored]) -> tuple[dict[str, Cell], list[str]]:
    """Its quality and findings, and its warnings."""
    try:
        cells = _quality(run) | dict(_findings([run, *sessions]))
        return cells, list(dict.fromkeys(_warnings([run, *sessions])))
    except (UserError, OSError, LookupError, ValueError, AssertionError) as error:
        log.debug("The row of %s failed", run.destination.label, exc_info=True)
        return {}, [f"Its results could not be read ({error})"]


def _warnings(results: list[Stored]) -> Iterator[str]:
    for stored in results:
        for desc in (None, *stored.methods):
            yield from stored.sidecar(desc).get("Warnings", ())


def _findings(results: list[Stored]) -> Iterator[tuple[str, Cell]]:
    for stored in results:
        for method in map(METHODS.__getitem__, stored.methods):
            if method.summary:
                yield method.name, cell(method.load(method.summary)(stored))


def _quality(run: Stored) -> dict[str, Cell]:
    keys, table = run.keys, run.table(QUALITY, "timeseries")
    (first, last), step = keys["AnalysedTimes"], keys["RepetitionTime"]
    analysed = round((last - first) / step) + 1
    kept = analysed - keys.get("CensoredVolumes", 0)
    if table is None:
        return {"kept": (f"{kept}", kept)}
    cells: dict[str, Cell] = {"kept": (f"{kept} of {len(table)}", kept)}
    moved = table["displacement"][table["time"].between(first - step / 2, last + step / 2)]
    for name, value in {"mean": moved.mean(), "most": moved.max()}.items():
        cells |= {name: (f"{value:.2f}", float(value))} if np.isfinite(value) else {}
    return cells
