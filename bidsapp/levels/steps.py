"""The steps that every unit goes through: skip what is done, analyse, write, commit."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from bidsapp.analyses.base import Analysis, Job
from bidsapp.console import collected_warnings, log
from bidsapp.data.posteriors import PosteriorGroup
from bidsapp.data.responses import Joined, ResponseGroup
from bidsapp.data.results import Results
from bidsapp.data.series import Group, PreparedRun
from bidsapp.errors import DataError
from bidsapp.outputs.atomic import clear_staging, staging_folder
from bidsapp.outputs.dataset import describe_dataset
from bidsapp.outputs.manifest import Step, commit, fingerprint, finished_steps
from bidsapp.outputs.names import Destination
from bidsapp.outputs.provenance import bids_uris, common_metadata
from bidsapp.outputs.writer import Writer
from bidsapp.parallel import Workers
from bidsapp.prepare.censoring import MISSING
from bidsapp.settings import DESIGN, PREPARATION, Settings

Data = TypeVar("Data", bound=PreparedRun | Group | Joined | ResponseGroup | PosteriorGroup)

SERIES = "series"
"""The step that every unit has, whichever methods apply."""


@dataclass(frozen=True)
class Unit(ABC, Generic[Data]):
    """A run, a session or a group."""

    destination: Destination
    settings: Settings
    workers: Workers
    sources: Sequence[Path]
    """The files that sidecars name. Errors name the first."""
    inputs: Sequence[Path]
    """Every file on which the results depend."""
    method_inputs: Mapping[str, Sequence[Path]]
    """The further files on which one method's results depend."""
    links: Mapping[str, Path]
    """The other data sets in which the sources lie."""
    warnings: Sequence[str]
    """Those of the whole job."""

    @property
    def premises(self) -> dict[str, Any]:
        """What its results depend on besides the settings and the content of `inputs`."""
        return {}

    @abstractmethod
    def open(self) -> AbstractContextManager[Data]: ...

    @abstractmethod
    def describe(self, data: Data) -> dict[str, Any]:
        """Keys for all its sidecars. None takes one away."""

    def store(self, data: Data, writer: Writer) -> None:
        """Write what does not depend on the methods, if there is anything."""
        return

    def outdate(self, methods: set[str] | None) -> None:
        """Remove other results that rest on these methods' or, with None, on the series."""
        return


def produce(unit: Unit[Data], analyses: Sequence[Analysis[Data]]) -> None:
    """Bring the unit's results up to date, or leave them as they were."""
    settings = unit.settings
    design = [x for x in DESIGN if getattr(settings, x) and settings.analysis_level == "group"]
    preparation = fingerprint(settings.record([*PREPARATION, *design]) | unit.premises, unit.inputs)
    wanted = {
        SERIES: Step(
            preparation, fingerprint(settings.record(), unit.method_inputs.get(SERIES, ()))
        )
    }
    for analysis in _with_needs(analyses, settings.methods):
        options, files = (
            settings.record(analysis.options),
            unit.method_inputs.get(analysis.name, ()),
        )
        options |= {"revision": analysis.revision} if analysis.revision else {}
        wanted[analysis.name] = Step(preparation, fingerprint(options, files))
    finished = finished_steps(unit.destination, preparation)
    due = [
        name for name in wanted if not _is_done(name, finished.get(name), wanted[name], settings)
    ]
    pending = _with_needs(analyses, due) if due else []
    for name in wanted:
        if name not in due and (reason := finished[name].skipped):
            _warn_skipped(name, reason)
    if not due:
        clear_staging(unit.destination.root, unit.destination.label)
        log.info("Up to date. Pass --overwrite to compute it again")
        return
    with staging_folder(unit.destination.root, unit.destination.label) as staging:
        made = _make(unit, pending, wanted, staging)
        describe_dataset(unit.destination.root, unit.links, staging)
        redone = {name for name in made if finished.get(name) != made[name]}
        gone = {*made, *(analysis.name for analysis in analyses if redone & {*analysis.needs})}
        kept = {name: step for name, step in finished.items() if name not in gone}
        unit.outdate(set(made) - {SERIES} if SERIES in finished else None)
        commit(unit.destination, staging, kept, made)


