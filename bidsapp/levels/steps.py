"""The steps that every unit goes through: skip what is done, analyse, write, commit."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from bidsapp.analyses.base import Analysis, Job
from bidsapp.data.methods import METHODS, stages
from bidsapp.data.options import Role, options_of
from bidsapp.data.results import Results
from bidsapp.data.series import Frame, PreparedRun
from bidsapp.data.settings import PREPARATION, Settings
from bidsapp.inputs.files import require_content
from bidsapp.outputs.atomic import clear_staging, staging_folder
from bidsapp.outputs.dataset import describe_dataset
from bidsapp.outputs.manifest import Step, commit, fingerprint, finished_steps
from bidsapp.outputs.names import Destination
from bidsapp.outputs.provenance import bids_uris, common_metadata
from bidsapp.outputs.writer import Writer
from bidsapp.prepare.nuisance import MISSING
from bidsapp.runtime.console import collected_warnings, log
from bidsapp.runtime.errors import DataError
from bidsapp.runtime.parallel import Workers


class _Framed(Protocol):
    @property
    def frame(self) -> Frame: ...


SERIES = "series"
"""The step that every unit has, whichever methods apply."""


@dataclass(frozen=True)
class Unit[Data: _Framed](ABC):
    """A run, a session or a group."""

    destination: Destination
    settings: Settings
    workers: Workers
    sources: Sequence[Path]
    """The files that sidecars name. Errors name the first."""
    inputs: Sequence[Path]
    """Every file on which the results depend."""
    method_inputs: Mapping[str, Sequence[Path]]
    """The further files on which one method's results depend, besides those of its options."""
    links: Mapping[str, Path]
    """The other data sets in which the sources lie."""
    warnings: Sequence[str]
    """Those of the whole job."""

    @property
    def premises(self) -> dict[str, Any]:
        """What its results depend on besides the settings and the content of `inputs`."""
        return {}

    def inputs_of(self, analysis: Analysis[Data]) -> list[Path]:
        return [*self.method_inputs.get(analysis.name, ()), *self.settings.files(analysis.options)]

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


def require_files(settings: Settings, *names: str) -> None:
    """Those that these options or the methods' name, so that a missing one is a single error."""
    level = settings.analysis_level
    used = (option for name in stages(level) for option in METHODS[name].depends_on(level))
    for path in settings.files([*names, *used]):
        require_content(path)


def produce[Data: _Framed](unit: Unit[Data], analyses: Sequence[Analysis[Data]]) -> None:
    """Bring the unit's results up to date, or leave them as they were."""
    settings = unit.settings
    shaping = [*options_of(settings, *PREPARATION)]
    if settings.analysis_level == "group":
        shaping += [name for name in options_of(settings, Role.DESIGN) if getattr(settings, name)]
    preparation = fingerprint(settings.record(shaping) | unit.premises, unit.inputs)
    recorded = fingerprint(settings.record(), unit.method_inputs.get(SERIES, ()))
    wanted = {SERIES: Step(preparation, recorded)}
    for analysis in _with_needs(analyses, settings.methods):
        options = settings.record(analysis.options)
        options |= {"revision": analysis.revision} if analysis.revision else {}
        wanted[analysis.name] = Step(preparation, fingerprint(options, unit.inputs_of(analysis)))
    finished = finished_steps(unit.destination, preparation)
    due = [
        name for name in wanted if not _is_done(name, finished.get(name), wanted[name], settings)
    ]
    # What rests on a result that changes is removed with it, and so must be made again too.
    changing = {
        name
        for name in due
        if name not in finished or finished[name].options != wanted[name].options
    }
    due += [x.name for x in analyses if x.name in wanted.keys() - due and changing & {*x.needs}]
    pending = _with_needs(analyses, due)
    with collected_warnings(unit.warnings) as warnings:
        for name in wanted:
            if name not in due and (reason := finished[name].skipped):
                _warn_skipped(name, reason)
    if not due:
        clear_staging(unit.destination.root, unit.destination.label)
        log.info("Up to date. Pass --overwrite to compute it again")
        return
    with staging_folder(unit.destination.root, unit.destination.label) as staging:
        made = _make(replace(unit, warnings=warnings), pending, wanted, staging)
        describe_dataset(unit.destination.root, unit.links, staging)
        redone = {name for name in made if finished.get(name) != made[name]}
        gone = {*made, *(analysis.name for analysis in analyses if redone & {*analysis.needs})}
        kept = {name: step for name, step in finished.items() if name not in gone}
        unit.outdate(set(made) - {SERIES} if SERIES in finished else None)
        commit(unit.destination, staging, kept, made)


