"""Volumes spoilt by motion. Each gets a regressor of its own, so nothing is ever interpolated."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import binary_opening

from bidsapp.errors import DataError, MissingInputError
from bidsapp.inputs.confounds import framewise_displacement
from bidsapp.inputs.tables import Table
from bidsapp.models.arrays import BoolArray
from bidsapp.settings import Settings

_SCRUB_MM, _SCRUB_DVARS, _SCRUB_VOLUMES = 0.5, 1.5, 5
_MOST_CENSORED = 0.5
MISSING = "were removed, blanked or never scanned"


def censored_volumes(path: Path, table: Table | None, settings: Settings) -> BoolArray | None:
    """By `--fd-threshold`; with `scrubbing`, also by DVARS, and the short stretches between."""
    scrubbing = "scrubbing" in (settings.confounds or ())
    if not (scrubbing or settings.fd_threshold):
        return None
    if table is None or (displacement := framewise_displacement(table)) is None:
        cause = "--fd-threshold needs a confounds table with displacement or motion parameters"
        raise MissingInputError(path, cause, "Put its table beside it, or leave the option out")
    censored = displacement > (settings.fd_threshold or _SCRUB_MM)
    if not scrubbing:
        return censored
    if not (column := table.find("std_dvars")):
        cause = "there is no column 'std_dvars', which the preset scrubbing needs"
        raise DataError(table.path, cause, "Give --confounds simple with --fd-threshold")
    return ~binary_opening(
        ~(censored | (table.numbers(column) > _SCRUB_DVARS)), np.ones(_SCRUB_VOLUMES)
    )


def too_few_left(
    censored: BoolArray | None, window: slice, missing: BoolArray | None = None
) -> str | None:
    """`missing` are those of the censored volumes that the run's file lacks."""
    if censored is None or censored[window].mean() <= _MOST_CENSORED:
        return None
    if missing is not None and missing[window].mean() > _MOST_CENSORED:
        return f"{missing[window].sum()} of its {len(missing[window])} volumes {MISSING}"
    return (
        f"{censored[window].sum()} of its {len(censored[window])} volumes are censored for motion"
    )


def spike_regressors(censored: BoolArray) -> pd.DataFrame:
    volumes = np.arange(len(censored))
    return pd.DataFrame({f"censored_{one}": 1.0 * (volumes == one) for one in volumes[censored]})
