"""Each group's members, comparisons and clock, planned first so that mistakes cost no time."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.data.events import is_task
from bidsapp.data.methods import session_methods
from bidsapp.data.names import KNOWN, Entities, loose_label, sidecar_name, spelled_as
from bidsapp.data.series import Comparison
from bidsapp.data.settings import Settings
from bidsapp.inputs.comparisons import read_comparisons, read_subgroups
from bidsapp.inputs.dictionaries import column_sidecars
from bidsapp.inputs.events import read_events, spelled_alike
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import File
from bidsapp.inputs.participants import find_participants
from bidsapp.inputs.sessions import hint_at_crossover
from bidsapp.models.arrays import IntArray
from bidsapp.outputs.groups.members import find_groups, participants_of
from bidsapp.outputs.groups.pairs import Within, find_pairs, paired_comparisons
from bidsapp.outputs.names import Destination
from bidsapp.outputs.provenance import bids_uris
from bidsapp.outputs.reader import StoredRun
from bidsapp.prepare.timeline import Span, Timeline, aligned_timeline
from bidsapp.runtime.console import collected_warnings, log, muted
from bidsapp.runtime.errors import DataError, MissingInputError, UserError


@dataclass(frozen=True)
class GroupPlan:
    destination: Destination
    files: Sequence[File]
    table: Path | None
    comparisons: Sequence[Comparison]
    warnings: Sequence[str]
    subgroups: Mapping[str, IntArray]
    within: Within | None = None
    timeline: Timeline | None = None
    """The shared clock, with --align."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Keys for sidecars."""

    @property
    def participants(self) -> list[str]:
        """In the order in which comparisons and subgroups count them."""
        return participants_of(self.files)

    @property
    def tables(self) -> list[Path]:
        """The tables on which the design rests, and the sidecars that describe their columns."""
        events = map(_known_events_path, self.files if self.timeline else ())
        people = [*filter(None, [self.table]), *(self.within.tables if self.within else ())]
        sidecars = dict.fromkeys(sidecar for path in people for sidecar in column_sidecars(path))
        return [*people, *sidecars, *events]


def plan_groups(settings: Settings) -> list[GroupPlan]:
    table = find_participants(settings) if settings.group_column or settings.covariates else None
    joining = session_methods("group")
    of_runs = not settings.methods or set(settings.methods).difference(joining)
    kinds = [*[""] * bool(of_runs), *filter(settings.wants, joining)]
    with collected_warnings() as warnings:
        found = {method: _find(method, settings) for method in kinds}
    return [
        _plan(Destination(settings.output_dir, entities, method), group, table, settings, warnings)
        for method, groups in found.items()
        for entities, group in groups
    ]


def _find(method: str, settings: Settings) -> Sequence[tuple[Entities, Sequence[File] | Within]]:
    if settings.within:
        return find_pairs(settings, method)
    groups = find_groups(settings, method)
    if not method:
        hint_at_crossover([file for _, files in groups for file in files], settings)
    return groups


def _plan(
    destination: Destination,
    members: Sequence[File] | Within,
    table: Path | None,
    settings: Settings,
    earlier: Sequence[str],
) -> GroupPlan:
    within, files = (members, members.files) if isinstance(members, Within) else (None, members)
    participants, unpaired = participants_of(files), within.left_out if within else {}
    roots = (settings.bids_dir, settings.output_dir)
    known = {path.name for root in roots for path in root.glob("sub-*") if path.is_dir()}
    expected = {f"sub-{label}" for label in settings.participant_label} or known
    with collected_warnings(earlier) as warnings:
        if absent := ", ".join(sorted(expected.difference(participants, unpaired))):
            log.warning("Left out of %s, having no such results: %s", destination.label, absent)
        if absent := ", ".join(f"{name} ({why})" for name, why in unpaired.items()):
            log.warning("Left out of %s, lacking a condition: %s", destination.label, absent)
        comparisons = read_comparisons(table, participants, settings) if table else []
        timeline, details = (None, {}) if destination.method else _timing(files, settings)
    if within:
        details |= _pairing(within, settings.output_dir)
        comparisons = paired_comparisons(within, len(participants), comparisons)
    column = settings.group_column
    subgroups = read_subgroups(table, participants, column) if table and column else {}
    return GroupPlan(
        destination, files, table, comparisons, warnings, subgroups, within, timeline, details
    )


def _timing(files: Sequence[File], settings: Settings) -> tuple[Timeline | None, dict[str, Any]]:
    """The clock that --align asks for, and keys for sidecars."""
    if not settings.align:
        return None, _warn_of_uneven_onsets(files)
    root, onsets = settings.output_dir, _first_onsets(files, settings.align)
    spans = {}
    for file in files:
        run, onset = StoredRun.open(root, file), onsets[file.path]
        spans[run.path] = Span(run.clock(), run.metadata["DummyScans"], run.setting("crop"), onset)
    by_source = dict(zip(bids_uris(onsets, {"": root}), onsets.values(), strict=True))
    details = {"AlignedOn": settings.align, "AlignedOnsets": by_source}
    return aligned_timeline(spans, settings), details


def _pairing(within: Within, root: Path) -> dict[str, Any]:
    """Keys for sidecars."""
    sources = {
        level: bids_uris((file.path for file in files), {"": root})
        for level, files in within.sides.items()
    }
    described = {"Factor": within.factor, "Levels": within.levels, "Label": within.label}
    more = {"Sources": sources, "Unpaired": within.left_out}
    return {"Within": described | more, "LeftOut": list(within.left_out)}


def _known_events_path(file: File) -> Path:
    """The events that were stored beside a series."""
    name = Destination(file.path.parent, file.entities).name("events", ".tsv", desc=KNOWN)
    return file.path.with_name(name)


def _first_onsets(files: Sequence[File], trial_type: str) -> dict[Path, float]:
    """By stored series. If a run lacks the exact name, case, spaces and zeros are ignored."""
    onsets, lacking = {}, {}
    for file in files:
        if not (path := _known_events_path(file)).exists() and not path.is_symlink():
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


def _warn_of_uneven_onsets(files: Sequence[File]) -> dict[str, Any]:
    """Warn if an event's time differs between runs by over a volume. Gives keys for sidecars."""
    tasks, step = [], 0.0
    for file in files:
        with suppress(UserError):  # no analysis needs these events
            events, sidecar = read_events(_known_events_path(file)), sidecar_name(file.path.name)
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
    onsets = {x: [float(run["onset"][run["trial_type"] == x].min()) for run in runs] for x in names}
    uneven = [(name, times) for name, times in onsets.items() if np.ptp(times) > step]
    return min(uneven, key=lambda item: float(np.median(item[1])), default=None)
