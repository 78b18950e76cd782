"""The participant level."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bidsapp.analyses.base import series_analyses, with_extra_inputs
from bidsapp.data.methods import default_methods, hook, hooks, session_methods
from bidsapp.data.names import session_of
from bidsapp.data.options import Role, options_of
from bidsapp.data.series import PreparedRun
from bidsapp.data.settings import Settings
from bidsapp.inputs.anatomy.agreement import check_space
from bidsapp.inputs.anatomy.label_atlas import check_label_atlas
from bidsapp.inputs.anatomy.t1w import small_t1w, t1w_files
from bidsapp.inputs.atlases import names_table
from bidsapp.inputs.datasets import Datasets, locate_datasets
from bidsapp.inputs.dictionaries import column_sidecars
from bidsapp.inputs.discovery import find_runs
from bidsapp.inputs.echoes import echo_times
from bidsapp.inputs.files import has_content, read_json
from bidsapp.inputs.hrf import read_hrf
from bidsapp.inputs.loading import read_run
from bidsapp.inputs.meshes import mesh_files
from bidsapp.inputs.physio import recording_files
from bidsapp.inputs.runs import Run
from bidsapp.levels.failures import run_all
from bidsapp.levels.naming import name_anatomy, rename_stored
from bidsapp.levels.preview import preview
from bidsapp.levels.reporting import report, report_only
from bidsapp.levels.sessions import plan_sessions
from bidsapp.levels.steps import SERIES, Unit, produce, require_files
from bidsapp.outputs.dataset import claim_folder
from bidsapp.outputs.manifest import discard
from bidsapp.outputs.names import Destination
from bidsapp.outputs.series import store_context, store_run, store_t1w
from bidsapp.outputs.writer import Writer
from bidsapp.runtime.console import collected_warnings, log
from bidsapp.runtime.parallel import Workers

ANALYSES = series_analyses("participant")


def run(settings: Settings, workers: Workers) -> int:
    if settings.label_atlas:
        check_label_atlas(settings.label_atlas)
    if settings.reports_only:
        renamed, reported = rename_stored(settings), report_only(settings)
        return renamed or reported
    require_files(settings, *options_of(settings, Role.STORED))
    read_hrf(settings.hrf)  # a bad file is one error, before any work
    with collected_warnings() as warnings:
        datasets = locate_datasets(settings)
        runs = find_runs(datasets, settings)
    for name in settings.methods or default_methods("participant"):
        if check := hook(name, "participant", "check"):
            check(runs, settings)
    if settings.dry_run:
        for scan in runs:
            print(*preview(scan, settings, workers.threads), sep="\n")
        return 0
    claim_folder(settings.output_dir)
    units = [_unit(run, datasets, settings, workers, warnings) for run in runs]
    done, links = dict[Path, Destination](), units[0].links

    def analyse(unit: _RunUnit) -> None:
        if settings.label_atlas:
            check_space(settings.label_atlas, unit.run.entities)
        produce(unit, ANALYSES)
        name_anatomy(unit.destination, settings, unit.run)
        done[unit.run.path] = unit.destination

    tasks = {unit.destination.label: partial(analyse, unit) for unit in units}
    for plan in plan_sessions(runs, settings):
        tasks[plan.destination.label] = partial(plan.analyse, done, links, settings, workers)
    outcome = run_all(tasks)
    named = _name_sessions(list(done.values()), settings)
    people = dict.fromkeys(f"sub-{run.entities['sub']}" for run in runs)
    reported = report(settings, people, outcome.errors)
    return outcome.code or named or reported


def _name_sessions(runs: Sequence[Destination], settings: Settings) -> int:
    """Those of earlier jobs too, so that no session has other names than its runs."""
    sessions = (
        Destination(run.root, session_of(run.entities), method)
        for run in runs
        for method in session_methods()
    )
    tasks = {x.label: partial(name_anatomy, x, settings) for x in sessions if x.manifest.exists()}
    return run_all(tasks, quiet=True).code


def prepare_run(run: Run, settings: Settings, workers: Workers) -> PreparedRun:
    return with_extra_inputs("participant", read_run(run, settings, workers), run, settings)


@dataclass(frozen=True)
class _RunUnit(Unit[PreparedRun]):
    run: Run

    @property
    def premises(self) -> dict[str, Any]:
        """A denoised run's clock may rest on the length of its source."""
        return {"scan_length": self.run.scan_length()} if self.run.tool.postprocesses else {}

    @contextmanager
    def open(self) -> Iterator[PreparedRun]:
        prepared = prepare_run(self.run, self.settings, self.workers)
        series, baseline = prepared.series, prepared.baseline
        log.info(
            "%d %s, %d volumes after %d dummy scans, %d confounds, baseline until %g s (%s)",
            *(series.geometry.count, series.geometry.element_name, series.clock.volumes),
            *(prepared.dummy_scans, prepared.confounds.shape[1], baseline.end, baseline.source),
        )
        yield prepared

    def describe(self, data: PreparedRun) -> dict[str, Any]:
        keys = {"DummyScans": data.dummy_scans, "Confounds": list(data.confounds.columns)}
        keys |= {**data.details, "Unusable": data.unusable}
        return keys | ({"EchoTimes": echo_times(self.run.echoes)} if self.run.echoes else {})

    def store(self, data: PreparedRun, writer: Writer) -> None:
        store_run(data, writer, self.settings.crop)
        store_context(data, writer)
        if t1w := small_t1w(self.run, data.stored.geometry):
            store_t1w(*t1w, writer)

    def outdate(self, methods: set[str] | None) -> None:
        for method in session_methods():
            session = Destination(self.destination.root, session_of(self.run.entities), method)
            keys = next((read_json(x) for x in session.existing() if x.suffix == ".json"), {})
            sources = " ".join(keys.get("Sources", ()))
            used = methods is None or any(f"_desc-{name}_" in sources for name in methods)
            if used and self.destination.label in keys.get("Runs", ()):
                named = method in self.settings.methods
                discard(session, "one of its runs has changed", quietly=named)


