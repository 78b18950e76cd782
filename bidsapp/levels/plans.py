"""The groups of a job, planned first, so that a mistake in participants.tsv costs no time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bidsapp.console import collected_warnings, log
from bidsapp.data.series import Comparison
from bidsapp.inputs.groups import find_groups, find_response_groups
from bidsapp.inputs.index import File
from bidsapp.inputs.participants import find_participants
from bidsapp.outputs.names import Destination
from bidsapp.prepare.comparisons import read_comparisons
from bidsapp.settings import Settings


@dataclass(frozen=True)
class GroupPlan:
    destination: Destination
    files: Sequence[File]
    table: Path | None
    comparisons: Sequence[Comparison]
    warnings: Sequence[str]


def plan_groups(settings: Settings) -> list[GroupPlan]:
    table = find_participants(settings) if settings.group_column or settings.covariates else None
    found = {
        "": find_groups(settings) if set(settings.methods) != {"fir"} else [],
        "fir": find_response_groups(settings) if settings.wants("fir") else [],
    }
    return [
        _plan(Destination(settings.output_dir, entities, apart), files, table, settings)
        for apart, groups in found.items()
        for entities, files in groups
    ]


def _plan(
    destination: Destination, files: Sequence[File], table: Path | None, settings: Settings
) -> GroupPlan:
    participants = list(dict.fromkeys(f"sub-{file.entities['sub']}" for file in files))
    roots = (settings.bids_dir, settings.output_dir)
    known = {path.name for root in roots for path in root.glob("sub-*") if path.is_dir()}
    expected = {f"sub-{label}" for label in settings.participant_label} or known
    with collected_warnings() as warnings:
        if absent := ", ".join(sorted(expected.difference(participants))):
            log.warning("Left out of %s, having no such results: %s", destination.label, absent)
        comparisons = read_comparisons(table, participants, settings) if table else []
    return GroupPlan(destination, files, table, comparisons, warnings)
