"""The spellings of the draft BIDS execution spec, which has flags for the positional arguments."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
lazy from urllib.request import url2pathname

from bidsapp.data.options import MANY, absolute_path
from bidsapp.runtime.errors import UsageError
lazy from bidsapp.inputs.files import read_json, require_folder

LEVELS = {"subject": "participant", "dataset": "group"}
POSITIONALS = {
    "input_dataset": "bids_dir",
    "output_location": "output_dir",
    "level": "analysis_level",
}
"""The argument that each flag stands for."""
_SHOWN = {
    "bids_dir": ("BIDS_DIR", "--input-dataset"),
    "output_dir": ("OUTPUT_DIR", "--output-location"),
    "analysis_level": ("the level", "--analysis-level"),
}


def positionals(add: Callable[..., None]) -> None:
    add(
        "--input-dataset",
        "the data set, as a path or a file: URI. Order matters: the first is BIDS_DIR, and a "
        "second is its raw or preprocessed half",
        shown="BIDS_DIR",
        metavar="DIR",
        type=location,
        **MANY,
    )
    add("--output-location", "where results go", shown="OUTPUT_DIR", metavar="DIR", type=location)
    add(
        "--analysis-level",
        "subject is the participant level, and dataset the group level",
        shown="the third argument",
        metavar="{subject,dataset}",
        dest="level",
    )


def location(text: str) -> Path:
    """A path, or the path of a file: URI."""
    if "://" not in text and not text.startswith("file:/"):
        return absolute_path(text)
    uri = urlparse(text)
    if uri.scheme != "file" or uri.netloc not in ("", "localhost"):
        raise argparse.ArgumentTypeError(f"{text!r} is not on this computer: give a local folder")
    return absolute_path(url2pathname(uri.path))


def as_fields(parsed: dict[str, Any]) -> dict[str, Any]:
    """The parser's values by the fields of `Settings`, however they were spelled."""
    values = dict(parsed)
    datasets = values.get("input_dataset", [])
    if datasets:
        values["input_dataset"] = datasets[0]
    for option, field in POSITIONALS.items():
        name, flag = _SHOWN[field]
        if option in values and field in values:
            raise UsageError(flag, f"{name} is given by position too", "Give one or the other")
        if option in values:
            values[field] = values.pop(option)
    if missing := [name for field, (name, _) in _SHOWN.items() if field not in values]:
        raise UsageError("command line", f"it lacks {' and '.join(missing)}", "See boldwhen --help")
    values["analysis_level"] = LEVELS.get(values["analysis_level"], values["analysis_level"])
    if len(datasets) > 1:
        half = _other_half(datasets)
        if values.setdefault(half, datasets[1]) != datasets[1]:
            cause = f"--{half.replace('_', '-')} names another folder for its second data set"
            raise UsageError("--input-dataset", cause, "Give one or the other")
    return values


def _other_half(datasets: list[Path]) -> str:
    """The field for the second data set."""
    if len(datasets) > 2:
        cause = f"it names {len(datasets)} data sets"
        raise UsageError("--input-dataset", cause, "Give one, or a raw one and its derivative")
    first, second = map(_is_derivative, datasets)
    if first == second:
        cause = f"it and {datasets[0]} are both {'derivative' if first else 'raw'} data sets"
        raise UsageError(datasets[1], cause, "Name its part with --raw-dir or --derivatives")
    return "derivatives" if second else "raw_dir"


def _is_derivative(root: Path) -> bool:
    require_folder(root)
    path = root / "dataset_description.json"
    description = read_json(path) if path.exists() else {}
    # Before BIDS 1.4, only a PipelineDescription told.
    return description.get("DatasetType") == "derivative" or "PipelineDescription" in description
