"""A group's clock, and where each run lies on it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bidsapp.data.clock import Clock
from bidsapp.data.series import Baseline
from bidsapp.data.settings import Settings
from bidsapp.models.arrays import FloatArray
from bidsapp.prepare.alignment import Member, shared_clock
from bidsapp.prepare.window import analysed_window, stated_baseline
from bidsapp.runtime import memory
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

_ON_GRID = 1e-3
"""In volumes: an event this close to a volume needs no interpolation."""
_MIN_VOLUMES = 3
"""On each side of time 0."""


@dataclass(frozen=True)
class Placement:
    """Where a run lies on the group's clock."""

    volume: int
    fraction: float = 0.0
    """The clock's first volume comes this far after the run's `volume`, in volumes."""
    origin: float = 0.0
    """The run's time at the group's time 0."""

    def resample(self, values: FloatArray, window: slice) -> FloatArray:
        """From (rows, the run's volumes) to (rows, a window of the clock).

        Interpolation is linear, so nothing after an event reaches the baseline. Confounds get the
        same weights as series, so a censored volume's regressor still takes all of it.
        """
        start, stop = self.volume + window.start, self.volume + window.stop
        if not self.fraction:
            return values[:, start:stop]
        return memory.by_rows(
            lambda rows: rows[:, :-1] * (1 - self.fraction) + rows[:, 1:] * self.fraction,
            values[:, start : stop + 1],
        )


@dataclass(frozen=True)
class Timeline:
    clock: Clock
    window: slice
    baseline: Baseline
    placements: Mapping[Path, Placement]
    """By stored series."""


def shared_timeline(members: Sequence[Member], settings: Settings) -> Timeline:
    """Over the times that all runs cover, with no run shifted."""
    clock, dummy_scans, offsets = shared_clock(members)
    shortest = min(members, key=lambda member: member[1].clock.end)[0]
    window = analysed_window(shortest, clock, dummy_scans, settings)
    placements = {path: Placement(x) for (path, _), x in zip(members, offsets, strict=True)}
    return Timeline(clock, window, _baseline(members, clock.during(window), settings), placements)


class Span(NamedTuple):
    """A stored run's volumes, and the time of the event to align it on."""

    clock: Clock
    dummy_scans: int
    crop: Sequence[float] | None
    origin: float


def aligned_timeline(spans: Mapping[Path, Span], settings: Settings) -> Timeline:
    """With time 0 at each run's origin, over the multiples of the TR that all runs cover."""
    reaches = {path: _reach(path, span, settings) for path, span in spans.items()}
    earliest = min(reaches, key=lambda path: reaches[path].before)
    latest = min(reaches, key=lambda path: reaches[path].after)
    before, after = reaches[earliest].before, reaches[latest].after
    step = float(next(iter(spans.values())).clock.step)
    clock = Clock(round(-before * step, 9), step, before + after)
    log.info("Aligned on %s, the runs share %g to %g s", settings.align, clock.start, clock.end)
    start, end = settings.crop or (-(settings.baseline or -clock.start), clock.end)
    window = slice(clock.volumes_before(start), clock.volumes_before(end))
    if min(before - window.start, window.stop - before) < _MIN_VOLUMES:
        cause = f"it leaves fewer than {_MIN_VOLUMES} volumes on one side of {settings.align}"
        raise DataError("--crop" if settings.crop else "--baseline", cause, "Give a longer span")
    for path, side, limits in (
        (earliest, "before", window.start == 0),
        (latest, "after", window.stop == clock.volumes),
    ):
        volumes = [getattr(reach, side) for reach in reaches.values()]
        if limits and 2 * min(volumes) < np.median(volumes):
            message = "%s has only %g s %s %s, and cuts everyone's to that. Consider leaving it out"
            log.warning(message, path.name, min(volumes) * step, side, settings.align)
    placements = {
        path: Placement(reach.volume - before, reach.fraction, spans[path].origin)
        for path, reach in reaches.items()
    }
    return Timeline(clock, window, Baseline(0.0, "events"), placements)


@dataclass(frozen=True)
class _Reach:
    """Where a run's time 0 lies, and how many aligned volumes it has before that, and from it."""

    volume: int
    fraction: float
    before: int
    after: int


def _reach(path: Path, run: Span, settings: Settings) -> _Reach:
    """A run keeps the crop that it was stored with, unless the group is given one."""
    clock, origin, crop = run.clock, run.origin, None if settings.crop else run.crop
    first, stop = map(clock.volumes_before, crop or (clock.start, clock.end))
    first = max(first, run.dummy_scans)
    place = (origin - clock.start) / clock.step
    volume = math.floor(place + _ON_GRID)
    fraction = place - volume if place - volume > _ON_GRID else 0.0
    reach = _Reach(volume, fraction, volume - first, stop - volume - (fraction > 0))
    if min(reach.before, reach.after) < _MIN_VOLUMES:
        span = clock.during(slice(first, stop))
        cause = (
            f"its first {settings.align} is at {origin:g} s, but the run is analysed from "
            f"{span.start:g} to {span.end:g} s, and needs {_MIN_VOLUMES} volumes on each side"
        )
        remedy = "Check its events and its --crop, or leave it out with --participant-label"
        raise DataError(path, cause, remedy)
    return reach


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
