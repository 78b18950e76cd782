"""Which folder holds the runs to analyse, and which holds their raw data."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from bidsapp.console import log
from bidsapp.errors import DataError, InvalidBidsError, MissingInputError, UsageError
from bidsapp.inputs.files import read_json, require_folder
from bidsapp.settings import Settings

DESCRIPTION = "dataset_description.json"
_RUN_PATTERNS = (
    "*_desc-preproc_bold.nii*",
    "*_timeseries.tsv",
    "*series.nii",
    "*.func.gii",
    "*_mixing.tsv",
)


@dataclass(frozen=True)
class Datasets:
    source: Path
    """The runs to analyse."""
    raw: Path | None
    """Their raw data, if those lie elsewhere."""
    preprocessed: bool


def locate_datasets(settings: Settings) -> Datasets:
    root = settings.bids_dir
    for folder in (root, settings.derivatives, settings.raw_dir):
        if folder:
            require_folder(folder)
    description = _description(root, strict=not settings.skip_bids_validation)
    if made_by_boldwhen(description):
        cause = "these are boldwhen's own results"
        raise UsageError(root, cause, "Give the preprocessed data as BIDS_DIR")
    if _is_derivative(root, description):
        source = settings.derivatives or root
        return Datasets(source, settings.raw_dir or raw_of(root), preprocessed=True)
    if derivative := settings.derivatives or _derivative_of(root):
        log.info("Using the preprocessed data in %s", derivative)
        return Datasets(derivative, settings.raw_dir or root, preprocessed=True)
    return Datasets(root, settings.raw_dir, preprocessed=False)


def made_by_boldwhen(description: Mapping[str, Any]) -> bool:
    makers = description.get("GeneratedBy")
    first = makers[0] if isinstance(makers, list) and makers else None
    return isinstance(first, dict) and first.get("Name") == "boldwhen"


def _description(root: Path, *, strict: bool = False) -> dict[str, Any]:
    path, remedy = root / DESCRIPTION, "or pass --skip-bids-validation"
    try:
        description = read_json(path)
    except (MissingInputError, DataError) as error:
        if not strict:
            return {}
        cause = "it is not a valid JSON object" if path.exists() else "this file is missing"
        remedy = f"Give the top folder of a BIDS data set with such a file, {remedy}"
        raise InvalidBidsError(path, cause, remedy) from error
    if strict and (missing := [key for key in ("Name", "BIDSVersion") if key not in description]):
        raise InvalidBidsError(path, f"it lacks {' and '.join(missing)}", f"Add that, {remedy}")
    return description


def _is_derivative(root: Path, description: Mapping[str, Any]) -> bool:
    # fMRIPrep gave no DatasetType before BIDS 1.4.
    declared = description.get("DatasetType") == "derivative"
    return declared or any(_holds(root, pattern) for pattern in _RUN_PATTERNS)


def _holds(root: Path, pattern: str) -> bool:
    return any(any(root.glob(f"sub-*/{part}func/{pattern}")) for part in ("", "ses-*/"))


def _derivative_of(root: Path) -> Path | None:
    """The one folder of preprocessed images under derivatives/ or, failing that, of tables."""
    places = ("derivatives", "derivatives/*", "derivatives/*/fmriprep")
    folders = sorted(folder for place in places for folder in root.glob(place) if folder.is_dir())
    folders = [folder for folder in folders if not made_by_boldwhen(_description(folder))]
    for pattern in _RUN_PATTERNS:
        found = [folder for folder in folders if _holds(folder, pattern)]
        if len(found) > 1:
            cause = f"several folders hold runs ({', '.join(folder.name for folder in found)})"
            raise UsageError(root / "derivatives", cause, "Choose one with --derivatives")
        if found:
            return found[0]
    return None


def raw_of(root: Path) -> Path | None:
    """The raw data of a derivative data set, if they can be found."""
    links = _description(root).get("DatasetLinks")
    link = links.get("raw") if isinstance(links, dict) else None
    candidates = [root / unquote(link.removeprefix("file://"))] if isinstance(link, str) else []
    candidates.append(root / "sourcedata" / "raw")
    candidates += [path.parent for path in (root, *root.parents) if path.name == "derivatives"]
    return next((path.resolve() for path in candidates if _description(path)), None)
