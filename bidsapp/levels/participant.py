"""The participant level."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bidsapp.analyses.ewma import EWMA
from bidsapp.analyses.pfm import PFM
from bidsapp.console import collected_warnings, log
from bidsapp.data.series import PreparedRun
from bidsapp.inputs.datasets import Datasets, locate_datasets
from bidsapp.inputs.discovery import Run, find_runs
from bidsapp.inputs.files import require_content
from bidsapp.inputs.hrf import read_hrf
from bidsapp.inputs.priors import read_priors
from bidsapp.levels.failures import run_all
from bidsapp.levels.sessions import plan_sessions
from bidsapp.levels.steps import Unit, produce
from bidsapp.outputs.dataset import claim_folder
from bidsapp.outputs.names import Destination
from bidsapp.outputs.stored import store_run
from bidsapp.outputs.writer import Writer
from bidsapp.parallel import Workers
from bidsapp.prepare.echoes import echo_times
from bidsapp.prepare.run import prepare_run
from bidsapp.settings import Settings

ANALYSES = (EWMA, PFM)

_FIXED_MB, _COPIES = 350, 8
"""A run's peak memory is about the libraries' and this many copies of its series."""


def run(settings: Settings, workers: Workers) -> int:
    for path in (settings.mask, settings.fir_basis, *settings.fir_restriction):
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
            print(one.path, *(f"  {path}" for path in one.companions), sep="\n")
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
    return run_all(tasks)


@dataclass(frozen=True)
class _RunUnit(Unit[PreparedRun]):
    run: Run

    @contextmanager
    def open(self) -> Iterator[PreparedRun]:
        prepared = prepare_run(self.run, self.settings, self.workers)
        series, baseline, limit = prepared.series, prepared.baseline, self.settings.mem_mb
        log.info(
            "%d %s, %d volumes after %d dummy scans, %d confounds, baseline until %g s (%s)",
            *(series.geometry.count, series.geometry.noun, series.clock.volumes),
            *(prepared.dummy_scans, prepared.confounds.shape[1], baseline.end, baseline.source),
        )
        if limit and (needed := _FIXED_MB + _COPIES * series.values.nbytes / 1e6) > limit:
            log.warning("This run may need %.0f MB, which is more than --mem-mb", needed)
        yield prepared

    def describe(self, data: PreparedRun) -> dict[str, Any]:
        keys = {"DummyScans": data.dummy_scans, "Confounds": list(data.confounds.columns)}
        return keys | ({"EchoTimes": echo_times(self.run.echoes)} if self.run.echoes else {})

    def store(self, data: PreparedRun, writer: Writer) -> None:
        store_run(data, writer, self.settings.crop)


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
    sidecars = [path for own in parts for path in (*own.sidecars, *own.raw_sidecars)]
    inputs = [*sources, *sidecars, *filter(None, [settings.mask])]
    links = {"raw": datasets.raw} if datasets.raw else {}
    links["preprocessed" if datasets.preprocessed else "source"] = datasets.source
    destination = Destination(settings.output_dir, run.entities)
    further = {"pfm": _pfm_inputs(run, settings)}
    return _RunUnit(destination, settings, workers, sources, inputs, further, links, warnings, run)


def _pfm_inputs(run: Run, settings: Settings) -> list[Path]:
    paths = [settings.hrf, run.events if settings.pfm_compare else None]
    if set(settings.pfm_compare) - {"events"}:
        paths += [path for one in run.recordings for path in (one.path, *one.sidecars)]
    return [path for path in paths if isinstance(path, Path)]