def _make[Data: _Framed](
    unit: Unit[Data], analyses: Sequence[Analysis[Data]], wanted: Mapping[str, Step], staging: Path
) -> dict[str, Step]:
    with ExitStack() as stack:
        with collected_warnings(unit.warnings) as warnings:
            data = stack.enter_context(unit.open())
            skipped = _obstacles(unit, data, analyses)
        sources = _sources(unit)
        metadata = common_metadata(unit.destination.entities, data.frame, unit.settings, sources)
        metadata |= unit.describe(data) | {"Warnings": warnings}
        metadata = _known(metadata)
        writer = Writer(staging, unit.destination, data.frame, metadata, unit.workers)
        unit.store(data, writer)
        made = {name: replace(wanted[name], skipped=reason) for name, reason in skipped.items()}
        made[SERIES] = replace(wanted[SERIES], files=writer.collect())
        earlier: dict[str, Results] = {}
        for analysis in analyses:
            if analysis.name not in skipped:
                job = Job(data, unit.settings, unit.workers, earlier)
                keys = {**metadata, "Sources": _sources(unit, unit.inputs_of(analysis))}
                keys["Settings"] = metadata["Settings"] | unit.settings.record(analysis.options)
                results = _analyse(analysis, job, replace(writer, metadata=keys))
                if any(analysis.name in other.needs for other in analyses):
                    earlier[analysis.name] = results
                del results  # the next method needs the memory
                made[analysis.name] = replace(wanted[analysis.name], files=writer.collect())
    return made


def _known(metadata: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in metadata.items() if value is not None}


def _sources[Data: _Framed](unit: Unit[Data], inputs: Sequence[Path] = ()) -> list[str]:
    datasets = {"": unit.destination.root, **unit.links}
    further = [
        path
        for path in inputs
        if path.suffix != ".json" and any(map(path.is_relative_to, datasets.values()))
    ]
    return bids_uris(dict.fromkeys([*unit.sources, *further]), datasets)


def _analyse[Data: _Framed](analysis: Analysis[Data], job: Job[Data], writer: Writer) -> Results:
    with collected_warnings(writer.metadata["Warnings"]) as warnings:
        results = analysis.run(job)
    log.info("%s: %s", analysis.name, results.summary)
    for label, contrast in results.contrasts.items():
        if contrast.summary:
            log.info("%s, contrast-%s: %s", analysis.name, label, contrast.summary)
    metadata = _known({**writer.metadata, **results.details, "Warnings": warnings})
    replace(writer, metadata=metadata).results(analysis.name, results)
    return results


def _is_done(name: str, found: Step | None, wanted: Step, settings: Settings) -> bool:
    if found is None or settings.overwrite or found.options != wanted.options:
        return False
    return not (found.skipped and name in settings.methods)


def _obstacles[Data: _Framed](
    unit: Unit[Data], data: Data, analyses: Sequence[Analysis[Data]]
) -> dict[str, str]:
    """Why default methods are skipped. A method that the user named must apply."""
    if isinstance(data, PreparedRun) and data.unusable:
        # One restless participant must not fail a job, even if its methods were named.
        remedy = ". A higher --fd-threshold would keep it" * (not data.unusable.endswith(MISSING))
        log.warning("This run is skipped: %s%s", data.unusable, remedy)
        return dict.fromkeys((analysis.name for analysis in analyses), data.unusable)
    skipped = {}
    for analysis in analyses:
        if not (reason := analysis.obstacle(data, unit.settings)):
            continue
        skipped[analysis.name] = f"{reason}. {analysis.remedy}"
        if analysis.name in unit.settings.methods:
            subject = unit.sources[0] if isinstance(data, PreparedRun) else unit.destination.label
            raise DataError(subject, f"{analysis.name} cannot apply: {reason}", analysis.remedy)
    for name, reason in skipped.items():
        _warn_skipped(name, reason)
    return skipped


def _warn_skipped(name: str, reason: str) -> None:
    log.warning("%s is skipped: %s", name, reason)


def _with_needs[Data: _Framed](
    analyses: Sequence[Analysis[Data]], names: Sequence[str]
) -> list[Analysis[Data]]:
    """The named analyses, or the default ones if none is named, with those that they need."""
    chosen = [x for x in analyses if (x.name in names if names else x.default)]
    needed = {name for analysis in chosen for name in (analysis.name, *analysis.needs)}
    return [analysis for analysis in analyses if analysis.name in needed]
