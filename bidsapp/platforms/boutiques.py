"""The Boutiques descriptor, made from the parser. Its IDs are those of the BIDS execution spec."""

import argparse
import json
from typing import Any

from bidsapp import __version__, errors
from bidsapp.arguments import Number, absolute_path
from bidsapp.settings import METHODS

_IDS = {
    "bids_dir": "InputDataset",
    "output_dir": "OutputLocation",
    "analysis_level": "AnalysisLevel",
    "participant_label": "SubjectLabel",
    "task_id": "TaskLabel",
    "version": "ToolVersion",
}
_NOT_STAGED = ("output_dir", "work_dir", "bayes_regions")
"""Paths that need not exist, or that hold a pattern."""
_MEANINGS = {
    errors.BUG: "A bug",
    errors.InvalidBidsError.exit_code: "Invalid BIDS",
    errors.UnknownLevelError.exit_code: "Unknown analysis level",
    errors.NothingSelectedError.exit_code: "Nothing was selected",
    errors.UsageError.exit_code: "Wrong usage",
    errors.DataError.exit_code: "Bad data",
    errors.MissingInputError.exit_code: "Missing input",
    errors.CannotCreateError.exit_code: "The output cannot be created",
    errors.InputOutputError.exit_code: "Reading or writing failed",
}


def descriptor(parser: argparse.ArgumentParser) -> str:
    # Positionals go first, where a list cannot swallow them.
    actions = sorted(parser._actions, key=lambda action: bool(action.option_strings))
    inputs = [_input(action) for action in actions if action.dest != "bids_exec_spec"]
    results = {"id": "Results", "name": "Results", "path-template": "[OutputLocation]"}
    content = {
        "name": parser.prog,
        "description": parser.description,
        "tool-version": __version__,
        "schema-version": "0.5",
        "command-line": " ".join([parser.prog, *(own["value-key"] for own in inputs)]),
        "container-image": {"type": "docker", "image": f"bids/boldwhen:{__version__}"},
        "inputs": inputs,
        "output-files": [results | {"description": "A BIDS derivative, with its reports"}],
        "error-codes": [{"code": code, "description": text} for code, text in _MEANINGS.items()],
        "suggested-resources": {"cpu-cores": 2, "ram": 4},
        "tags": {"domain": ["neuroimaging", "fmri"], "bids": True},
    }
    return json.dumps(content, indent=2) + "\n"


def _input(action: argparse.Action) -> dict[str, Any]:
    name = _IDS.get(action.dest) or action.dest.title().replace("_", "")
    found: dict[str, Any] = {
        "id": name,
        "name": action.dest.replace("_", " ").capitalize(),
        "description": action.help,
        "type": _type(action),
        "value-key": f"[{name}]",
        "optional": bool(action.option_strings),
    }
    if action.option_strings:
        found["command-line-flag"] = next(x for x in action.option_strings if x.startswith("--"))
    if action.type is int or (isinstance(action.type, Number) and action.type.kind is int):
        found["integer"] = True
    if choices := METHODS if action.dest == "analysis_level" else action.choices:
        found["value-choices"] = list(choices)
    if action.nargs:
        found["list"] = True
    if isinstance(action.nargs, int) and action.nargs:
        found |= dict.fromkeys(("min-list-entries", "max-list-entries"), action.nargs)
    return found


def _type(action: argparse.Action) -> str:
    if action.nargs == 0:
        return "Flag"
    if action.type is int or isinstance(action.type, Number):
        return "Number"
    return "File" if action.type is absolute_path and action.dest not in _NOT_STAGED else "String"
