"""The settings of a group, taken from its participants' results."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bidsapp.data.methods import Method
from bidsapp.data.options import Role, flag, options_of
from bidsapp.data.settings import RECORDED, Settings
from bidsapp.outputs.reader import StoredResult
from bidsapp.runtime.errors import DataError, UsageError

_RUN_CLOCK = ("baseline", "crop")
"""Options on a run's clock. They mean nothing on that of --align, so runs may differ in them."""


def group_settings(
    runs: Sequence[StoredResult], settings: Settings, fixed: Sequence[str] = ()
) -> Settings:
    """Options that the user gave hold, unless `fixed`; the others must be the same in all runs."""
    inherited: dict[str, Any] = {}
    recorded, stored = options_of(settings, *RECORDED), options_of(settings, Role.STORED)
    for name, given in settings.record([*recorded, *fixed]).items():
        if settings.align and name in _RUN_CLOCK:
            continue
        if name in settings.given and name not in fixed:
            if name in stored:
                _require_stored(runs, name, given)
            continue
        used = _runs_by_value(runs, name)
        if len(used) == 1:
            value = runs[0].setting(name)
            inherited[name] = tuple(value) if isinstance(value, list) else value
        elif name in fixed or not recorded[name].may_differ:
            raise _conflict(name, used, changeable=name not in (*stored, *fixed))
    return replace(settings, **inherited)


def fixed_options(method: Method) -> list[str]:
    """The options of participants' fits, which a group must share and cannot set anew."""
    declared, group = options_of(method.options, Role.METHOD), method.depends_on("group")
    names = (name for name in method.depends_on("participant") if name not in group)
    return ["crop", *(x for x in names if not (x in declared and declared[x].may_differ))]


def _runs_by_value(runs: Sequence[StoredResult], name: str) -> dict[str, list[StoredResult]]:
    used = defaultdict(list)
    for run in runs:
        used[_shown(name, run.setting(name))].append(run)
    return used


def _shown(name: str, value: Any) -> str:
    if name == "confounds" and value:
        value = sorted(value)
    if isinstance(value, list | tuple):
        return " ".join(_shown("", item) for item in value) or "unset"
    if value is None:
        return "unset"
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")


def _require_stored(runs: Sequence[StoredResult], name: str, given: Any) -> None:
    for value, others in _runs_by_value(runs, name).items():
        if value != _shown(name, given):
            cause = f"it was made with {flag(name)} {value}, which the group level cannot change"
            remedy = "Leave the option out, or run the participant level again with it"
            raise UsageError(others[0].path, cause, remedy)


def _conflict(name: str, used: dict[str, list[StoredResult]], *, changeable: bool) -> DataError:
    (commonest, most), *rare = sorted(used.items(), key=lambda item: -len(item[1]))
    odd = "; ".join(f"{value} in {', '.join(x.path.name for x in runs)}" for value, runs in rare)
    more = f" and {len(most) - 1} more" if len(most) > 1 else ""
    cause = f"results conflict: {flag(name)} is {odd}, but {commonest} in {most[0].path.name}{more}"
    remedy = "Run the participant level again with one set of options"
    if changeable:
        remedy += f", or give {flag(name)} here"
    return DataError(most[0].destination.root, cause, remedy)
