"""The group level, which reads the participant results alone."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from bidsapp.analyses.hewma import HEWMA
from bidsapp.analyses.multipath import MULTIPATH
from bidsapp.analyses.pfm import GROUP_PFM
from bidsapp.console import collected_warnings, log
from bidsapp.data.names import Entities
from bidsapp.data.results import Results
from bidsapp.data.series import Comparison, Group
from bidsapp.inputs.files import require_content
from bidsapp.inputs.groups import find_groups
from bidsapp.inputs.index import File
from bidsapp.inputs.participants import find_participants
from bidsapp.levels.failures import run_all
from bidsapp.levels.steps import Unit, produce
from bidsapp.outputs.dataset import claim_folder
from bidsapp.outputs.names import COVERAGE, Destination
from bidsapp.outputs.stored import StoredRun
from bidsapp.outputs.stored_events import event_files
from bidsapp.outputs.writer import Writer
from bidsapp.parallel import Workers
from bidsapp.prepare.agreement import group_settings
from bidsapp.prepare.comparisons import read_comparisons
from bidsapp.prepare.group import open_group
from bidsapp.settings import Settings

ANALYSES = (HEWMA, MULTIPATH, GROUP_PFM)


def run(settings: Settings, workers: Workers) -> int:
    table = find_participants(settings) if settings.group_column or settings.covariates else None
    if isinstance(settings.multipath_screen, Path):
        require_content(settings.multipath_screen)
    # Every group is planned first, so that a mistake in participants.tsv costs no time.
    plans = [_plan(*group, table, settings) for group in find_groups(settings)]
    if settings.dry_run:
        for plan in plans:
            contrasts = (f"  contrast-{one.label}: {one.description}" for one in plan.comparisons)
            paths = (f"  {file.path}" for file in plan.files)
            print(plan.destination.label, *paths, *contrasts, sep="\n")
        return 0
    claim_folder(settings.output_dir)
    return run_all(
        {plan.destination.label: partial(_analyse, plan, settings, workers) for plan in plans}
    )


@dataclass(frozen=True)
class _Plan:
    destination: Destination
    files: Sequence[File]
    table: Path | None
    comparisons: Sequence[Comparison]
    warnings: Sequence[str]


@dataclass(frozen=True)
class _GroupUnit(Unit[Group]):
    runs: Sequence[StoredRun]
    comparisons: Sequence[Comparison]

    def open(self) -> AbstractContextManager[Group]:
        return open_group(self.runs, self.comparisons, self.settings, self.workers)

    def describe(self, data: Group) -> dict[str, Any]:
        return {"Participants": list(data.participants)}

    def store(self, data: Group, writer: Writer) -> None:
        covered = replace(data.geometry, mask=data.coverage > 0)
        counts = Results("", {"count": data.coverage[covered.mask].astype(float)})
        replace(writer, frame=replace(data.frame, geometry=covered)).results(COVERAGE, counts)


def _plan(
    entities: Entities, files: Sequence[File], table: Path | None, settings: Settings
) -> _Plan:
    destination = Destination(settings.output_dir, entities)
    participants = list(dict.fromkeys(f"sub-{file.entities['sub']}" for file in files))
    roots = (settings.bids_dir, settings.output_dir)
    known = {path.name for root in roots for path in root.glob("sub-*") if path.is_dir()}
    expected = {f"sub-{label}" for label in settings.participant_label} or known
    with collected_warnings() as warnings:
        if absent := ", ".join(sorted(expected.difference(participants))):
            log.warning("Left out of %s, having no such results: %s", destination.label, absent)
        comparisons = read_comparisons(table, participants, settings) if table else []
    return _Plan(destination, files, table, comparisons, warnings)


def _analyse(plan: _Plan, settings: Settings, workers: Workers) -> None:
    runs = [StoredRun.open(settings.output_dir, file) for file in plan.files]
    log.info("%d runs of %d participants", len(runs), len({run.participant for run in runs}))
    given = [path for path in (plan.table, settings.multipath_screen) if isinstance(path, Path)]
    unit = _GroupUnit(
        plan.destination,
        group_settings(runs, settings),
        workers,
        sources=[run.path for run in runs],
        inputs=[*(path for run in runs for path in run.files), *given],
        method_inputs={
            "pfm": [path for run in runs if settings.wants("pfm") for path in event_files(run)]
        },
        links={},
        warnings=plan.warnings,
        runs=runs,
        comparisons=plan.comparisons,
    )
    produce(unit, ANALYSES)
