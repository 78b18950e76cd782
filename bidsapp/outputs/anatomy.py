"""Names for the places in stored tables, which can change with no need to fit anything again."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidsapp.data.anatomy import Anatomy
from bidsapp.data.geometry import Volume
from bidsapp.data.methods import METHODS
from bidsapp.data.names import sidecar_name
from bidsapp.inputs.files import read_json
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.outputs import formats, surfaces
from bidsapp.outputs.names import ANATOMY_COLUMNS, ATLAS_KEY
from bidsapp.outputs.reader import Stored
from bidsapp.outputs.reader.anatomy import atlas_paths

_DESCRIPTIONS = (
    f"The region of {ATLAS_KEY} that holds most of its named series, or the two that do, or else "
    "the largest and a count of the others. n/a if under a quarter of its series have a name",
    "Up to five regions that each hold 5% of its series or more, with their shares",
)
_LEAST_SHARE, _MOST_SHARES = 0.05, 5
_INHERITED = (
    *("SoftwareName", "SoftwareVersion", "OutputFormatVersion", "Sources", "Settings"),
    *("TaskName", "SkullStripped", "Resolution", "SpatialReference"),
)
"""The keys that an atlas's sidecar takes from that of its results."""


class Located(NamedTuple):
    """The series that the rows of a table describe."""

    column: str
    members: Mapping[str, IntArray]
    """The rows of the series, by the text in that column."""


def numbered(labels: FloatArray | IntArray) -> dict[str, IntArray]:
    """The rows of each cluster of a map, by its number as a table has it."""
    rows = np.flatnonzero(labels > 0)
    members = pd.Series(rows).groupby(labels[rows].astype(int)).indices
    return {str(number): rows[within] for number, within in members.items()}


def write_names(stored: Stored, anatomy: Anatomy | None, staging: Path) -> list[str]:
    """Stage each table of places with these names in it, or with none, and its sidecar.

    Returns the names of the files that differ from those stored.
    """
    staged = []
    for method in stored.methods:
        if not (reference := METHODS[method].places):
            continue
        for contrast in (None, *stored.contrasts(method)):
            where = stored.destination.contrast(contrast) if contrast else stored.destination
            for suffix, located in (
                METHODS[method].load(reference)(stored, method, contrast).items()
            ):
                if (path := where.path(suffix, ".tsv", desc=method)) in stored.files:
                    staged += _write_table(path, located, anatomy, staging)
    folder = stored.destination.folder
    return [x for x in staged if (staging / x).read_bytes() != (folder / x).read_bytes()]


def write_atlas(stored: Stored, anatomy: Anatomy, staging: Path) -> list[str]:
    """Stage the labels, so that reports and the group level need no other folder."""
    geometry = stored.geometry
    paths = [staging / path.name for path in atlas_paths(stored.destination, stored.element_name)]
    image, table, sidecar = paths
    if isinstance(geometry, Volume):
        formats.write_map(image, anatomy.labels.astype(np.int32), geometry)
    else:
        values = np.zeros(len(geometry.mask))
        values[geometry.mask] = anatomy.labels
        surfaces.write_map(image, values, geometry, "anatomy", anatomy.names)
    indices = np.arange(len(anatomy.names)) + 1
    formats.write_table(table, pd.DataFrame({"index": indices, "name": anatomy.names}))
    keys = {
        "Description": "The region that names each series",
        "index": {"Description": "The value in the dseg image"},
        "name": {"Description": "The region's name"},
        ATLAS_KEY: anatomy.credit,
    }
    inherited = {key: value for key, value in stored.keys.items() if key in _INHERITED}
    formats.write_json(sidecar, keys | inherited)
    return [path.name for path in paths]


def _write_table(path: Path, located: Located, anatomy: Anatomy | None, staging: Path) -> list[str]:
    # As text, so that every other cell keeps its digits.
    table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
    table = table.drop(columns=list(ANATOMY_COLUMNS), errors="ignore")
    sidecar = path.with_name(sidecar_name(path.name))
    keys: dict[str, Any] = read_json(sidecar)
    keys = {key: value for key, value in keys.items() if key not in (*ANATOMY_COLUMNS, ATLAS_KEY)}
    if anatomy:
        cells = table[located.column]
        members = {
            cell: located.members.get(cell, np.empty(0, dtype=int)) for cell in cells.unique()
        }
        names = {cell: anatomy.name_of(rows) for cell, rows in members.items()}
        shares = {cell: _listed(anatomy.shares(rows)) for cell, rows in members.items()}
        for column, texts, text in zip(
            ANATOMY_COLUMNS, (names, shares), _DESCRIPTIONS, strict=True
        ):
            table[column] = [texts[cell] or "n/a" for cell in cells]
            keys[column] = {"Description": text}
        keys[ATLAS_KEY] = anatomy.credit
    formats.write_table(staging / path.name, table)
    formats.write_json(staging / sidecar.name, keys)
    return [sidecar.name, path.name]


def _listed(shares: Mapping[str, float]) -> str:
    main = [f"{name} {share:.0%}" for name, share in shares.items() if share >= _LEAST_SHARE]
    return "; ".join(main[:_MOST_SHARES])
