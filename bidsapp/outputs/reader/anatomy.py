"""The atlas that is stored with results, and the one that several runs agree on."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.data.anatomy import Anatomy
from bidsapp.data.geometry import Geometry
from bidsapp.inputs.anatomy.sampling import commonest
from bidsapp.inputs.anatomy.segmentation import OWN
from bidsapp.inputs.files import read_json, require_content
from bidsapp.outputs.names import ATLAS_KEY, EXTENSIONS, Destination
from bidsapp.outputs.reader.files import read_values
from bidsapp.runtime.console import log
from bidsapp.runtime.parallel import blocks


def atlas_paths(destination: Destination, element_name: str) -> list[Path]:
    """Where the labels, the names and the sidecar go of any atlas but the built-in one."""
    extensions = EXTENSIONS[element_name].labels, ".tsv", ".json"
    return [destination.path("dseg", x, desc=destination.anatomy_desc) for x in extensions]


def stored_anatomy(destination: Destination, geometry: Geometry) -> Anatomy | None:
    """At the series of any geometry on its grid; None if these results have no atlas stored."""
    image, table, sidecar = atlas_paths(destination, geometry.element_name)
    if not sidecar.exists():
        return None
    require_content(table)
    rows = pd.read_csv(table, sep="\t", keep_default_na=False, dtype={"name": str})
    names = dict(zip(rows["index"], rows["name"], strict=True))
    numbers = read_values(image, "", geometry, 0).astype(int)
    return Anatomy.of(numbers, names, read_json(sidecar)[ATLAS_KEY])


def shared_anatomy(runs: Sequence[Destination], geometry: Geometry) -> Anatomy | None:
    """The name that most people have for each series, if all runs have one kind of atlas stored.

    Each participant has one vote, which is that of most of their runs.
    """
    numbers: dict[str, int] = {}
    votes: dict[str, list[np.ndarray]] = {}
    credits: set[str | None] = set()
    for run in runs:
        credits.add(found.credit if (found := stored_anatomy(run, geometry)) else None)
        if found:
            own = [0, *(numbers.setdefault(name, len(numbers) + 1) for name in found.names)]
            labels = np.array(own, dtype=np.min_scalar_type(max(own)))[found.labels]
            votes.setdefault(run.entities["sub"], []).append(labels)
    if len(credits) > 1:
        log.warning(
            "The runs were not all named from one kind of atlas, so their names are not pooled. "
            "Give --label-atlas to choose one"
        )
    if len(credits) != 1 or not (credit := credits.pop()):
        return None
    if len(votes) > 1 and credit.startswith(OWN):
        credit = f"the majority vote of each participant's{credit.removeprefix(OWN)}"
    labels = _majority([_majority(person) for person in votes.values()])
    return Anatomy.of(labels, {number: name for name, number in numbers.items()}, credit)


def _majority(votes: Sequence[np.ndarray]) -> np.ndarray:
    parts = blocks(len(votes[0]), 2**13)
    return np.concatenate([commonest(np.column_stack([x[rows] for x in votes])) for rows in parts])
