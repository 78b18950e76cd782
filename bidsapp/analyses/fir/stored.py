"""A group's response curves, from its participants' stored results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np

from bidsapp.analyses.shared.sessions import participants_of, shared_contrasts
from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry
from bidsapp.data.series import Comparison, Frame
from bidsapp.data.settings import Settings
from bidsapp.inputs.spelling import shared_spelling
from bidsapp.models.arrays import FloatArray
from bidsapp.models.group import GroupSeries
from bidsapp.outputs.groups.plans import GroupPlan
from bidsapp.outputs.reader import REDO, StoredSession, read_series
from bidsapp.prepare.alignment import check_alike, shared_geometry
from bidsapp.runtime.errors import DataError
from bidsapp.runtime.scratch import scratch_series

Curves = Callable[[], AbstractContextManager[GroupSeries]]
"""Opens (series, people, delays), with NaN for those who lack the response."""


@dataclass(frozen=True)
class StoredResponses(StoredSession):
    """`path` is the design table."""

    method = "fir"
    required: ClassVar = {"Delays": list, "DelayStep": float}

    @property
    def delays(self) -> Clock:
        delays = self.metadata["Delays"]
        return Clock(delays[0], self.metadata["DelayStep"], len(delays))

    @property
    def files(self) -> list[Path]:
        return [self.sidecar, self._coverage[0], *map(self.effect_path, self.contrasts)]

    def effect_path(self, name: str) -> Path:
        destination = self.destination.contrast(self.contrasts[name])
        return destination.series_path(self.element_name, "fir", "effect")

    def response_frame(self) -> Frame:
        """Its clock is that of the delays."""
        return self.frame_of(self.geometry, self.delays)

    def curves(self, name: str, geometry: Geometry) -> FloatArray:
        """(series, delays) at the places of another geometry; NaN where this has none."""
        path = self.effect_path(name)
        values = read_series(path, geometry)
        values[~self.geometry.holds(geometry)] = np.nan
        if values.shape[1] != self.delays.volumes:
            raise DataError(path, "it does not have a value for each delay", REDO)
        return values


@dataclass(frozen=True)
class ResponseGroup:
    participants: Sequence[str]
    curves: Mapping[str, Curves]
    """By contrast. With two conditions, they are the mean of both."""
    lacking: Mapping[str, Sequence[str]]
    delays: Clock
    comparisons: Sequence[Comparison]
    circular: bool
    frame: Frame
    differences: Mapping[str, Curves] = field(default_factory=dict)
    """With two conditions, each contrast's curves in A less those in B."""
    conditions: Sequence[str] = ()
    """The names of A and B, or none."""


def gather_group(
    people: Sequence[StoredResponses], plan: GroupPlan, settings: Settings
) -> ResponseGroup:
    sides = plan.within.split(people) if plan.within else None
    return response_group(people, plan.comparisons, settings, sides)


def response_group(
    people: Sequence[StoredResponses],
    comparisons: Sequence[Comparison],
    settings: Settings,
    sides: Mapping[str, Sequence[StoredResponses]] | None = None,
) -> ResponseGroup:
    """`sides` divides the sessions into the two conditions of `--within`."""
    spelling = shared_spelling([session.contrasts for session in people], "participants")
    stored_sides = sides.values() if sides else [people]
    people = [replace(session, spelling=spelling) for session in people]
    conditions = [[replace(x, spelling=spelling) for x in side] for side in stored_sides]
    members = [(session.path, session.response_frame()) for session in people]
    for session in people:
        if session.delays != people[0].delays:
            cause = f"its delays differ from those of {people[0].path.name}"
            remedy = "Fit everyone with one --fir-step and --fir-window"
            raise DataError(session.path, cause, remedy)
    check_alike(members)
    participants, owners = participants_of(people)
    geometry, _ = shared_geometry(members, owners)
    shared, lacking = shared_contrasts(people, conditions)

    def opener(name: str, weights: Sequence[float]) -> Curves:
        return partial(_curves, participants, conditions, weights, name, geometry, settings)

    return ResponseGroup(
        participants,
        {name: opener(name, (0.5, 0.5) if sides else (1,)) for name in shared},
        lacking,
        people[0].delays,
        comparisons,
        any(session.metadata.get("Circular") for session in people),
        replace(members[0][1], geometry=geometry),
        {name: opener(name, (1, -1)) for name in shared if sides},
        list(sides or ()),
    )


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
                sessions = [x for x in side if x.participant == participant and name in x.contrasts]
                curves = [session.curves(name, geometry) for session in sessions]
                total += weight * np.mean(curves, axis=0) if curves else np.nan
            values.put(person, total)
        yield values
