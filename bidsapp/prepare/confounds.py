"""The confounds that a run is analysed with."""

from pathlib import Path

import pandas as pd

from bidsapp.console import log
from bidsapp.errors import MissingInputError
from bidsapp.inputs.confounds import select_confounds
from bidsapp.inputs.tables import Table
from bidsapp.models.nuisance import nuisance_basis


def choose_confounds(
    path: Path, table: Table | None, names: tuple[str, ...] | None, volumes: int
) -> pd.DataFrame:
    """The columns of `--confounds names` that add to those before them."""
    if table is not None:
        return _independent(select_confounds(table, names))
    if names not in (None, ("none",)):
        cause = "--confounds names columns, but the run has no desc-confounds table"
        raise MissingInputError(path, cause, "Put its table beside it, or pass --confounds none")
    return pd.DataFrame(index=range(volumes))


def _independent(confounds: pd.DataFrame) -> pd.DataFrame:
    def independent(columns: list[str]) -> bool:
        values = confounds[columns].to_numpy(dtype=float)
        return nuisance_basis(values, len(values)).shape[1] > len(columns)

    if independent(list(confounds.columns)):
        return confounds
    kept: list[str] = []
    for column in confounds.columns:
        if independent([*kept, column]):
            kept.append(column)
    dropped = ", ".join(column for column in confounds.columns if column not in kept)
    log.warning("Constant or collinear confounds are dropped: %s", dropped)
    return confounds[kept]
