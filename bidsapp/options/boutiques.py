"""The Boutiques descriptor, made from the parser. It follows the draft BIDS execution spec."""

import argparse
import json
from typing import Any

from bidsapp.data.methods import job_settings
from bidsapp.data.options import Number, absolute_path, options_of
from bidsapp.options.execution import LEVELS, POSITIONALS
from bidsapp.runtime import errors
from bidsapp.runtime.version import __version__

_SPEC_VERSION = "0.1.0.dev"
_IDS = {
    "level": "AnalysisLevel",
    "participant_label": "SubjectLabel",
    "task_id": "TaskLabel",
    "version": "ToolVersion",
}
_NOT_STAGED = ("work_dir", *(name for name, x in options_of(job_settings()).items() if x.pattern))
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
    actions = [action for action in parser._actions if action.option_strings]
    actions.sort(key=lambda action: action.dest not in POSITIONALS)
    inputs = [_input(action) for action in actions if action.dest != "bids_exec_spec"]
    results = {"id": "Results", "name": "Results", "path-template": "[OutputLocation]"}
    content = {
        "name": parser.prog,
        "description": parser.description,
        "tool-version": __version__,
        "schema-version": "0.5",
        "command-line": " ".join([parser.prog, *(entry["value-key"] for entry in inputs)]),
        "container-image": {"type": "docker", "image": f"bids/boldwhen:{__version__}"},
        "inputs": inputs,
        "output-files": [results | {"description": "A BIDS derivative, with its reports"}],
        "error-codes": [{"code": code, "description": text} for code, text in _MEANINGS.items()],
        "suggested-resources": {"cpu-cores": 2, "ram": 4},
        "tags": {"domain": ["neuroimaging", "fmri"], "bids": True},
        # The draft's table gives the first name, and its text and example the second.
        "custom": dict.fromkeys(("BIDSAppSpecVersion", "BIDSApplicationVersion"), _SPEC_VERSION),
        "invocation-schema": _invocation_schema(inputs),
    }
    return json.dumps(content, indent=2) + "\n"


def _input(action: argparse.Action) -> dict[str, Any]:
    name = _IDS.get(action.dest) or action.dest.title().replace("_", "")
    flag = next(word for word in action.option_strings if word.startswith("--"))
    found: dict[str, Any] = {
        "id": name,
        "name": flag.removeprefix("--").replace("-", " ").capitalize(),
        "description": action.help,
        "type": _type(action),
        "value-key": f"[{name}]",
        "optional": action.dest not in POSITIONALS,
        "command-line-flag": flag,
    }
    if action.type is int or (isinstance(action.type, Number) and action.type.kind is int):
        found["integer"] = True
    if choices := LEVELS if action.dest == "level" else action.choices:
        found["value-choices"] = list(choices)
    if action.nargs:
        found["list"] = True
    if isinstance(action.nargs, int) and action.nargs:
        found |= dict.fromkeys(("min-list-entries", "max-list-entries"), action.nargs)
    if action.dest == "input_dataset":
        found |= {"min-list-entries": 1, "max-list-entries": 2}
    return found


def _type(action: argparse.Action) -> str:
    if action.nargs == 0:
        return "Flag"
    if action.type is int or isinstance(action.type, Number):
        return "Number"
    is_path = action.type is absolute_path or action.dest == "input_dataset"
    return "File" if is_path and action.dest not in _NOT_STAGED else "String"


def _invocation_schema(inputs: list[dict[str, Any]]) -> dict[str, Any]:
    """What bosh would derive, widened to one bare data set and to the levels' usual names."""
    values = {entry["id"]: _value_schema(entry) for entry in inputs}
    values["InputDataset"]["type"] = ["array", "string"]
    values["AnalysisLevel"]["enum"] = [*LEVELS, *LEVELS.values()]
    return {
        "$schema": "http://json-schema.org/draft-04/schema#",
        "type": "object",
        "properties": values,
        "required": [entry["id"] for entry in inputs if not entry["optional"]],
        "additionalProperties": False,
    }


def _value_schema(entry: dict[str, Any]) -> dict[str, Any]:
    kind = {"Flag": "boolean", "Number": "number"}.get(entry["type"], "string")
    value = {"type": "integer" if entry.get("integer") else kind}
    if "value-choices" in entry:
        value["enum"] = entry["value-choices"]
    if not entry.get("list"):
        return value
    ends = [end for end in ("min", "max") if f"{end}-list-entries" in entry]
    bounds = {f"{end}Items": entry[f"{end}-list-entries"] for end in ends}
    return {"type": "array", "items": value, **bounds}
