"""A group's response curves, from its participants' FIR results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from bidsapp.console import log
from bidsapp.data.geometry import Geometry
from bidsapp.data.responses import ResponseGroup
from bidsapp.data.series import Comparison, Frame
from bidsapp.errors import DataError
from bidsapp.models.group import GroupSeries
from bidsapp.outputs.stored_responses import StoredResponses
from bidsapp.outputs.stored_sessions import StoredSession
from bidsapp.prepare.alignment import check_alike, shared_geometry
from bidsapp.prepare.scratch import scratch_series
from bidsapp.settings import Settings


def response_group(
    people: Sequence[StoredResponses], comparisons: Sequence[Comparison], settings: Settings
) -> ResponseGroup:
    members = [(own.path, own.response_frame()) for own in people]
    first = members[0][1]
    for own in people:
        if own.delays != people[0].delays:
            cause = f"its delays differ from those of {people[0].path.name}"
            raise DataError(own.path, cause, "Fit everyone with one --fir-step and --fir-window")
    check_alike(members)
    geometry, _ = shared_geometry(members, range(len(people)))

    shared, lacking = shared_contrasts(people)
    return ResponseGroup(
        [own.participant for own in people],
        {name: partial(_curves, people, name, geometry, settings) for name in shared},
        lacking,
        people[0].delays,
        comparisons,
        any(own.metadata.get("Circular") for own in people),
        Frame(geometry, first.clock, first.window, first.units, first.baseline),
    )


def shared_contrasts(people: Sequence[StoredSession]) -> tuple[list[str], dict[str, list[str]]]:
    """Those that two participants or more have, and who lacks each."""
    names = dict.fromkeys(name for own in people for name in own.contrasts)
    lacking = {
        name: [own.participant for own in people if name not in own.contrasts] for name in names
    }
    for name, absent in lacking.items():
        if absent:
            log.warning("Left out of %r, having no such response: %s", name, ", ".join(absent))
    shared = [name for name in names if len(people) - len(lacking[name]) >= 2]
    if not shared:
        cause = "no two participants share a condition"
        raise DataError(people[0].path, cause, "Check their events")
    return shared, lacking


@contextmanager
def _curves(
    people: Sequence[StoredResponses], name: str, geometry: Geometry, settings: Settings
) -> Iterator[GroupSeries]:
    shape = geometry.count, people[0].delays.volumes
    with scratch_series((shape[0], len(people), shape[1]), settings.work_dir) as values:
        for person, own in enumerate(people):
            has = name in own.contrasts
            values.put(person, own.curves(name, geometry) if has else np.full(shape, np.nan))
        yield values
