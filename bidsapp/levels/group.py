"""The group level, which reads the participant results alone."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bidsapp.analyses.hewma import HEWMA
from bidsapp.analyses.multipath import MULTIPATH
from bidsapp.console import collected_warnings, log
from bidsapp.data.names import stem, without
from bidsapp.data.results import Results
from bidsapp.data.series import Group
from bidsapp.errors import DataError, MissingInputError
from bidsapp.inputs.index import File, Index
from bidsapp.inputs.selection import select
from bidsapp.levels.failures import run_all
from bidsapp.levels.steps import Unit, produce
from bidsapp.outputs.dataset import claim_folder
from bidsapp.outputs.names import COVERAGE, SCALED, Destination
from bidsapp.outputs.stored import StoredRun
from bidsapp.outputs.writer import Writer
from bidsapp.parallel import Workers
from bidsapp.prepare.agreement import group_settings
from bidsapp.prepare.group import open_group
from bidsapp.settings import Settings

ANALYSES = (HEWMA, MULTIPATH)


def run(settings: Settings, workers: Workers) -> int:
    groups = _groups(_stored_series(settings), settings)
    if settings.dry_run:
        for label, files in groups.items():
            print(label, *(f"  {file.path}" for file in files), sep="\n")
        return 0
    claim_folder(settings.output_dir)
    return run_all(
        {label: partial(_analyse, files, settings, workers) for label, files in groups.items()}
    )


@dataclass(frozen=True)
class _GroupUnit(Unit[Group]):
    runs: Sequence[StoredRun]

    def open(self) -> AbstractContextManager[Group]:
        return open_group(self.runs, self.settings, self.workers)

    def describe(self, data: Group) -> dict[str, Any]:
        return {"Participants": list(data.participants)}

    def store(self, data: Group, writer: Writer) -> None:
        covered = replace(data.geometry, mask=data.coverage > 0)
        counts = Results("", {"count": data.coverage[covered.mask].astype(float)})
        replace(writer, frame=replace(data.frame, geometry=covered)).results(COVERAGE, counts)


def _analyse(files: Sequence[File], settings: Settings, workers: Workers) -> None:
    runs = [StoredRun.open(settings.output_dir, file) for file in files]
    log.info("%d participants", len(runs))
    with collected_warnings() as warnings:
        _note_absent(runs, settings)
    unit = _GroupUnit(
        _destination(files[0], settings),
        group_settings(runs, settings),
        workers,
        sources=[run.path for run in runs],
        inputs=[path for run in runs for path in run.files],
        links={},
        warnings=warnings,
        runs=runs,
    )
    produce(unit, ANALYSES)


def _stored_series(settings: Settings) -> list[File]:
    root = settings.output_dir
    if not any(root.glob(f"sub-*/**/*_desc-{SCALED}_*")):
        remedy = "Run the participant level first, with the same OUTPUT_DIR"
        raise MissingInputError(root, "there are no participant results", remedy)
    index = Index(root, settings.participant_label, desc=SCALED)
    files = index.query({"desc": SCALED, "extension": [".nii.gz", ".tsv"]})
    return select(index, files, settings)


def _groups(files: Sequence[File], settings: Settings) -> Mapping[str, Sequence[File]]:
    """The runs that differ in their participant alone, where there are two or more."""
    alike = defaultdict(list)
    for file in files:
        entities = without(file.entities, "sub")
        alike[stem(entities | {"run": entities.get("run", "").lstrip("0")})].append(file)
    groups = {_destination(own[0], settings).label: own for own in alike.values() if len(own) > 1}
    cause = "no other participant has such a run, and a group needs at least two"
    if not groups:
        raise DataError(files[0].path, cause, "Run the participant level for more participants")
    for alone in (own[0] for own in alike.values() if len(own) == 1):
        log.warning("%s is skipped: %s", alone.path.name, cause)
    return groups


def _destination(member: File, settings: Settings) -> Destination:
    return Destination(settings.output_dir, without(member.entities, "sub", "desc"))


def _note_absent(runs: Sequence[StoredRun], settings: Settings) -> None:
    roots = (settings.bids_dir, settings.output_dir)
    known = {path.name for root in roots for path in root.glob("sub-*") if path.is_dir()}
    expected = {f"sub-{label}" for label in settings.participant_label} or known
    if absent := sorted(expected - {run.participant for run in runs}):
        log.warning("Left out, having no results for this run: %s", ", ".join(absent))
