"""A function for each method. A mistake raises `bidsapp.errors.UserError`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar, Unpack

import numpy as np
from threadpoolctl import threadpool_limits

from bidsapp.analyses.base import Analysis, Job
from bidsapp.analyses.bayes import BAYES
from bidsapp.analyses.episodes import EPISODES, GROUP_EPISODES
from bidsapp.analyses.ewma import EWMA
from bidsapp.analyses.fir import FIR
from bidsapp.analyses.hewma import HEWMA
from bidsapp.analyses.multipath import MULTIPATH
from bidsapp.analyses.pfm import PFM
from bidsapp.api.options import Options, settings_for
from bidsapp.api.results import Result
from bidsapp.api.runs import Run, prepare
from bidsapp.console import collected_warnings
from bidsapp.data.geometry import Geometry
from bidsapp.data.posteriors import BayesSession
from bidsapp.data.responses import Joined
from bidsapp.data.results import Results
from bidsapp.data.series import Group, PreparedRun
from bidsapp.errors import DataError
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.stored_maps import values_at
from bidsapp.parallel import Workers
from bidsapp.prepare.alignment import Member, check_alike, common_geometry, shared_geometry
from bidsapp.prepare.bayes import REACH, bayes_session
from bidsapp.prepare.joining import Part, joined_parts, kinds_of_event, usable_events
from bidsapp.prepare.session import fir_session
from bidsapp.resources import default_threads
from bidsapp.settings import Settings

Data = TypeVar("Data", bound=PreparedRun | Group | Joined)
Prepared = Sequence[PreparedRun]


def ewma(run: Run, **options: Unpack[Options]) -> Result:
    """Where one run left its baseline, when, and for how long."""
    return _analyse([EWMA], "participant", [run], lambda own, _: own[0], options)


def episodes(runs: Run | Sequence[Run], **options: Unpack[Options]) -> Result:
    """How many episodes each series has, and the times and size of each.

    Parameters
    ----------
    runs : Run, or a sequence of Run
        One person's run; or a group, with one run a person and the same times for all.
    **options
        As on the command line. A `baseline` helps, but is not needed.

    Returns
    -------
    Result
        Its stats describe the first episode, and `tables["events"]` every one, in seconds.
    """
    if isinstance(runs, Run):
        return _analyse([EPISODES], "participant", runs, lambda own, _: own[0], options)
    return _analyse([GROUP_EPISODES], "group", runs, _group, options)


def pfm(run: Run, **options: Unpack[Options]) -> Result:
    """When brief events occurred in one run, and where."""
    return _analyse([PFM], "participant", [run], lambda own, _: own[0], options)


def hewma(people: Sequence[Run], **options: Unpack[Options]) -> Result:
    """Where and when a group responded. Each person has one run, and all have the same times."""
    return _analyse([HEWMA], "group", people, _group, options)


def multipath(people: Sequence[Run], **options: Unpack[Options]) -> Result:
    """How onset and duration vary between people, in each episode that the group has."""
    return _analyse([HEWMA, GROUP_EPISODES, MULTIPATH], "group", people, _group, options)


def fir(runs: Run | Sequence[Run], **options: Unpack[Options]) -> Result:
    """The response at each delay to the events of one person's runs."""
    return _analyse(
        [FIR],
        "participant",
        runs,
        lambda own, x: fir_session(*_join(own, x.fir_window), x),
        options,
    )


def bayes(runs: Run | Sequence[Run], **options: Unpack[Options]) -> Result:
    """The probability of each response, contrast and hypothesis in one person's runs."""

    def session(own: Prepared, settings: Settings) -> BayesSession:
        kinds = kinds_of_event(run.events for run in own if run.events is not None)
        return bayes_session(*_join(own, REACH), kinds, settings, settings.bayes_regions, {})

    return _analyse([BAYES], "participant", runs, session, options)


def _analyse(
    analyses: Sequence[Analysis[Data]],
    level: str,
    runs: Run | Sequence[Run],
    gather: Callable[[Prepared, Settings], Data],
    options: Options,
) -> Result:
    method, runs = analyses[-1].name, [runs] if isinstance(runs, Run) else runs
    if not runs:
        raise DataError(method, "there are no runs", "Give at least one")
    settings = settings_for(level, method, options)
    workers = Workers(settings.nprocs or default_threads())
    found: dict[str, Results] = {}
    with threadpool_limits(1), collected_warnings() as warnings:
        prepared = [prepare(run, _name(i), settings, workers) for i, run in enumerate(runs)]
        check_alike(_members(prepared), "leave it out")
        data = gather(prepared, settings)
        for analysis in analyses:
            if not (reason := analysis.obstacle(data, settings)):
                found[analysis.name] = analysis.run(Job(data, settings, workers, found))
            elif analysis.name == method:
                raise DataError(method, reason, analysis.remedy)
    return Result(found[method], data.frame, warnings)


def _name(number: int) -> Path:
    return Path(f"run {number + 1}")


def _members(runs: Prepared) -> list[Member]:
    return [(_name(number), run.frame) for number, run in enumerate(runs)]


def _at(run: PreparedRun, geometry: Geometry) -> FloatArray:
    series = run.series
    whole = np.full((*series.geometry.mask.shape, series.clock.volumes), np.nan, dtype=np.float32)
    whole[series.geometry.mask] = series.values
    return values_at(_name(0), series.geometry, whole, geometry, np.nan)


def _group(runs: Prepared, _: Settings) -> Group:
    for number, run in enumerate(runs):
        if run.series.clock != runs[0].series.clock:
            raise DataError(_name(number), "its times are not those of run 1", "Crop them alike")
    geometry, coverage = shared_geometry(_members(runs), range(len(runs)))
    shortest = min((run.baseline for run in runs), key=lambda baseline: baseline.end)
    return Group(
        [str(number + 1) for number in range(len(runs))],
        np.stack([_at(run, geometry) for run in runs], axis=1),
        [run.regressors for run in runs],
        replace(runs[0].frame, geometry=geometry, baseline=shortest),
        coverage,
    )


def _join(runs: Prepared, reach: Sequence[float]) -> tuple[Joined, list[Part]]:
    geometry, parts = common_geometry(_members(runs)), []
    for number, run in enumerate(runs):
        name, clock = _name(number), run.series.clock
        if run.events is None:
            raise DataError(name, "it has no events", "Give them as Run(..., events=table)")
        events = usable_events(name, run.events, clock, reach)
        parts.append(Part(str(name), _at(run, geometry), run.regressors, clock, events))
    return joined_parts("events", parts, replace(runs[0].frame, geometry=geometry)), parts
