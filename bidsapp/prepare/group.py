"""A group, from its participants' stored series."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bidsapp.console import log
from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Regions, Volume
from bidsapp.data.series import Baseline, Comparison, Frame, Group
from bidsapp.errors import DataError, UsageError
from bidsapp.inputs.images import mask_on_grid
from bidsapp.inputs.selection import NATIVE_SPACES
from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.models.combination import RunAverage
from bidsapp.outputs.stored import StoredRun
from bidsapp.outputs.stored_events import read_found_events
from bidsapp.parallel import Workers
from bidsapp.prepare.alignment import Member, check_alike, shared_clock, shared_geometry
from bidsapp.prepare.drift import drift_and_confounds
from bidsapp.prepare.scratch import scratch_series
from bidsapp.prepare.window import analysed_window, stated_baseline
from bidsapp.settings import Settings

_READERS = 4
"""Each holds a whole run, so more threads than this would cost memory."""


@contextmanager
def open_group(
    runs: Sequence[StoredRun],
    comparisons: Sequence[Comparison],
    settings: Settings,
    workers: Workers,
) -> Iterator[Group]:
    """A participant's runs, if there are several, are averaged."""
    members = [(run.path, run.frame()) for run in runs]
    check_alike(members)
    participants = list(dict.fromkeys(run.participant for run in runs))
    owners = [participants.index(run.participant) for run in runs]
    geometry, coverage = shared_geometry(members, owners)
    if not isinstance(geometry, Regions) and runs[0].entities.get("space") in NATIVE_SPACES:
        log.warning("The runs name no template space: they are compared as if they were aligned")
    if runs[0].metadata.get("Components"):
        log.warning("Components are matched by name, which is right only for a group's own ICA")
    screen = _screen(settings.multipath_screen, geometry)
    clock, dummy_scans, offsets = shared_clock(members)
    shortest = min(members, key=lambda member: member[1].clock.end)[0]
    window = analysed_window(shortest, clock, dummy_scans, settings)
    baseline = _baseline(members, clock.during(window), settings)
    frame = Frame(geometry, clock, window, members[0][1].units, baseline)

    found = (read_found_events(run, geometry) for run in runs if settings.wants("pfm"))
    events = [own for own in found if own]

    parts: list[list[_Part]] = [[] for _ in participants]
    for run, (_, own), owner, offset in zip(runs, members, owners, offsets, strict=True):
        span = slice(window.start + offset, window.stop + offset)
        parts[owner].append(_Part(run, span, run.confounds(own.clock.volumes)[span]))
    shape = geometry.count, len(participants), window.stop - window.start
    with scratch_series(shape, settings.work_dir) as values:

        def copy(person: int) -> FloatArray:
            series, regressors = _one_series(parts[person], geometry, settings.detrend)
            values.put(person, series)
            return regressors

        readers = Workers(min(workers.threads, _READERS), workers.progress)
        regressors = list(readers.map(copy, range(len(participants)), "Reading participants"))
        yield Group(participants, values, regressors, frame, coverage, comparisons, screen, events)


@dataclass(frozen=True)
class _Part:
    """The volumes of a run that the group shares."""

    run: StoredRun
    span: slice
    confounds: FloatArray


def _one_series(
    parts: Sequence[_Part], geometry: Geometry, detrend: str
) -> tuple[FloatArray, FloatArray]:
    """A participant's (series, volumes), and the confounds that it holds."""
    series = (part.run.read(geometry)[:, part.span] for part in parts)
    if len(parts) == 1:
        return next(series), parts[0].confounds
    average = RunAverage.of([drift_and_confounds(part.confounds, detrend) for part in parts])
    return average.apply(series), average.regressors


def _screen(choice: str | Path, geometry: Geometry) -> BoolArray | None:
    if not isinstance(choice, Path):
        return None
    if not isinstance(geometry, Volume):
        cause = "a mask is for NIfTI images, and these results have no grid of voxels"
        raise UsageError(choice, cause, "Give --multipath-screen hewma or none")
    inside = mask_on_grid(choice, geometry)[geometry.mask]
    if not inside.any():
        raise DataError(choice, "the mask holds none of the group's voxels", "Check its space")
    return inside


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
