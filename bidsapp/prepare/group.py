"""A group, from its participants' prepared runs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from bidsapp.data.series import Comparison, Condition, Frame, Group
from bidsapp.data.settings import Settings
from bidsapp.models.arrays import FloatArray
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
    """`sides` divides the runs into two conditions. A participant's runs in each are averaged.

    Without a `timeline`, the runs are not shifted in time.
    """
    members = [(run.path, run.frame()) for run in runs]
    check_alike(members)
    participants = list(dict.fromkeys(run.participant for run in runs))
    people = [participants.index(run.participant) for run in runs]
    geometry, coverage = shared_geometry(members, people)
    timeline = timeline or shared_timeline(members, settings)
    window = timeline.window
    frame = Frame(geometry, timeline.clock, window, members[0][1].units, timeline.baseline)

    def resampled(run: PooledRun, values: FloatArray) -> FloatArray:
        return timeline.placements[run.path].resample(values, window)

    confounds, covered = {}, np.ones((len(participants), geometry.count), dtype=bool)
    for run, person, (path, run_frame) in zip(runs, people, members, strict=True):
        confounds[path] = resampled(run, run.confounds(run_frame.clock.volumes).T).T
        covered[person] &= run_frame.geometry.holds(geometry)
    shape = geometry.count, len(participants), window.stop - window.start
    readers = Workers(min(workers.threads, _READERS), workers.progress)

    def averaged(chosen: Sequence[PooledRun]) -> tuple[FloatArray, FloatArray]:
        """A participant's (series, volumes), and the confounds that it holds."""
        series = (resampled(run, run.read(geometry)) for run in chosen)
        if len(chosen) == 1:
            return next(series), confounds[chosen[0].path]
        nuisance = [drift_and_confounds(confounds[run.path], settings.detrend) for run in chosen]
        average = RunAverage.of(nuisance)
        return average.apply(series), average.regressors

    def condition(name: str, side: Sequence[PooledRun], values: ScratchSeries) -> Condition:
        def copy(person: int) -> FloatArray:
            chosen = [run for run in side if run.participant == participants[person]]
            series, regressors = averaged(chosen)
            series[~covered[person]] = np.nan
            values.put(person, series)
            return regressors

        regressors = list(readers.map(copy, range(len(participants)), "Reading participants"))
        return Condition(name, values, regressors)

    with ExitStack() as stack:
        conditions = [
            condition(name, side, stack.enter_context(scratch_series(shape, settings.work_dir)))
            for name, side in (sides or {"": runs}).items()
        ]
        whole = _mean(conditions) if sides else conditions[0]
        group = Group(participants, whole.values, whole.regressors, frame, coverage, comparisons)
        yield replace(group, conditions=conditions) if sides else group


def _mean(conditions: Sequence[Condition]) -> Condition:
    """The mean of two conditions. It holds the confounds of both, as their difference does.

    They cannot be removed first, as those of a condition's runs are: the two share no response
    that would tell a confound from the effect of the condition.
    """
    first, second = conditions
    both = zip(first.regressors, second.regressors, strict=True)
    regressors = [_distinct(np.hstack(pair)) for pair in both]
    return Condition("", WeightedSum([first.values, second.values], (0.5, 0.5)), regressors)


def _distinct(regressors: FloatArray) -> FloatArray:
    """Without repeated columns, such as the cosines of a high-pass filter."""
    return regressors[:, np.sort(np.unique(regressors, axis=1, return_index=True)[1])]
