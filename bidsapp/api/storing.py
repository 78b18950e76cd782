"""Runs in memory, taken through the command line's levels into a workspace."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bidsapp.analyses.base import Analysis, load_analysis
from bidsapp.api.calls import Call
from bidsapp.api.scans import HeldRun
from bidsapp.data.geometry import Regions
from bidsapp.data.methods import METHODS, hook, stages
from bidsapp.data.results import Results
from bidsapp.data.series import PreparedRun
from bidsapp.data.settings import Settings
from bidsapp.inputs.datasets import Datasets
from bidsapp.inputs.regions import is_numbering
from bidsapp.levels.group import analyse_series, analyse_sessions
from bidsapp.levels.naming import name_anatomy
from bidsapp.levels.participant import RunUnit, run_unit
from bidsapp.levels.sessions import plan_sessions
from bidsapp.levels.steps import produce
from bidsapp.outputs.groups.plans import plan_groups
from bidsapp.runtime.errors import DataError, UsageError
from bidsapp.runtime.parallel import Workers


@dataclass(frozen=True)
class _PreparedUnit(RunUnit):
    prepared: PreparedRun

    @contextmanager
    def open(self) -> Iterator[PreparedRun]:
        yield self.prepared


def store(
    call: Call,
    runs: Iterable[HeldRun],
    workers: Workers,
    fitted: Mapping[str, Results] | None = None,
) -> None:
    """Write all that the command line would. Methods that are among `fitted` are not run again."""
    fitted = fitted or {}
    _store_participants(runs, call.participant_settings, workers, {} if call.is_group else fitted)
    if not call.is_group:
        return
    plan, *others = plan_groups(call.settings)
    if others:
        names = ", ".join(x.destination.label for x in (plan, *others))
        raise UsageError("the runs", f"they make several groups ({names})", "Call it for each")
    if call.method.session:
        analyse_sessions(plan, call.settings, workers)
    else:
        names_run = [name for name in stages("group") if not METHODS[name].session]
        analyse_series(plan, call.settings, workers, _analyses(names_run, "group", fitted))
    name_anatomy(plan.destination, call.settings)


def _store_participants(
    runs: Iterable[HeldRun], settings: Settings, workers: Workers, fitted: Mapping[str, Results]
) -> None:
    datasets = Datasets(settings.bids_dir, None, preprocessed=True)
    of_runs = [name for name in settings.methods if not METHODS[name].session]
    analyses = _analyses(of_runs, "participant", fitted)
    scans, done, links = [], {}, {}
    for run in runs:
        _check_region_names(run)
        unit = run_unit(run.scan, datasets, settings, workers, ())
        produce(_PreparedUnit(**vars(unit), prepared=run.prepared), analyses)
        name_anatomy(unit.destination, settings, run.scan)
        scans.append(run.scan)
        done[run.path], links = unit.destination, dict(unit.links)
    for name in settings.methods:
        if check := hook(name, "participant", "check"):
            check(scans, settings)
    for plan in plan_sessions(scans, settings) if settings.methods else ():
        analysis = _analyses([plan.destination.method], "participant", fitted)
        plan.analyse(done, links, settings, workers, analysis)
        name_anatomy(plan.destination, settings)


def _check_region_names(run: HeldRun) -> None:
    """A stored table must read back with all its regions."""
    series = run.prepared.stored
    if type(series.geometry) is not Regions:
        return
    names = series.geometry.describe(np.arange(series.geometry.count))
    for name, values in zip(names, series.values, strict=True):
        if is_numbering(name, values):
            cause = f"its column {name!r} is analysed as a region, but is named like a clock"
            raise DataError(run.path, cause, "Drop it or, if it is a region, rename it")


def _analyses(
    names: Sequence[str], level: str, fitted: Mapping[str, Results]
) -> list[Analysis[Any]]:
    def answered(analysis: Analysis[Any]) -> Analysis[Any]:
        return replace(analysis, run=lambda _: fitted[analysis.name])

    loaded = (load_analysis(name, level) for name in names)
    return [answered(analysis) if analysis.name in fitted else analysis for analysis in loaded]
