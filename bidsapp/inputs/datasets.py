"""Which folder holds the runs to analyse, and which holds their raw data."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bidsapp.data.settings import Settings
from bidsapp.inputs.files import read_json, require_folder
from bidsapp.inputs.index import DESCRIPTION, description_of, pipeline_of
from bidsapp.inputs.links import Match, has_func_files, match_studies, raw_of
from bidsapp.inputs.tools import TOOLS
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError, InvalidBidsError, MissingInputError, UsageError

_RUN_PATTERNS = (
    ("*_desc-preproc_bold.nii*", "*_bold_space-*_preproc.nii*"),
    ("*_seg-*_timeseries.tsv", "*_atlas-*_timeseries.tsv", "task-*/*_timeseries.tsv"),
    ("*_desc-denoised_bold.nii*", "*_desc-optcom*_bold.nii*", "*_setting-*_bold.nii*"),
    ("*_timeseries.tsv",),
    ("*series.nii",),
    ("*.func.gii",),
    ("*_mixing.tsv",),
)
"""The file patterns that mark a folder of derived runs, in order of preference."""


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
    if not (settings.skip_bids_validation or _is_known_without_description(root)):
        _check_description(root)
    description = description_of(root)
    if made_by_boldwhen(description):
        cause = "these are boldwhen's own results"
        raise UsageError(root, cause, "Give the preprocessed data as BIDS_DIR")
    if _is_derivative(root, description):
        source = settings.derivatives or root
        raw = _checked_raw(source, settings.raw_dir) if settings.raw_dir else raw_of(root)
        return Datasets(source, raw, preprocessed=True)
    if derivative := settings.derivatives or _derivative_of(root):
        log.info("Using the preprocessed data in %s", derivative)
        # A study's top folder may keep its raw data in a folder of their own.
        raw = settings.raw_dir or (not any(root.glob("sub-*")) and raw_of(derivative)) or root
        return Datasets(derivative, _checked_raw(derivative, raw), preprocessed=True)
    return Datasets(root, settings.raw_dir, preprocessed=False)


def made_by_boldwhen(description: Mapping[str, Any]) -> bool:
    return pipeline_of(description).name == "boldwhen"


def _check_description(root: Path) -> None:
    path, remedy = root / DESCRIPTION, "or pass --skip-bids-validation"
    try:
        description = read_json(path)
    except (MissingInputError, DataError) as error:
        cause = "it is not a valid JSON object" if path.exists() else "this file is missing"
        remedy = f"Give the top folder of a BIDS data set with such a file, {remedy}"
        raise InvalidBidsError(path, cause, remedy) from error
    if missing := [key for key in ("Name", "BIDSVersion") if key not in description]:
        raise InvalidBidsError(path, f"it lacks {' and '.join(missing)}", f"Add that, {remedy}")


def _is_derivative(root: Path, description: Mapping[str, Any]) -> bool:
    # fMRIPrep gave no DatasetType before BIDS 1.4.
    declared = description.get("DatasetType") == "derivative"
    return declared or any(has_func_files(root, patterns) for patterns in _RUN_PATTERNS)


def _is_known_without_description(root: Path) -> bool:
    """Some tools write none. HALFpipe's working directory has its results under derivatives/."""
    patterns = [pattern for tool in TOOLS for pattern in tool.file_patterns]
    return not (root / DESCRIPTION).exists() and (
        has_func_files(root, patterns) or has_func_files(root / "derivatives/halfpipe", patterns)
    )


def _derivative_of(root: Path) -> Path | None:
    """The one folder of preprocessed images under derivatives/ or, failing that, of others."""
    places = ("derivatives", "derivatives/*", "derivatives/*/fmriprep", "derivatives/*/xcp_d")
    folders = sorted(folder for place in places for folder in root.glob(place) if folder.is_dir())
    folders = [folder for folder in folders if not made_by_boldwhen(description_of(folder))]
    for patterns in _RUN_PATTERNS:
        found = [folder for folder in folders if has_func_files(folder, patterns)]
        if len(found) > 1:
            cause = f"several folders hold runs ({', '.join(folder.name for folder in found)})"
            raise UsageError(root / "derivatives", cause, "Choose one with --derivatives")
        if found:
            return found[0]
    return None


def _checked_raw(source: Path, raw: Path) -> Path:
    if match_studies(source, raw) == Match.OTHER_STUDY:
        message = "%s and %s seem to be of different studies: their runs, TRs or DOIs differ"
        log.warning(message, source, raw)
    return raw
