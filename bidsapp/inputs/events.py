"""events.tsv, and the moment at which rest ends."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.console import log
from bidsapp.errors import DataError
from bidsapp.inputs.limits import check_table_size
from bidsapp.inputs.tables import read_table
from bidsapp.models.arrays import BoolArray

_REST = re.compile(r"(rest(ing)?(.?state)?|baseline|fix(ation)?(.?cross)?)[\W_]*\d*", re.IGNORECASE)


def read_events(path: Path) -> pd.DataFrame:
    """The columns onset, duration (0 if unknown) and trial_type, in order of onset."""
    check_table_size(path)
    table = read_table(path)
    onset, duration, kind = map(table.find, ("onset", "duration", "trial_type"))
    if onset is None:
        cause = f"there is no onset column among {', '.join(table.columns)}"
        raise DataError(path, cause, "Add one in seconds, or state the rest period with --baseline")
    events = pd.DataFrame({"onset": table.numbers(onset)})
    events["duration"] = np.nan_to_num(table.numbers(duration)) if duration else 0.0
    events["trial_type"] = [name or "n/a" for name in table.text(kind)] if kind else "n/a"
    timed = np.isfinite(events["onset"].to_numpy())
    if not timed.all():
        log.warning("%s: %d events without an onset are left out", path.name, (~timed).sum())
    return events.loc[timed].sort_values("onset", kind="stable")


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
