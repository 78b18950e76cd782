"""The BIDS entities of runs in memory, and the tables that describe their people and sessions."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd

from bidsapp.api.runs import Run
from bidsapp.api.staging import write_tsv
from bidsapp.data.names import Entities, bare_label, stem, without
from bidsapp.outputs.formats import write_json
from bidsapp.runtime.errors import DataError, UsageError

KEYS = {"participant": "sub", "session": "ses", "task": "task", "acquisition": "acq"}
KEYS |= {"run": "run", "hemisphere": "hemi", "space": "space"}
"""As file names spell and order them, by the fields of `Run`."""
_FIELDS = {key: field for field, key in KEYS.items()}
_ID = "participant_id"


def run_name(index: int) -> str:
    """What messages call a run."""
    return f"run {index + 1}"


def entities_of(runs: Sequence[Run], *, is_group: bool) -> list[Entities]:
    """Each run's labels, with a number for any that a run needs and lacks."""
    found = [_given(run, run_name(index)) for index, run in enumerate(runs)]
    if lacking := [index for index, labels in enumerate(found) if "sub" not in labels]:
        if len(lacking) < len(runs):
            cause = "it names no participant, and other runs do"
            raise DataError(run_name(lacking[0]), cause, "Give Run(..., participant=) to all")
        for index, labels in enumerate(found):
            labels["sub"] = _numbered(index, len(runs)) if is_group else "1"
    _add_sessions(runs, found)
    _add_run_numbers(found)
    ordered: list[Entities] = [{key: x[key] for key in _FIELDS if key in x} for x in found]
    stems = list(map(stem, ordered))
    for index, name in enumerate(stems):
        if (first := stems.index(name)) < index:
            cause = f"it is {name}, as {run_name(first)} is"
            raise DataError(run_name(index), cause, "Give each its own run number, or neither")
    return ordered


def check_one_analysis(entities: Sequence[Entities], free: Collection[str]) -> None:
    """Refuse runs that the command line would analyse apart: they may differ only in `free`."""
    for key in (key for key in _FIELDS if key not in free):
        if len(labels := dict.fromkeys(x.get(key, "none") for x in entities)) == 1:
            continue
        remedy = "Call the function for each"
        if "sub" in free and key in ("run", "acq"):
            remedy += ", or average each person's with combine_runs=True"
        if "sub" in free and key in ("ses", "task", "run", "acq"):
            remedy += ", or compare two with within=(factor, A, B)"
        cause = f"they differ in {_FIELDS[key]} ({', '.join(labels)}), so are not one analysis"
        raise UsageError("the runs", cause, remedy)


def write_participants(
    table: pd.DataFrame, runs: Sequence[Run], entities: Sequence[Entities], folder: Path
) -> None:
    """As participants.tsv, with a sidecar that lists the levels of each categorical column."""
    if not isinstance(table, pd.DataFrame):
        cause = f"it is a {type(table).__name__}"
        raise UsageError("participants", cause, "Give a DataFrame with a row a person")
    is_labelled = runs[0].participant is not None
    if _ID not in table and (table.index.name == _ID or pd.api.types.is_string_dtype(table.index)):
        table = table.rename_axis(_ID).reset_index()
    if not is_labelled and _ID in table:
        cause = f"it has a {_ID}, and the runs name no participant"
        raise DataError("participants", cause, "Give each Run(..., participant=)")
    if not is_labelled:
        if len(table) != len(runs):
            cause = f"it has {len(table)} rows, and there are {len(runs)} runs"
            raise DataError("participants", cause, "Give a row for each run, in their order")
        table = table.assign(**{_ID: [f"sub-{x['sub']}" for x in entities]})
    write_tsv(folder / "participants.tsv", table)
    levels = {
        str(name): {"Levels": {str(level): str(level) for level in column.cat.categories}}
        for name, column in table.select_dtypes("category").items()
    }
    write_json(folder / "participants.json", levels)


def write_sessions(runs: Sequence[Run], entities: Sequence[Entities], folder: Path) -> None:
    """The runs' `conditions`, as sessions.tsv."""
    rows: dict[tuple[str, str], dict[str, object]] = {}
    for index, (run, labels) in enumerate(zip(runs, entities, strict=True)):
        if not run.conditions:
            continue
        ids = f"sub-{labels['sub']}", f"ses-{labels['ses']}"
        row = {_ID: ids[0], "session_id": ids[1], **run.conditions}
        if rows.setdefault(ids, row) != row:
            cause = f"its conditions are not those of another run of {'_'.join(ids)}"
            raise DataError(run_name(index), cause, "Give it another session, or give none to any")
    if rows:
        write_tsv(folder / "sessions.tsv", pd.DataFrame(list(rows.values())))


def _given(run: Run, name: str) -> dict[str, str]:
    labels = {}
    for field, key in KEYS.items():
        if (value := getattr(run, field)) is None:
            continue
        labels[key] = bare_label(str(value), key)
        pattern, remedy = {
            "run": (r"\d+", "Give a whole number"),
            "hemi": ("[LR]", "Give L or R"),
        }.get(key, (r"[a-zA-Z0-9]+", "Use only letters and digits"))
        if not re.fullmatch(pattern, labels[key]):
            raise DataError(name, f"its {field} is {value!r}, which BIDS does not allow", remedy)
    return labels


def _numbered(index: int, count: int) -> str:
    """Padded, so that the names sort in the order of the numbers."""
    return str(index + 1).zfill(len(str(count)))


def _add_sessions(runs: Sequence[Run], found: Sequence[dict[str, str]]) -> None:
    """Conditions belong to sessions, so each set of them gets one if the runs name none."""
    sets = [dict(run.conditions or {}) for run in runs]
    distinct = [
        conditions for index, conditions in enumerate(sets) if conditions not in sets[:index]
    ]
    are_named = any("ses" in labels for labels in found)
    for index, (conditions, labels) in enumerate(zip(sets, found, strict=True)):
        if conditions and "ses" not in labels:
            if are_named:
                cause = "it has conditions and no session, and other runs have a session"
                raise DataError(run_name(index), cause, "Give a session to all, or to none")
            labels["ses"] = _numbered(distinct.index(conditions), len(distinct))


def _add_run_numbers(found: Sequence[dict[str, str]]) -> None:
    most = max(Counter(stem(labels) for labels in found).values())
    if most == 1 or any("run" in labels for labels in found):
        return
    seen: Counter[str] = Counter()
    for labels in found:
        name = stem(without(labels, "run"))
        labels["run"] = _numbered(seen[name], most)
        seen[name] += 1
