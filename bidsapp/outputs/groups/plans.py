"""The groups of a job, planned first, so that a mistake in a table costs no time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bidsapp.data.methods import session_methods
from bidsapp.data.names import Entities
from bidsapp.data.series import Comparison
from bidsapp.data.settings import Settings
from bidsapp.inputs.comparisons import read_comparisons, read_subgroups
from bidsapp.inputs.dictionaries import column_sidecars
from bidsapp.inputs.index import File
from bidsapp.inputs.participants import find_participants
from bidsapp.inputs.sessions import hint_at_crossover
from bidsapp.models.arrays import IntArray
from bidsapp.outputs.groups.members import find_groups, find_session_groups
from bidsapp.outputs.groups.onsets import first_onsets, known_events_path, warn_of_uneven_onsets
from bidsapp.outputs.groups.pairs import Within, find_pairs, paired_comparisons
from bidsapp.outputs.names import Destination
from bidsapp.outputs.provenance import bids_uris
from bidsapp.outputs.reader import StoredRun
from bidsapp.prepare.timeline import Span, Timeline, aligned_timeline
from bidsapp.runtime.console import collected_warnings, log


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
    """That of --align."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Keys for sidecars."""

    @property
    def participants(self) -> list[str]:
        """In the order in which comparisons and subgroups count them."""
        return _participants(self.files)

    @property
    def tables(self) -> list[Path]:
        """Those on which the design rests, and the sidecars that describe their columns."""
        events = map(known_events_path, self.files if self.timeline else ())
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
        _plan(
            Destination(settings.output_dir, entities, method), members, table, settings, warnings
        )
        for method, groups in found.items()
        for entities, members in groups
    ]


def _find(method: str, settings: Settings) -> Sequence[tuple[Entities, Sequence[File] | Within]]:
    if settings.within:
        return find_pairs(settings, method)
    if method:
        return find_session_groups(settings, method)
    groups = find_groups(settings)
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
    participants, unpaired = _participants(files), within.left_out if within else {}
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
        return None, warn_of_uneven_onsets(files)
    onsets = first_onsets(files, settings.align)
    spans = {
        run.path: Span(
            run.clock(), run.metadata["DummyScans"], run.setting("crop"), onsets[run.path]
        )
        for run in (StoredRun.open(settings.output_dir, file) for file in files)
    }
    by_source = dict(
        zip(bids_uris(onsets, {"": settings.output_dir}), onsets.values(), strict=True)
    )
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


def _participants(files: Sequence[File]) -> list[str]:
    return list(dict.fromkeys(file.participant for file in files))
