"""events.tsv, with its times in seconds whatever their unit, and the moment at which rest ends."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.data.names import KNOWN, Name, same_label
from bidsapp.inputs.columns import Column, find_heading
from bidsapp.inputs.dictionaries import sidecars_above
from bidsapp.inputs.files import read_json
from bidsapp.inputs.notation import SECONDS, VOLUMES, split_quantity, unit_of
from bidsapp.inputs.sidecars import sidecar_number
from bidsapp.inputs.spelling import shared_spelling
from bidsapp.inputs.tables import Table, read_small_table
from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")
_REMEDY = "Give onset and duration in seconds from the run's first volume"


def read_events(path: Path) -> pd.DataFrame:
    """The columns onset, duration (0 if unknown) and trial_type, in order of onset.

    Times are in seconds, and the index is the row of the table.
    """
    table = read_small_table(path)
    onset, duration, kind = (_column(table, name) for name in ("onset", "duration", "trial_type"))
    if onset is None:
        cause = f"there is no onset column among {', '.join(table.columns)}"
        raise DataError(path, cause, "Add one in seconds, or state the rest period with --baseline")
    events = pd.DataFrame({"onset": _read_seconds(onset)})
    events["duration"] = np.nan_to_num(_read_seconds(duration)) if duration else 0.0
    if duration and not duration.unit and onset.unit not in ("", "s") and events["duration"].any():
        duration.warn(f"has no Units, so it is in seconds, though the onsets were in {onset.unit}")
    events["trial_type"] = [name or "n/a" for name in _trial_types(kind)] if kind else "n/a"
    timed = np.isfinite(events["onset"].to_numpy())
    if not timed.all():
        log.warning("%s: %d events without an onset are left out", path.name, (~timed).sum())
    return events.loc[timed & ~_repeated(table, timed)].sort_values("onset", kind="stable")


def spelled_alike(runs: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """The events of several runs, with one spelling for each trial type."""
    spelling = shared_spelling([list(events["trial_type"].unique()) for events in runs], "runs")
    return [events.assign(trial_type=events["trial_type"].map(spelling)) for events in runs]


def _column(table: Table, name: str) -> Column | None:
    heading = find_heading(table, name)
    return Column.of(table, heading) if heading else None


def _trial_types(column: Column) -> list[str]:
    if _is_stored(column.table):
        return column.cells
    for word in sorted(column.maybe_missing):
        column.warn(f"has {word!r}, which is taken as a name. If the value is missing, write n/a")
    return column.names(column.cells)


def _repeated(table: Table, timed: BoolArray) -> BoolArray:
    """The rows that repeat an earlier one in every cell."""
    if _is_stored(table):
        return np.zeros_like(timed)
    rows = pd.Series([tuple(cells) for _, cells in table.rows], dtype=object)
    repeated: BoolArray = timed & rows.duplicated().to_numpy()
    if repeated.any():
        message = "%s: %d duplicate rows, the first on line %d, are left out"
        line, _ = table.rows[int(repeated.argmax())]
        log.warning(message, table.path.name, repeated.sum(), line)
    return repeated


def _is_stored(table: Table) -> bool:
    """Whether it is the copy among the results, whose rows and names were settled before."""
    name = Name.parse(table.path.name)
    return bool(name and name.entities.get("desc") == KNOWN)


def _read_seconds(column: Column) -> FloatArray:
    """A time for each row, or NaN. A unit in a cell holds for it, and the column's for the rest."""
    declared = unit_of(column.definition.units)
    if declared and declared != column.unit:
        cause = f"column {column.heading!r} has the Units {column.definition.units!r} in a sidecar"
        raise DataError(column.table.path, cause, "Make the heading and the sidecar agree")
    cells = column.cells
    clock_times = _clock_times(column)
    quantities = [_split_time(cell) for cell in cells]
    units = {unit for _, unit in quantities} - {""}
    values = column.numbers(
        ["" if _CLOCK.fullmatch(number) else number for number, _ in quantities]
    )
    has_unit = np.array([bool(unit) for _, unit in quantities], bool)
    bare = (values != 0) & np.isfinite(values) & ~has_unit
    if not column.unit and units - {"s"} and bare.any():
        row = int(np.argmax(bare))
        cause = f"{cells[row]!r} in {column.table.place(column.heading, row)} lacks a unit"
        raise DataError(column.table.path, f"{cause}, and others are not in seconds", _REMEDY)
    row_units = [unit or column.unit or "s" for _, unit in quantities]
    factors = {unit: _seconds_in(unit, column) for unit in dict.fromkeys(row_units)}
    seconds = values * np.array([factors[unit] for unit in row_units])
    # Rounded, so that 2100 ms is 2.1 s to the last digit.
    seconds = np.where(seconds == values, values, seconds.round(9))
    return np.where(np.isnan(clock_times), seconds, clock_times)


def _split_time(cell: str) -> tuple[str, str]:
    """A word that is no unit of time stays in the cell, which is then refused as a number."""
    number, unit = split_quantity(cell)
    return (number, unit) if unit in (*SECONDS, VOLUMES) else (cell, "")


def _clock_times(column: Column) -> FloatArray:
    """The seconds of each m:ss or h:mm:ss, and NaN for other cells."""
    clocks = [_CLOCK.fullmatch(cell) for cell in column.cells]
    times = np.array([_clock_seconds(clock) if clock else np.nan for clock in clocks])
    if not (given := [clock for clock in clocks if clock]):
        return times
    # A spreadsheet takes a typed 1:30 for an hour and a half, and saves it as 01:30:00.
    are_minutes = all(clock[1] and clock[3] == "00" for clock in given) and np.nanmax(times) >= 3600
    if are_minutes or all(clock[1] and int(clock[1]) for clock in given):
        cause = f"column {column.heading!r} seems to hold times of day, such as {given[-1][0]!r}"
        raise DataError(column.table.path, cause, _REMEDY)
    column.warn(f"holds clock times: {given[-1][0]!r} is read as {_clock_seconds(given[-1]):g} s")
    return times


def _clock_seconds(clock: re.Match[str]) -> float:
    return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))


def _seconds_in(unit: str, column: Column) -> float:
    path = column.table.path
    if unit in SECONDS:
        if unit != "s":
            column.warn(f"is converted from {unit} to seconds")
        return SECONDS[unit]
    if unit != VOLUMES:
        cause = f"its sidecar gives column {column.heading!r} the Units {column.definition.units!r}"
        raise DataError(path, cause, f"Make them one of {', '.join(SECONDS)} or {VOLUMES}")
    if not (step := _repetition_time(path)):
        cause = f"column {column.heading!r} counts volumes, and no sidecar near it gives one TR"
        raise DataError(path, cause, _REMEDY)
    column.warn(f"is converted from volumes of {step:g} s to seconds, the first volume being 0")
    return step


def _repetition_time(path: Path) -> float | None:
    """The TR of the runs that an events table applies to, from the nearest folder with one."""
    entities = events.entities if (events := Name.parse(path.name)) else {}
    inherited, of_runs = None, set()
    for sidecar, name in (*sidecars_above(path, "timeseries"), *sidecars_above(path, "bold")):
        shared = entities.keys() & name.entities.keys()
        if not all(same_label(key, entities[key], name.entities[key]) for key in shared):
            continue
        step = sidecar_number(sidecar, read_json(sidecar), "RepetitionTime")
        if step and name.applies_to(entities):
            inherited = step
        elif step:
            of_runs.add(step)
    return None if len(of_runs) > 1 else next(iter(of_runs), inherited)