def _make(
    unit: Unit[Data], analyses: Sequence[Analysis[Data]], wanted: Mapping[str, Step], staging: Path
) -> dict[str, Step]:
    with ExitStack() as stack:
        with collected_warnings(unit.warnings) as warnings:
            data = stack.enter_context(unit.open())
            skipped = _obstacles(unit, data, analyses)
        sources = _sources(unit)
        metadata = common_metadata(unit.destination.entities, data.frame, unit.settings, sources)
        metadata |= unit.describe(data) | {"Warnings": warnings}
        metadata = {key: value for key, value in metadata.items() if value is not None}
        writer = Writer(staging, unit.destination, data.frame, metadata, unit.workers)
        unit.store(data, writer)
        made = {name: replace(wanted[name], skipped=reason) for name, reason in skipped.items()}
        made[SERIES] = replace(wanted[SERIES], files=writer.collect())
        earlier: dict[str, Results] = {}
        for analysis in analyses:
            if analysis.name not in skipped:
                job = Job(data, unit.settings, unit.workers, earlier)
                own = {**metadata, "Sources": _sources(unit, analysis.name)}
                own["Settings"] = metadata["Settings"] | unit.settings.record(analysis.options)
                results = _analyse(analysis, job, replace(writer, metadata=own))
                if any(analysis.name in other.needs for other in analyses):
                    earlier[analysis.name] = results
                del results  # the next method needs the memory
                made[analysis.name] = replace(wanted[analysis.name], files=writer.collect())
    return made


def _sources(unit: Unit[Data], method: str = "") -> list[str]:
    datasets = {"": unit.destination.root, **unit.links}
    further = [
        path
        for path in unit.method_inputs.get(method, ())
        if path.suffix != ".json" and any(map(path.is_relative_to, datasets.values()))
    ]
    return bids_uris(dict.fromkeys([*unit.sources, *further]), datasets)


def _analyse(analysis: Analysis[Data], job: Job[Data], writer: Writer) -> Results:
    with collected_warnings(writer.metadata["Warnings"]) as warnings:
        results = analysis.run(job)
    log.info("%s: %s", analysis.name, results.summary)
    for label, contrast in results.contrasts.items():
        if contrast.summary:
            log.info("%s, contrast-%s: %s", analysis.name, label, contrast.summary)
    metadata = {**writer.metadata, **results.details, "Warnings": warnings}
    replace(writer, metadata=metadata).results(analysis.name, results)
    return results


def _with_needs(analyses: Sequence[Analysis[Data]], names: Sequence[str]) -> list[Analysis[Data]]:
    """The named analyses, or all if none is named, with those that they need."""
    chosen = [analysis for analysis in analyses if not names or analysis.name in names]
    needed = {name for analysis in chosen for name in (analysis.name, *analysis.needs)}
    return [analysis for analysis in analyses if analysis.name in needed]


def _is_done(name: str, found: Step | None, wanted: Step, settings: Settings) -> bool:
    if found is None or settings.overwrite or found.options != wanted.options:
        return False
    return not (found.skipped and name in settings.methods)


def _obstacles(unit: Unit[Data], data: Data, analyses: Sequence[Analysis[Data]]) -> dict[str, str]:
    """Why default methods are skipped. A method that the user named must apply."""
    if isinstance(data, PreparedRun) and data.unusable:
        # One restless participant must not fail a job, even if its methods were named.
        remedy = (
            "" if data.unusable.endswith(MISSING) else ". A higher --fd-threshold would keep it"
        )
        log.warning("This run is skipped: %s%s", data.unusable, remedy)
        return dict.fromkeys((one.name for one in analyses), data.unusable)
    found = [(one, reason) for one in analyses if (reason := one.obstacle(data, unit.settings))]
    for analysis, reason in found:
        if analysis.name in unit.settings.methods:
            subject = unit.sources[0] if isinstance(data, PreparedRun) else unit.destination.label
            raise DataError(subject, f"{analysis.name} cannot apply: {reason}", analysis.remedy)
    skipped = {analysis.name: f"{reason}. {analysis.remedy}" for analysis, reason in found}
    for name, reason in skipped.items():
        _warn_skipped(name, reason)
    return skipped


def _warn_skipped(name: str, reason: str) -> None:
    log.warning("%s is skipped: %s", name, reason)
