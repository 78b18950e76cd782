"""A run's PFM events: their table, and each one's maps and response."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bidsapp.data.clock import Clock
from bidsapp.data.results import Results
from bidsapp.data.series import PreparedRun
from bidsapp.models.arrays import FloatArray
from bidsapp.models.nuisance import nuisance_basis
from bidsapp.models.pfm import Activation, Event
from bidsapp.models.pfm.trials import trial
from bidsapp.runtime.console import log

_MOTION_MM = 0.5
_MOTION_BEFORE, _MOTION_AFTER = 2.0, 8.0
"""Seconds around an event. Deconvolution puts an artefact's onset well before the movement."""


def counted(events: int) -> str:
    return f"{events} event{'' if events == 1 else 's'}"


def timing_table(events: Sequence[Event], clock: Clock) -> pd.DataFrame:
    """The columns that a run's events and a group's share."""
    times, digits = clock.times, max(len(str(len(events))), 2)
    rows = [
        (
            times[event.onset],
            event.duration * clock.step,
            "positive" if event.sign > 0 else "negative",
            event.size,
            times[event.peak],
            f"event{number:0{digits}}",
        )
        for number, event in enumerate(events, start=1)
    ]
    return pd.DataFrame(rows, columns=["onset", "duration", "trial_type", "size", "peak", "event"])


def event_table(events: Sequence[Event], run: PreparedRun) -> pd.DataFrame:
    table, times = timing_table(events, run.series.clock), run.stored.clock.times
    largest = np.full(len(table), np.nan)
    if run.displacement is not None:
        for row, (onset, duration) in enumerate(table[["onset", "duration"]].to_numpy()):
            near = (times >= onset - _MOTION_BEFORE) & (times < onset + duration + _MOTION_AFTER)
            largest[row] = run.displacement[near].max()
    moved = pd.Series(largest > _MOTION_MM, dtype="Int8").mask(np.isnan(largest))
    if moved.sum():
        message = "%d of the %d PFM events coincide with head motion: see their motion column"
        log.warning(message, moved.sum(), len(table))
    return table.assign(displacement=largest, motion=moved)


def event_results(
    fit: Activation, table: pd.DataFrame, run: PreparedRun, nuisance: FloatArray
) -> tuple[dict[str, Results], pd.DataFrame]:
    """Each event's maps by its label, and the table of all their responses."""
    series, step = run.series, run.series.clock.step
    basis, hrf = nuisance_basis(nuisance, series.clock.volumes), run.hrf.sampled(step)
    results, rows = {}, []
    for event, label, onset in zip(fit.events, table["event"], table["onset"], strict=True):
        response = trial(event, fit, series.values, basis, hrf, step)
        maps = {"peak": response.peak, "delay": step * response.delay.astype(np.float32)}
        results[label] = Results("", maps, details={"EventOnset": onset}, kind="pfm event")
        for name, raw, filtered in zip(
            ("mean", "peak"), response.raw, response.filtered, strict=True
        ):
            values = zip(series.clock.times[response.volumes] - onset, raw, filtered, strict=True)
            rows += [(label, name, *row) for row in values]
    return results, pd.DataFrame(rows, columns=["event", "series", "delay", "raw", "filtered"])
