"""The participant level."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bidsapp.analyses.episodes import EPISODES
from bidsapp.analyses.ewma import EWMA
from bidsapp.analyses.pfm import PFM
from bidsapp.console import collected_warnings, log
from bidsapp.data.names import session_of
from bidsapp.data.series import PreparedRun
from bidsapp.inputs.atlases import names_table
from bidsapp.inputs.datasets import Datasets, locate_datasets
from bidsapp.inputs.dictionaries import column_sidecars
from bidsapp.inputs.discovery import Run, find_runs
from bidsapp.inputs.files import has_content, read_json, require_content
from bidsapp.inputs.hrf import read_hrf
from bidsapp.inputs.meshes import mesh_files
from bidsapp.inputs.priors import read_priors
from bidsapp.levels.failures import run_all
from bidsapp.levels.preview import preview
from bidsapp.levels.reporting import report, report_only
from bidsapp.levels.sessions import plan_sessions
from bidsapp.levels.steps import SERIES, Unit, produce
from bidsapp.outputs.context import store_context
from bidsapp.outputs.dataset import claim_folder
from bidsapp.outputs.manifest import discard
from bidsapp.outputs.names import Destination
from bidsapp.outputs.stored import store_run
from bidsapp.outputs.writer import Writer
from bidsapp.parallel import Workers
from bidsapp.prepare.echoes import echo_times
from bidsapp.prepare.run import prepare_run
from bidsapp.settings import JOINING, Settings

ANALYSES = (EWMA, EPISODES, PFM)


def run(settings: Settings, workers: Workers) -> int:
    if settings.reports_only:
        return report_only(settings)
    for path in (
        settings.mask,
        settings.atlas,
        *settings.mesh,
        settings.fir_basis,
        *settings.fir_restriction,
    ):
        if isinstance(path, Path):
            require_content(path)
    read_hrf(settings.hrf)  # a bad file is one error, before any work
    read_priors(settings.bayes_priors)
    with collected_warnings() as warnings:
        datasets = locate_datasets(settings)
        runs = find_runs(datasets, settings)
    sessions = plan_sessions(runs, settings)
    if settings.dry_run:
        for one in runs:
            print(*preview(one, settings, workers.threads), sep="\n")
        return 0
    claim_folder(settings.output_dir)
    units = [_unit(one, datasets, settings, workers, warnings) for one in runs]
    done: dict[Path, Destination] = {}

    def analyse(unit: _RunUnit) -> None:
        produce(unit, ANALYSES)
        done[unit.run.path] = unit.destination

    tasks = {unit.destination.label: partial(analyse, unit) for unit in units}
    for plan in sessions:
        tasks[plan.destination.label] = partial(
            plan.analyse, done, units[0].links, settings, workers
        )
    outcome = run_all(tasks)
    people = dict.fromkeys(f"sub-{one.entities['sub']}" for one in runs)
    reported = report(settings, people, outcome.errors)
    return outcome.code or reported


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
            *(series.geometry.count, series.geometry.noun, series.clock.volumes),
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

    def outdate(self, methods: set[str] | None) -> None:
        for method in JOINING:
            session = Destination(self.destination.root, session_of(self.run.entities), method)
            keys = next((read_json(x) for x in session.existing() if x.suffix == ".json"), {})
            if self.destination.label in keys.get("Runs", ()) and (
                methods is None or ("pfm" in methods and keys.get("Circular"))
            ):
                discard(
                    session, "one of its runs has changed", quietly=method in self.settings.methods
                )


def _unit(
    run: Run, datasets: Datasets, settings: Settings, workers: Workers, warnings: Sequence[str]
) -> _RunUnit:
    # A companion that an option replaces is never read, so it need not be sound.
    own_mask = None if settings.mask else run.mask
    events = run.events if settings.baseline is None else None
    parts = run.echoes or [run]
    sources = [
        path for path in (*(own.path for own in parts), own_mask, run.confounds, events) if path
    ]
    sidecars = [path for own in parts for path in own.timing_files]
    given = [settings.mask, settings.atlas, settings.atlas and names_table(settings.atlas)]
    if run.confounds and "compcor" in (settings.confounds or ()):
        given.append(run.confounds.with_suffix(".json"))
    inputs = [*sources, *sidecars, *filter(None, given), *mesh_files(run, settings.mesh)]
    inputs += _recordings(run) if settings.physio else []
    inputs += column_sidecars(events) if events else []
    links = {"raw": datasets.raw} if datasets.raw else {}
    links["preprocessed" if datasets.preprocessed else "source"] = datasets.source
    if run.preprocessed and run.preprocessed.root not in (None, datasets.source):
        links["upstream"] = run.preprocessed.root
    destination = Destination(settings.output_dir, run.entities)
    drawn = [path for path in [run.events] if path and has_content(path)]
    drawn += [x for path in drawn for x in column_sidecars(path) if has_content(x)]
    further = {"pfm": _pfm_inputs(run, settings), SERIES: drawn}
    return _RunUnit(destination, settings, workers, sources, inputs, further, links, warnings, run)


def _pfm_inputs(run: Run, settings: Settings) -> list[Path]:
    paths = [settings.hrf]
    if settings.pfm_compare and run.events:
        paths += [run.events, *column_sidecars(run.events)]
    if set(settings.pfm_compare) - {"events"}:
        paths += _recordings(run)
    return [path for path in paths if isinstance(path, Path)]


def _recordings(run: Run) -> list[Path]:
    return [path for one in run.recordings for path in (one.path, *one.sidecars)]
