"""A group, from its participants' prepared runs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bidsapp.data.geometry import Geometry
from bidsapp.data.series import Comparison, Condition, Frame, Group
from bidsapp.data.settings import Settings
from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.models.combination import RunAverage
from bidsapp.models.group import WeightedSum
from bidsapp.prepare.alignment import PooledRun, check_alike, shared_geometry
from bidsapp.prepare.drift import drift_and_confounds
from bidsapp.prepare.timeline import Timeline, shared_timeline
from bidsapp.runtime.parallel import Workers
from bidsapp.runtime.scratch import ScratchSeries, scratch_series

_READERS = 4
"""Each holds a whole run, so more threads than this would cost memory."""


@contextmanager
def pool_runs(
    runs: Sequence[PooledRun],
    comparisons: Sequence[Comparison],
    settings: Settings,
    workers: Workers,
    sides: Mapping[str, Sequence[PooledRun]] | None = None,
    timeline: Timeline | None = None,
) -> Iterator[Group]:
    """`sides` parts the runs into two conditions. A participant's runs in one are averaged.

    Without a `timeline`, the runs keep their own clock.
    """
    members = [(run.path, run.frame()) for run in runs]
    check_alike(members)
    participants = list(dict.fromkeys(run.participant for run in runs))
    owners = [participants.index(run.participant) for run in runs]
    geometry, coverage = shared_geometry(members, owners)
    timeline = timeline or shared_timeline(members, settings)
    window = timeline.window
    frame = Frame(geometry, timeline.clock, window, members[0][1].units, timeline.baseline)

    parts = {}
    for run, (_, own) in zip(runs, members, strict=True):
        resample = partial(timeline.placements[run.path].resample, window=window)
        confounds = resample(run.confounds(own.clock.volumes).T).T
        parts[run.path] = _Part(run, resample, confounds, own.geometry.holds(geometry))
    covered = [
        np.all([part.covered for part in parts.values() if part.run.participant == name], axis=0)
        for name in participants
    ]
    shape = geometry.count, len(participants), window.stop - window.start
    readers = Workers(min(workers.threads, _READERS), workers.progress)

    def condition(name: str, chosen: Sequence[PooledRun], values: ScratchSeries) -> Condition:
        def copy(person: int) -> FloatArray:
            own = [parts[run.path] for run in chosen if run.participant == participants[person]]
            series, regressors = _one_series(own, geometry, settings.detrend)
            series[~covered[person]] = np.nan
            values.put(person, series)
            return regressors

        regressors = list(readers.map(copy, range(len(participants)), "Reading participants"))
        return Condition(name, values, regressors)

    with ExitStack() as stack:
        conditions = [
            condition(name, own, stack.enter_context(scratch_series(shape, settings.work_dir)))
            for name, own in (sides or {"": runs}).items()
        ]
        whole = _mean(conditions) if sides else conditions[0]
        group = Group(participants, whole.values, whole.regressors, frame, coverage, comparisons)
        yield replace(group, conditions=conditions) if sides else group


def _mean(conditions: Sequence[Condition]) -> Condition:
    """It holds the confounds of both, and so does their difference.

    They cannot be removed first, as those of a condition's runs are: the two share no response
    that would tell a confound from the effect of the condition.
    """
    first, second = conditions
    return Condition(
        "",
        WeightedSum([first.values, second.values], (0.5, 0.5)),
        [_distinct(np.hstack(x)) for x in zip(first.regressors, second.regressors, strict=True)],
    )


def _distinct(regressors: FloatArray) -> FloatArray:
    """Without repeated columns, such as the cosines of a high-pass filter."""
    return regressors[:, np.sort(np.unique(regressors, axis=1, return_index=True)[1])]


@dataclass(frozen=True)
class _Part:
    """The volumes of a run that the group shares."""

    run: PooledRun
    resample: Callable[[FloatArray], FloatArray]
    confounds: FloatArray
    covered: BoolArray
    """Which of the group's series it has."""


def _one_series(
    parts: Sequence[_Part], geometry: Geometry, detrend: str
) -> tuple[FloatArray, FloatArray]:
    """A participant's (series, volumes), and the confounds that it holds."""
    series = (part.resample(part.run.read(geometry)) for part in parts)
    if len(parts) == 1:
        return next(series), parts[0].confounds
    average = RunAverage.of([drift_and_confounds(part.confounds, detrend) for part in parts])
    return average.apply(series), average.regressors
