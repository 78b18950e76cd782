"""events.tsv, and the moment at which rest ends."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.console import log
from bidsapp.data.names import Name
from bidsapp.errors import DataError
from bidsapp.inputs.columns import Column, find_heading
from bidsapp.inputs.event_times import read_seconds
from bidsapp.inputs.spelling import shared_spelling
from bidsapp.inputs.tables import Table, read_small_table
from bidsapp.models.arrays import BoolArray
from bidsapp.outputs.names import KNOWN

_REST = re.compile(r"(rest(ing)?(.?state)?|baseline|fix(ation)?(.?cross)?)[\W_]*\d*", re.IGNORECASE)


def read_events(path: Path) -> pd.DataFrame:
    """The columns onset, duration (0 if unknown) and trial_type, in order of onset.

    Times are in seconds, and the index is the row of the table.
    """
    table = read_small_table(path)
    onset, duration, kind = (_column(table, name) for name in ("onset", "duration", "trial_type"))
    if onset is None:
        cause = f"there is no onset column among {', '.join(table.columns)}"
        raise DataError(path, cause, "Add one in seconds, or state the rest period with --baseline")
    events = pd.DataFrame({"onset": read_seconds(onset)})
    events["duration"] = np.nan_to_num(read_seconds(duration)) if duration else 0.0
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


def is_rest(kind: str) -> bool:
    return bool(_REST.fullmatch(kind))


def is_task(events: pd.DataFrame) -> BoolArray:
    """The events that are not rest or fixation."""
    return np.array([not is_rest(kind) for kind in events["trial_type"]], dtype=bool)


def end_of_rest(events: pd.DataFrame, start: float, end: float) -> float | None:
    """The first onset of an event that is not rest or fixation and touches this span of time."""
    onset, duration = events["onset"].to_numpy(), events["duration"].to_numpy()
    touches = ((onset >= start) | (onset + duration > start)) & (onset < end)
    onsets = onset[is_task(events) & touches]
    return float(onsets.min()) if len(onsets) else None
