"""The places and times that a group's participants share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Regions, Volume
from bidsapp.data.series import Frame
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

_COVERAGE = 0.8
"""A series is analysed if this share of the participants, and two at least, have it."""
_MISALIGNMENT = 0.1
"""In volumes."""

Member = tuple[Path, Frame]


class PooledRun(Protocol):
    """A prepared run, stored or in memory, as a member of a group or a session."""

    @property
    def path(self) -> Path: ...
    @property
    def label(self) -> str: ...
    @property
    def participant(self) -> str: ...
    def frame(self) -> Frame: ...
    def confounds(self, volumes: int) -> FloatArray: ...
    def read(self, geometry: Geometry) -> FloatArray: ...


def check_alike(
    members: Sequence[Member], otherwise: str = "leave it out with --participant-label"
) -> None:
    """Refuse a run whose kind, grid, TR or units are not those of most."""
    for what, describe, same, remedy in _LIKENESSES:
        kinds: list[list[Member]] = []
        for member in members:
            if alike := next((kind for kind in kinds if same(kind[0][1], member[1])), None):
                alike.append(member)
            else:
                kinds.append([member])
        majority, *rare = sorted(kinds, key=len, reverse=True)
        if rare:
            (path, frame), *others = (member for kind in rare for member in kind)
            typical_path, typical = majority[0]
            cause = f"its {what} is {describe(frame)}, but that of {typical_path.name} is "
            cause += describe(typical)
            if others:
                cause += f" (also odd: {', '.join(other.name for other, _ in others)})"
            raise DataError(path, cause, f"{remedy}, or {otherwise}")


def shared_geometry(members: Sequence[Member], people: Sequence[int]) -> tuple[Geometry, IntArray]:
    """The places that enough participants cover in all their runs, and how many cover each.

    `people` gives the number of each run's participant.
    """
    geometry, masks = _masks(members)
    coverage = np.zeros(geometry.mask.shape, dtype=np.int32)
    count = max(people) + 1
    for person in range(count):
        coverage += np.all([masks[run] for run in np.flatnonzero(np.equal(people, person))], axis=0)
    needed = max(int(np.ceil(round(_COVERAGE * count, 6))), 2)
    if not (coverage >= needed).any():
        cause = f"no {geometry.element_name} are shared by {needed} of the {count} participants"
        raise DataError(members[0][0], cause, "Check that their masks or region names agree")
    if partial := np.count_nonzero((coverage > 0) & (coverage < needed)):
        message = "%d %s that fewer than %d cover are left out"
        log.info(message, partial, geometry.element_name, needed)
    return replace(geometry, mask=coverage >= needed), coverage


def common_geometry(members: Sequence[Member]) -> Geometry:
    """The places that every run covers."""
    geometry, masks = _masks(members)
    if not (mask := np.all(masks, axis=0)).any():
        cause = f"no {geometry.element_name} are shared by all {len(members)} runs"
        raise DataError(members[0][0], cause, "Check that their masks or region names agree")
    return replace(geometry, mask=mask)


def shared_clock(members: Sequence[Member]) -> tuple[Clock, int, list[int]]:
    """The clock of the volumes that all have stored, and how many of those open as dummy scans.

    Also gives, for each participant, their number of the clock's first volume.
    """
    paths, frames = zip(*members, strict=True)
    step = frames[0].clock.step
    starts = np.array([frame.clock.start for frame in frames])
    offsets = np.rint((starts.max() - starts) / step).astype(int)
    aligned = starts + offsets * step
    start = float(np.sort(aligned)[len(aligned) // 2])
    if (errors := np.abs(aligned - start)).max() > _MISALIGNMENT * step:
        message = "The volumes of %s lie %.2g s off the group's, and are matched to the nearest"
        log.warning(message, paths[errors.argmax()].name, errors.max())
    lengths = np.array([frame.clock.volumes for frame in frames]) - offsets
    clock = Clock(start, step, max(int(lengths.min()), 0))
    if np.ptp(lengths) or offsets.any():
        message = "Runs differ in span, so only the common %g to %g s is used; %s ends first"
        log.warning(message, clock.start, clock.end, paths[lengths.argmin()].name)
    dummy_scans = np.array([frame.window.start for frame in frames]) - offsets
    return clock, max(int(dummy_scans.max()), 0), offsets.tolist()


def same_grid(frame: Frame, other: Frame) -> bool:
    """Tables of regions always match, since their regions are matched by name."""
    if type(frame.geometry) is not type(other.geometry):
        return False
    return type(frame.geometry) is Regions or frame.geometry.same_grid(other.geometry)


def _masks(members: Sequence[Member]) -> tuple[Geometry, list[BoolArray]]:
    """A geometry with a place for every series of any member, and each one's mask of it."""
    geometries = [frame.geometry for _, frame in members]
    tables = [geometry for geometry in geometries if type(geometry) is Regions]
    if not tables:
        return geometries[0], [geometry.mask for geometry in geometries]
    names = tuple(dict.fromkeys(name for table in tables for name in table.names))
    masks = [np.isin(names, np.array(table.names)[table.mask]) for table in tables]
    return Regions(np.ones(len(names), dtype=bool), names), masks


def _grid(frame: Frame) -> str:
    geometry = frame.geometry
    if isinstance(geometry, Volume):
        return f"{geometry.mask.shape} with affine {np.round(geometry.affine[:3], 3).tolist()}"
    is_table = type(geometry) is Regions
    return "a table of regions" if is_table else f"{len(geometry.mask)} {geometry.element_name}"


def _same_step(frame: Frame, other: Frame) -> bool:
    volumes = min(frame.clock.volumes, other.clock.volumes)
    return abs(frame.clock.step - other.clock.step) * volumes < _MISALIGNMENT * frame.clock.step


_LIKENESSES: list[tuple[str, Callable[[Frame], str], Callable[[Frame, Frame], bool], str]] = [
    ("grid", _grid, same_grid, "Preprocess every run into one template and resolution"),
    ("TR", lambda frame: f"{frame.clock.step:g} s", _same_step, "Check its sidecar"),
    ("unit", lambda frame: frame.units, lambda a, b: a.units == b.units, "Preprocess it alike"),
]
