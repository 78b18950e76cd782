"""Which events are rest, in a table with the columns of events.tsv."""

import re

import numpy as np
import pandas as pd

from bidsapp.models.arrays import BoolArray

_REST = re.compile(r"(rest(ing)?(.?state)?|baseline|fix(ation)?(.?cross)?)[\W_]*\d*", re.IGNORECASE)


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
