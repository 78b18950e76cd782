"""The single series that the tables of `bayes` give by their position."""

import numpy as np

from bidsapp.outputs.anatomy import Located
from bidsapp.outputs.reader import Stored


def locate(stored: Stored, method: str, contrast: str | None) -> dict[str, Located]:
    if contrast or stored.is_group:
        return {}
    rows = np.arange(stored.geometry.count)
    members = dict(zip(stored.geometry.describe(rows), rows[:, None], strict=True))
    return dict.fromkeys(("fits", "chains", "differences"), Located("region", members))
