"""The confounds, censoring and dummy scans that the options ask of a run's table."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import binary_opening

from bidsapp.data.geometry import Regions
from bidsapp.data.series import Series
from bidsapp.data.settings import Settings
from bidsapp.data.volumes import Timing
from bidsapp.inputs import confounds
from bidsapp.inputs.runs import Run
from bidsapp.inputs.tables import Table
from bidsapp.models.arrays import BoolArray
from bidsapp.prepare.window import non_steady_state_volumes
from bidsapp.runtime.errors import DataError, MissingInputError

_SCRUB_MM, _SCRUB_DVARS, _SCRUB_VOLUMES = 0.5, 1.5, 5


def censored_volumes(path: Path, table: Table | None, settings: Settings) -> BoolArray | None:
    """By `--fd-threshold`; with `scrubbing`, also by DVARS, and the short stretches between."""
    scrubbing = "scrubbing" in (settings.confounds or ())
    if not (scrubbing or settings.fd_threshold):
        return None
    if table is None or (displacement := confounds.framewise_displacement(table)) is None:
        cause = "--fd-threshold needs a confounds table with displacement or motion parameters"
        raise MissingInputError(path, cause, "Put its table beside it, or leave the option out")
    censored = displacement > (settings.fd_threshold or _SCRUB_MM)
    if not scrubbing:
        return censored
    if not (column := table.find("std_dvars")):
        cause = "there is no column 'std_dvars', which the preset scrubbing needs"
        raise DataError(table.path, cause, "Give --confounds simple with --fd-threshold")
    censored |= table.numbers(column) > _SCRUB_DVARS
    return ~binary_opening(~censored, np.ones(_SCRUB_VOLUMES))


def named_confounds(
    path: Path, table: Table | None, names: tuple[str, ...] | None, volumes: int
) -> pd.DataFrame:
    """The columns of `--confounds names`."""
    if table is None and names not in (None, ("none",)):
        cause = "--confounds names columns, but the run has no desc-confounds table"
        raise MissingInputError(path, cause, "Put its table beside it, or pass --confounds none")
    if "ica_aroma" in (names or ()) and f"_desc-{confounds.AROMA}_" not in path.name:
        cause = f"the preset ica_aroma is for desc-{confounds.AROMA} images, and this run has none"
        raise MissingInputError(path, cause, "Check --space, or choose another preset")
    if table is None:
        return pd.DataFrame(index=range(volumes))
    return confounds.select_confounds(table, names)


def confound_names(run: Run, settings: Settings) -> tuple[str, ...] | None:
    """By default, no confounds are fitted to a run that is denoised or that borrows its table."""
    borrowed = run.preprocessed and run.confounds == run.preprocessed.confounds
    return settings.confounds or (("none",) if run.tool.postprocesses or borrowed else None)


def count_dummy_scans(
    series: Series, timing: Timing, table: Table | None, settings: Settings
) -> int:
    if settings.dummy_scans is not None:
        return max(settings.dummy_scans - timing.dropped, 0)
    if table is not None:
        return confounds.flagged_dummy_scans(table)
    return 0 if isinstance(series.geometry, Regions) else non_steady_state_volumes(series.values)
