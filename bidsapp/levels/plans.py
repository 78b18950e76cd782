"""The groups of a job, planned first, so that a mistake in participants.tsv costs no time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bidsapp.console import collected_warnings, log
from bidsapp.data.series import Comparison
from bidsapp.inputs.groups import find_groups, find_response_groups
from bidsapp.inputs.index import File
from bidsapp.inputs.participants import find_participants
from bidsapp.models.arrays import IntArray
from bidsapp.outputs.names import Destination
from bidsapp.prepare.comparisons import read_comparisons, read_subgroups
from bidsapp.settings import JOINING, Settings


@dataclass(frozen=True)
class GroupPlan:
    destination: Destination
    files: Sequence[File]
    table: Path | None
    comparisons: Sequence[Comparison]
    warnings: Sequence[str]
    subgroups: Mapping[str, IntArray]


def plan_groups(settings: Settings) -> list[GroupPlan]:
    table = find_participants(settings) if settings.group_column or settings.covariates else None
    of_runs = not settings.methods or set(settings.methods).difference(JOINING)
    with collected_warnings() as warnings:
        found = {"": find_groups(settings) if of_runs else []}
        found |= {
            one: find_response_groups(settings, one) for one in JOINING if settings.wants(one)
        }
    return [
        _plan(Destination(settings.output_dir, entities, apart), files, table, settings, warnings)
        for apart, groups in found.items()
        for entities, files in groups
    ]


def _plan(
    destination: Destination,
    files: Sequence[File],
    table: Path | None,
    settings: Settings,
    earlier: Sequence[str],
) -> GroupPlan:
    participants = list(dict.fromkeys(f"sub-{file.entities['sub']}" for file in files))
    roots = (settings.bids_dir, settings.output_dir)
    known = {path.name for root in roots for path in root.glob("sub-*") if path.is_dir()}
    expected = {f"sub-{label}" for label in settings.participant_label} or known
    with collected_warnings(earlier) as warnings:
        if absent := ", ".join(sorted(expected.difference(participants))):
            log.warning("Left out of %s, having no such results: %s", destination.label, absent)
        comparisons = read_comparisons(table, participants, settings) if table else []
    column = settings.group_column
    subgroups = read_subgroups(table, participants, column) if table and column else {}
    return GroupPlan(destination, files, table, comparisons, warnings, subgroups)
