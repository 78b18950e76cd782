"""The confounds table that fMRIPrep writes beside each run."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.data.volumes import Timing
from bidsapp.inputs.files import read_json
from bidsapp.inputs.tables import Table, read_table
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

MOTION = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
AROMA = "smoothAROMAnonaggr"
"""The desc of the images that `ica_aroma` is for."""

_TISSUES = ("csf", "white_matter")
_EXPANSIONS = ("", "_derivative1", "_power2", "_derivative1_power2")
_FULL_MOTION = [name + end for name in MOTION for end in _EXPANSIONS]
PRESETS = {
    "simple": [*_FULL_MOTION, *_TISSUES],
    "scrubbing": [*_FULL_MOTION, *(name + end for name in _TISSUES for end in _EXPANSIONS)],
    "compcor": _FULL_MOTION,
    "ica_aroma": list(_TISSUES),
}
"""The strategies that nilearn names, without their high-pass filter."""

_EARLY_MOTION = ("X", "Y", "Z", "RotX", "RotY", "RotZ")
"""The names that fMRIPrep used before version 1.2."""
_DIFFERENCED = re.compile(r"derivative|displacement|dvars|rmsd", re.IGNORECASE)
_NOT_STEADY = re.compile(r"non[_ -]?steady[_ -]?state", re.IGNORECASE)


def confounds_on_clock(path: Path, timing: Timing) -> Table:
    """A row for each time of the clock, from a table with or without the volumes that are gone."""
    table = read_table(path)
    if (rows := timing.rows(len(table.rows))) is None:
        cause = f"the table has {len(table.rows)} rows, but the run has {len(timing.held)} volumes"
        raise DataError(path, cause, "Give the table that was made from this run")
    # A tool that blanks a volume may blank its row too.
    if not timing.measured.all():
        texts = zip(*map(table.text, table.columns), strict=True)
        filled = np.flatnonzero([any(cells) for cells in texts])
        blank = ~np.isin(rows, filled) & ~timing.measured & bool(len(filled))
        rows[blank] = filled[np.searchsorted(filled, rows[blank]).clip(max=len(filled) - 1)]
    return replace(table, rows=[table.rows[row] for row in rows])


def select_confounds(table: Table, names: Sequence[str] | None) -> pd.DataFrame:
    """The columns that `--confounds` asks for; None asks for motion if the table has it."""
    if names is None:
        columns = _motion_columns(table)
        if not columns:
            log.warning("%s has no motion parameters: no confounds are used", table.path.name)
    else:
        columns = [column for name in names for column in _matching(table, name)]
    values = {column: _complete(table, column) for column in columns}
    return pd.DataFrame(values, index=range(len(table.rows)))


def preset_columns(table: Table, preset: str) -> list[str]:
    names = [*PRESETS[preset], *(_compcor_columns(table) if preset == "compcor" else ())]
    if missing := [name for name in names if not table.find(name)]:
        cause = f"there is no column {missing[0]!r}, which the preset {preset} needs"
        raise DataError(table.path, cause, "Give --confounds names from the table's header")
    return [table.find(name) or name for name in names]


def flagged_dummy_scans(table: Table) -> int:
    """The number of volumes up to the last that is flagged as before the steady state."""
    flags = [table.numbers(name) > 0 for name in table.columns if _NOT_STEADY.match(name)]
    return int(np.flatnonzero(np.any(flags, axis=0)).max(initial=-1)) + 1


def framewise_displacement(table: Table) -> FloatArray | None:
    """In mm: the table's column or, from its motion parameters, Power's for a 50 mm head."""
    if column := table.find("framewise_displacement") or table.find("FramewiseDisplacement"):
        return np.nan_to_num(table.numbers(column))
    if not (columns := _motion_columns(table)):
        return None
    motion = np.array([table.numbers(name) for name in columns]) * np.repeat([1, 50], 3)[:, None]
    return np.nansum(np.abs(np.diff(motion, prepend=motion[:, :1])), axis=0)


def _motion_columns(table: Table) -> list[str]:
    for names in (MOTION, _EARLY_MOTION):
        found = [column for name in names if (column := table.find(name))]
        if len(found) == len(names):
            return found
    return []


def _matching(table: Table, name: str) -> list[str]:
    if name == "none":
        return []
    if column := table.find(name):
        return [column]
    if name in PRESETS:
        return preset_columns(table, name)
    if name == "motion" and (motion := _motion_columns(table)):
        return motion
    if not re.search(r"[*?\[]", name):
        missing = ", ".join(MOTION) if name == "motion" else repr(name)
        remedy = "Give --confounds names from the table's header"
        raise DataError(table.path, f"there is no column {missing}", remedy)
    found = [column for column in table.columns if fnmatchcase(column, name)]
    if not found:
        log.warning("%s has no column that matches %s", table.path.name, name)
    return found


def _complete(table: Table, column: str) -> FloatArray:
    remedy = "Fill it, or leave the column out of --confounds"
    return table.complete(column, remedy, first_may_lack=bool(_DIFFERENCED.search(column)))


def _compcor_columns(table: Table) -> list[str]:
    """Anatomical CompCor from the combined mask, which only the sidecar tells from the others."""
    sidecar = table.path.with_suffix(".json")
    names = [
        name
        for name, keys in read_json(sidecar).items()
        if name.startswith("a_comp_cor")
        and isinstance(keys, dict)
        and keys.get("Mask") == "combined"
    ]
    if not names:
        cause = "it lists no a_comp_cor component of the combined mask"
        raise DataError(sidecar, cause, "Name the columns instead, as in 'a_comp_cor_0[0-4]'")
    return names
