"""A group's response curves, from its participants' FIR results."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from bidsapp.console import log
from bidsapp.data.geometry import Geometry
from bidsapp.data.responses import Curves, ResponseGroup
from bidsapp.data.series import Comparison, Frame
from bidsapp.errors import DataError
from bidsapp.inputs.spelling import shared_spelling
from bidsapp.models.group import GroupSeries
from bidsapp.outputs.stored_responses import StoredResponses
from bidsapp.outputs.stored_sessions import StoredSession
from bidsapp.prepare.alignment import check_alike, shared_geometry
from bidsapp.prepare.scratch import scratch_series
from bidsapp.settings import Settings


def response_group(
    people: Sequence[StoredResponses],
    comparisons: Sequence[Comparison],
    settings: Settings,
    sides: Mapping[str, Sequence[StoredResponses]] | None = None,
) -> ResponseGroup:
    """`sides` parts the results into two conditions."""
    spelling = shared_spelling([own.contrasts for own in people], "participants")
    people = [replace(own, spelling=spelling) for own in people]
    sides = sides and {
        level: [replace(own, spelling=spelling) for own in side] for level, side in sides.items()
    }
    members = [(own.path, own.response_frame()) for own in people]
    first = members[0][1]
    for own in people:
        if own.delays != people[0].delays:
            cause = f"its delays differ from those of {people[0].path.name}"
            raise DataError(own.path, cause, "Fit everyone with one --fir-step and --fir-window")
    check_alike(members)
    participants = list(dict.fromkeys(own.participant for own in people))
    geometry, _ = shared_geometry(members, [participants.index(own.participant) for own in people])
    conditions = list(sides.values()) if sides else [people]
    shared, lacking = shared_contrasts(people, conditions)

    def opener(name: str, weights: Sequence[float]) -> Curves:
        return partial(_curves, participants, conditions, weights, name, geometry, settings)

    return ResponseGroup(
        participants,
        {name: opener(name, (0.5, 0.5) if sides else (1,)) for name in shared},
        lacking,
        people[0].delays,
        comparisons,
        any(own.metadata.get("Circular") for own in people),
        Frame(geometry, first.clock, first.window, first.units, first.baseline),
        {name: opener(name, (1, -1)) for name in shared if sides},
        list(sides or ()),
    )


def shared_contrasts(
    people: Sequence[StoredSession], conditions: Sequence[Sequence[StoredSession]] = ()
) -> tuple[list[str], dict[str, list[str]]]:
    """Those that two participants or more have, in all `conditions`, and who lacks each."""
    names = dict.fromkeys(name for own in people for name in own.contrasts)
    participants = list(dict.fromkeys(own.participant for own in people))
    lacking = {}
    for name in names:
        having = [
            {own.participant for own in side if name in own.contrasts}
            for side in conditions or [people]
        ]
        lacking[name] = [one for one in participants if not all(one in own for own in having)]
        if absent := ", ".join(lacking[name]):
            log.warning("Left out of %r, having no such response: %s", name, absent)
    shared = [name for name in names if len(participants) - len(lacking[name]) >= 2]
    if not shared:
        cause = "no two participants share a condition"
        cause += " that they have on both sides of --within" * (len(conditions) > 1)
        raise DataError(people[0].path, cause, "Check their events")
    return shared, lacking


@contextmanager
def _curves(
    participants: Sequence[str],
    conditions: Sequence[Sequence[StoredResponses]],
    weights: Sequence[float],
    name: str,
    geometry: Geometry,
    settings: Settings,
) -> Iterator[GroupSeries]:
    """A weighted sum over conditions. A participant's sessions in one are averaged."""
    shape = geometry.count, conditions[0][0].delays.volumes
    with scratch_series((shape[0], len(participants), shape[1]), settings.work_dir) as values:
        for person, participant in enumerate(participants):
            total = np.zeros(shape, dtype=np.float32)
            for side, weight in zip(conditions, weights, strict=True):
                own = [x for x in side if x.participant == participant and name in x.contrasts]
                curves = [session.curves(name, geometry) for session in own]
                total += weight * np.mean(curves, axis=0) if curves else np.nan
            values.put(person, total)
        yield values
