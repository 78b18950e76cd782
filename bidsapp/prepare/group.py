"""A group, from its participants' stored series."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from bidsapp.console import log
from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Volume
from bidsapp.data.series import Baseline, Frame, Group
from bidsapp.outputs.stored import StoredRun
from bidsapp.parallel import Workers
from bidsapp.prepare.alignment import Member, check_alike, shared_clock, shared_geometry
from bidsapp.prepare.scratch import scratch_series
from bidsapp.prepare.window import analysed_window, stated_baseline
from bidsapp.settings import Settings

_READERS = 4
"""Each holds a whole run, so more threads than this would cost memory."""


@contextmanager
def open_group(runs: Sequence[StoredRun], settings: Settings, workers: Workers) -> Iterator[Group]:
    members = [(run.path, run.frame()) for run in runs]
    check_alike(members)
    geometry, coverage = shared_geometry(members)
    if isinstance(geometry, Volume) and "space" not in runs[0].entities:
        log.warning("The runs name no template space: voxels are compared as if they were aligned")
    clock, dummy_scans, offsets = shared_clock(members)
    shortest = min(members, key=lambda member: member[1].clock.end)[0]
    window = analysed_window(shortest, clock, dummy_scans, settings)
    baseline = _baseline(members, clock.during(window), settings)
    frame = Frame(geometry, clock, window, members[0][1].units, baseline)
    spans = [slice(window.start + offset, window.stop + offset) for offset in offsets]
    regressors = [
        run.confounds(own.clock.volumes)[span]
        for run, (_, own), span in zip(runs, members, spans, strict=True)
    ]
    shape = geometry.count, len(runs), window.stop - window.start
    with scratch_series(shape, settings.work_dir) as values:

        def copy(person: int) -> None:
            values.put(person, runs[person].read(geometry)[:, spans[person]])

        readers = Workers(min(workers.threads, _READERS), workers.progress)
        list(readers.map(copy, range(len(runs)), "Reading participants"))
        yield Group([run.participant for run in runs], values, regressors, frame, coverage)


def _baseline(members: Sequence[Member], clock: Clock, settings: Settings) -> Baseline:
    if settings.baseline is not None:
        return stated_baseline(members[0][0], settings.baseline, clock, settings)
    path, shortest = min(members, key=lambda member: member[1].baseline.end)
    baseline = shortest.baseline
    if any(frame.baseline.end != baseline.end for _, frame in members):
        log.info("The shortest baseline is used: until %g s, from %s", baseline.end, path.name)
    if baseline.source == "guess":
        log.warning("The baseline, until %g s, is a guess. State it with --baseline", baseline.end)
    return baseline
