"""Nuisance regressors. Each censored volume gets a spike, so nothing is ever interpolated."""

import numpy as np
import pandas as pd

from bidsapp.models.arrays import BoolArray
from bidsapp.runtime.console import log

_MOST_CENSORED = 0.5
MISSING = "were removed, blanked or never scanned"
_RANK_TOLERANCE = 1e-8


def too_few_left(
    censored: BoolArray | None, window: slice, missing: BoolArray | None = None
) -> str | None:
    """Why a run is unusable, if it is. `missing` flags the censored volumes that its file lacks."""
    if censored is None or censored[window].mean() <= _MOST_CENSORED:
        return None
    volumes = len(censored[window])
    if missing is not None and missing[window].mean() > _MOST_CENSORED:
        return f"{missing[window].sum()} of its {volumes} volumes {MISSING}"
    return f"{censored[window].sum()} of its {volumes} volumes are censored for motion"


def spike_regressors(censored: BoolArray) -> pd.DataFrame:
    volumes = np.arange(len(censored))
    return pd.DataFrame({f"censored_{i}": 1.0 * (volumes == i) for i in volumes[censored]})


def independent(confounds: pd.DataFrame) -> pd.DataFrame:
    """The columns that add to those before them, by Gram-Schmidt taken twice for accuracy."""
    basis, kept = np.full((1, len(confounds)), len(confounds) ** -0.5), []
    for column in confounds.to_numpy(dtype=float).T:
        left = column - basis @ column @ basis
        left -= basis @ left @ basis
        size = np.linalg.norm(left)
        kept.append(size > _RANK_TOLERANCE * np.linalg.norm(column))
        if kept[-1]:
            basis = np.vstack([basis, left / size])
    if not all(kept):
        dropped = ", ".join(confounds.columns[np.logical_not(kept)])
        log.warning("Constant or collinear confounds are dropped: %s", dropped)
    return confounds.loc[:, np.array(kept, dtype=bool)]
