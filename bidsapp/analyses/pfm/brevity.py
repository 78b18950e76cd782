"""Which of a group's coincidences are brief events, and which are the edges of lasting changes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.analyses.pfm.stored import RunEvents
from bidsapp.data.clock import Clock
from bidsapp.data.series import Group
from bidsapp.data.settings import Settings
from bidsapp.inputs.hrf import read_hrf
from bidsapp.models.arrays import BoolArray
from bidsapp.models.hrf import NAMED, SPM, Hrf
from bidsapp.models.pfm.recovery import PersonEvent, Recovery, Windows, recovery
from bidsapp.runtime.console import log

_EARLY_SECONDS = 2.0
"""Deconvolution blurs, so that a brief event's onset can be this early."""


@dataclass(frozen=True)
class Coincidence:
    """A row of the events table, with the time in which participants' events count towards it."""

    onset: float
    last: float
    """The time of its last volume."""
    sign: int
    size: int
    p: float
    near: Clock

    def holds(self, run: RunEvents) -> BoolArray:
        return run.during(self.near) & (run.sign == self.sign)

    def covers(self, other: Coincidence) -> bool:
        return other.sign == self.sign and self.onset <= other.onset <= self.last


def brief_events(
    group: Group, found: Sequence[Coincidence], settings: Settings
) -> tuple[list[RunEvents], list[Recovery]]:
    """Each run's events, of which those that coincide keep only the places that return.

    An event with no such place is dropped. Also gives what was found of each coincidence.
    """
    if not found:
        return list(group.events), []
    windows = Windows.of(_hrf(group.events[0], settings), group.clock.step)
    runs, recoveries = list(group.events), []
    for coincidence in found:
        events = [event for run in group.events for event in _parts(run, coincidence, group)]
        places = recovery(group.values, group.regressors, events, coincidence.sign, windows)
        runs = [_restricted(run, coincidence.holds(run), places.brief) for run in runs]
        recoveries.append(places)
    return runs, recoveries


def set_aside(coincidence: Coincidence, places: Recovery, listed: bool) -> dict[str, Any] | None:
    """Log what is left out of a coincidence, if anything is, and describe it for the sidecars."""
    if listed and not places.lasting.any():
        return None
    if listed:
        reason = "at some of its places the signal does not return, and only the others are listed"
    elif not places.seen:
        reason = "it is too near an end of the run to see the signal return"
    elif places.brief.any():
        reason = "too few participants share it at the places where the signal returns"
    elif places.lasting.any():
        reason = "the signal does not return, as at the edge of a lasting change"
    else:
        reason = "the signal is not seen to return as after a brief event"
    log.info(
        "Set aside from group pfm: the %s at %g s in %d participants, since %s. "
        "The episodes method times lasting changes",
        *("rise" if coincidence.sign > 0 else "fall", coincidence.onset, coincidence.size, reason),
    )
    return {
        "Onset": coincidence.onset,
        "Sign": "positive" if coincidence.sign > 0 else "negative",
        "Size": coincidence.size,
        "P": coincidence.p,
        "LastingPlaces": int(places.lasting.sum()),
        "PartlyListed": listed,
        "Reason": reason,
    }


def _hrf(run: RunEvents, settings: Settings) -> Hrf:
    """The participants'. Their results hold only the name of a file, so it must be given again."""
    if (name := run.options["--hrf"]) in NAMED:
        return NAMED[name]
    if isinstance(settings.hrf, Path):
        return read_hrf(settings.hrf)
    message = "Group pfm judges what is brief by SPM's HRF. To use %s, give --hrf"
    log.warning(message, name)
    return SPM


def _parts(run: RunEvents, coincidence: Coincidence, group: Group) -> list[PersonEvent]:
    person, clock = group.participants.index(run.participant), group.clock
    times = np.minimum((run.onset + run.end - clock.step) / 2, run.onset + _EARLY_SECONDS)
    volumes = np.floor((times - clock.start) / clock.step + 0.25).astype(int)
    return [
        PersonEvent(person, int(volumes[event]), run.members[[event]].nonzero()[1])
        for event in np.flatnonzero(coincidence.holds(run))
    ]


def _restricted(run: RunEvents, chosen: BoolArray, places: BoolArray) -> RunEvents:
    if not chosen.any():
        return run
    members = run.members.copy()
    members.data &= places[members.indices] | np.repeat(~chosen, np.diff(members.indptr))
    kept = np.flatnonzero(~chosen | (members.sum(axis=1) > 0))
    return replace(
        run, onset=run.onset[kept], end=run.end[kept], sign=run.sign[kept], members=members[kept]
    )