def _unit(
    run: Run, datasets: Datasets, settings: Settings, workers: Workers, warnings: Sequence[str]
) -> _RunUnit:
    # A companion that an option replaces is never read, so it need not be sound.
    mask = None if settings.mask else run.mask
    events = run.events if settings.baseline is None else None
    parts = run.echoes or [run]
    sources = [*(part.path for part in parts), *filter(None, [mask, run.confounds, events])]
    sidecars = [path for part in parts for path in part.timing_files]
    given = settings.files(options_of(settings, Role.STORED))
    given += filter(None, [settings.atlas and names_table(settings.atlas)])
    if run.confounds and "compcor" in (settings.confounds or ()):
        given.append(run.confounds.with_suffix(".json"))
    inputs = [*sources, *sidecars, *dict.fromkeys([*given, *mesh_files(run, settings.mesh)])]
    inputs += recording_files(run) if settings.physio else []
    inputs += column_sidecars(events) if events else []
    links = {"raw": datasets.raw} if datasets.raw else {}
    links["preprocessed" if datasets.preprocessed else "source"] = datasets.source
    if run.preprocessed and run.preprocessed.root not in (None, datasets.source):
        links["upstream"] = run.preprocessed.root
    destination = Destination(settings.output_dir, run.entities)
    drawn = [path for path in [run.events] if path and has_content(path)]
    drawn += [x for path in drawn for x in column_sidecars(path) if has_content(x)]
    further = {name: files(run, settings) for name, files in hooks("participant", "inputs").items()}
    further[SERIES] = drawn + t1w_files(run)
    return _RunUnit(destination, settings, workers, sources, inputs, further, links, warnings, run)
