"""The confounds that a run is analysed with."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.console import log
from bidsapp.errors import MissingInputError
from bidsapp.inputs.confounds import AROMA, select_confounds
from bidsapp.inputs.tables import Table

_RANK_TOLERANCE = 1e-8


def choose_confounds(
    path: Path,
    table: Table | None,
    names: tuple[str, ...] | None,
    volumes: int,
    further: Sequence[pd.DataFrame] = (),
) -> pd.DataFrame:
    """The columns of `--confounds names`, then of `further`, that add to those before them."""
    if table is None and names not in (None, ("none",)):
        cause = "--confounds names columns, but the run has no desc-confounds table"
        raise MissingInputError(path, cause, "Put its table beside it, or pass --confounds none")
    if "ica_aroma" in (names or ()) and f"_desc-{AROMA}_" not in path.name:
        cause = f"the preset ica_aroma is for desc-{AROMA} images, and this run has none"
        raise MissingInputError(path, cause, "Check --space, or choose another preset")
    own = pd.DataFrame(index=range(volumes)) if table is None else select_confounds(table, names)
    return _independent(pd.concat([own, *further], axis=1))


def _independent(confounds: pd.DataFrame) -> pd.DataFrame:
    """By Gram and Schmidt's process, taken twice for accuracy."""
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
