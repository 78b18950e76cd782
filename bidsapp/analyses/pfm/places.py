"""The series that took part in each event of `pfm`."""

import numpy as np

from bidsapp.models.arrays import IntArray
from bidsapp.outputs.anatomy import Located
from bidsapp.outputs.reader import Stored


def locate(stored: Stored, method: str, contrast: str | None) -> dict[str, Located]:
    """In a group, those that took part in at least half as many people as any series did."""
    if contrast:
        return {}
    stat = "frequency" if stored.is_group else "peak"

    def members(event: str) -> IntArray:
        values = np.abs(np.nan_to_num(stored.map(method, stat, event)))
        least = values.max() / 2 if stored.is_group else 0
        return np.flatnonzero((values > 0) & (values >= least))

    events = (label for label in stored.contrasts(method) if stored.has_map(method, stat, label))
    return {"events": Located("event", {event: members(event) for event in events})}
