"""The files at the top of the output folder, which every job writes alike."""

import os
from collections.abc import Mapping
from pathlib import Path

from bidsapp.inputs.datasets import made_by_boldwhen
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import DESCRIPTION
from bidsapp.outputs.atomic import publish
from bidsapp.outputs.catalogue import catalogue
from bidsapp.outputs.formats import json_text
from bidsapp.runtime.errors import CannotCreateError, DataError
from bidsapp.runtime.version import __version__

_NOT_IN_BIDS = ("statmap", "stats", "timeseries", "design", "events", "mesh", "boldref", "T1w")
"""Suffixes that BIDS does not know in func, like those of the methods' tables except dseg."""
_SURFACE_ENTITIES = ("*_hemi-*", "*_den-*", "*_space-fs*")
_SURFACE_FORMATS = ("*.gii", "*series.nii", "*scalar.nii", "*label.nii")
_IGNORED = (*_SURFACE_ENTITIES, *_SURFACE_FORMATS, "*.html", "figures", "group", "logs")


def claim_folder(root: Path) -> None:
    """Make the output folder, or check that it may be written and is no other data set."""
    remedy = "Choose another OUTPUT_DIR"
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CannotCreateError(root, f"it cannot be made ({error.strerror})", remedy) from error
    if not os.access(root, os.W_OK | os.X_OK):
        raise CannotCreateError(root, "it is not writable", f"Check its mount and owner. {remedy}")
    if (root / DESCRIPTION).exists() and not _is_ours(root):
        raise CannotCreateError(root, "it holds a data set that boldwhen did not make", remedy)


def describe_dataset(root: Path, links: Mapping[str, Path], staging: Path) -> None:
    """`links` names the data sets that `Sources` point into. Links of earlier jobs are kept."""
    path = root / DESCRIPTION
    earlier = read_json(path).get("DatasetLinks", {}) if path.exists() else {}
    description = {
        "Name": "boldwhen: when the brain responded",
        "BIDSVersion": "1.11.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "boldwhen", "Version": __version__}],
        "DatasetLinks": earlier | {name: folder.as_uri() for name, folder in links.items()},
    }
    publish(path, json_text(description), staging)
    ignore = root / ".bidsignore"
    patterns = ignore.read_text(encoding="utf-8").splitlines() if ignore.exists() else []
    tables = (suffix for kind in catalogue()[1].values() for suffix in kind if suffix != "dseg")
    patterns += [*(f"*_{suffix}.*" for suffix in (*_NOT_IN_BIDS, *tables)), *_IGNORED]
    publish(ignore, "".join(f"{pattern}\n" for pattern in dict.fromkeys(patterns)), staging)


def _is_ours(root: Path) -> bool:
    try:
        return made_by_boldwhen(read_json(root / DESCRIPTION))
    except DataError:
        return False
