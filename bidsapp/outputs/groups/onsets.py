"""When each of a group's runs had an event, from the events that the participant level stored."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.data.events import is_task
from bidsapp.data.names import KNOWN, loose_label, sidecar_name, spelled_as
from bidsapp.inputs.events import read_events, spelled_alike
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import File
from bidsapp.outputs.names import Destination
from bidsapp.runtime.console import log, muted
from bidsapp.runtime.errors import DataError, MissingInputError, UserError


def known_events_path(file: File) -> Path:
    """That of a stored series."""
    name = Destination(file.path.parent, file.entities).name("events", ".tsv", desc=KNOWN)
    return file.path.with_name(name)


def first_onsets(files: Sequence[File], trial_type: str) -> dict[Path, float]:
    """Of each stored series. A run that lacks the exact name may differ in case, spaces, zeros."""
    onsets, lacking = {}, {}
    for file in files:
        if not (path := known_events_path(file)).exists() and not path.is_symlink():
            remedy = "Give the run an events.tsv, and run the participant level again"
            raise MissingInputError(file.path, "--align needs events, and it has none", remedy)
        events = read_events(path)
        kinds = events["trial_type"]
        if not (chosen := kinds == spelled_as(trial_type, set(kinds))).any():
            chosen = kinds.map(loose_label) == loose_label(trial_type)
        if chosen.any():
            onsets[file.path] = float(events["onset"][chosen].min())
        else:
            lacking[path] = ", ".join(sorted(set(kinds))) or "none"
    if lacking:
        (path, present), *others = lacking.items()
        cause = f"there is no event {trial_type!r} (its trial types: {present})"
        remedy = "Give --align one that every run has"
        if onsets:
            cause += f", nor in {', '.join(other.name for other, _ in others)}" * bool(others)
            remedy = "Add it to events.tsv and run the participant level again, or leave it out"
        raise DataError(path, cause, remedy)
    return onsets


def warn_of_uneven_onsets(files: Sequence[File]) -> dict[str, Any]:
    """If runs had one event at times more than a volume apart. Gives keys for sidecars."""
    tasks, step = [], 0.0
    for file in files:
        with suppress(UserError):  # no analysis needs these events
            events, sidecar = read_events(known_events_path(file)), sidecar_name(file.path.name)
            step = read_json(file.path.with_name(sidecar)).get("RepetitionTime", step)
            tasks.append(events[is_task(events)])
    with muted():
        tasks = spelled_alike([events for events in tasks if len(events)])
    if not (uneven := _uneven(tasks, step)):
        return {}
    name, onsets = uneven
    log.warning(
        "The runs' first %r is anywhere from %g to %g s, which blurs or hides a response to it. "
        "Give --align %s to count time from it",
        *(name, min(onsets), max(onsets), name if name.isidentifier() else repr(name)),
    )
    return {"UnevenOnsets": {"TrialType": name, "Earliest": min(onsets), "Latest": max(onsets)}}


def _uneven(runs: Sequence[pd.DataFrame], step: float) -> tuple[str, list[float]] | None:
    """The trial type to align on, and its first onsets.

    Trials in random order are no reason to align, so it is the earliest of those that come once
    in each run, at uneven times. If none comes once, it may be the one that opens every run.
    """
    if len(runs) < 2:
        return None
    counts = pd.concat([events["trial_type"].value_counts() for events in runs], axis=1)
    names = list(counts.index[(counts == 1).all(axis=1)].difference(["n/a"]))
    opening = {events["trial_type"].iloc[0] for events in runs} - {"n/a"}
    if not names and len(opening) == 1:
        names = [name for name in opening if counts.loc[name].notna().all()]
    onsets = {x: [float(own["onset"][own["trial_type"] == x].min()) for own in runs] for x in names}
    uneven = [(name, times) for name, times in onsets.items() if np.ptp(times) > step]
    return min(uneven, key=lambda item: float(np.median(item[1])), default=None)
