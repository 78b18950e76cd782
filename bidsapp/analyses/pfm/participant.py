"""Participant `pfm`: a run's activity, its events, and each event's maps and response."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from bidsapp.analyses.base import Job
from bidsapp.analyses.pfm import PfmOptions, solvers
from bidsapp.data.clock import Clock
from bidsapp.data.results import Results
from bidsapp.data.series import PreparedRun
from bidsapp.models.arrays import FloatArray
from bidsapp.models.inference.correlation import spearman
from bidsapp.models.nuisance import nuisance_basis
from bidsapp.models.pfm import Activation, Event
from bidsapp.models.pfm.trials import trial
from bidsapp.runtime.console import log

_OUTLIER = 4
"""The paper keeps of a recording only what is this many SDs above its mean."""
_MOTION_MM = 0.5
_MOTION_BEFORE, _MOTION_AFTER = 2.0, 8.0
"""Seconds around an event. Deconvolution puts an artefact's onset well before the movement."""


def fit_run(job: Job[PreparedRun, PfmOptions]) -> Results:
    run, solved = job.data, solvers.solve(job)
    fit, clock = solved.fit, run.series.clock
    events = event_table(fit.events, run)
    by_event, responses = event_results(fit, events, run, solvers.nuisance(run, job.settings))
    tables = {"timeseries": _activation(fit, run), "events": events, "responses": responses}
    if run.recordings:
        tables["correlations"] = _correlations(fit, run, job.settings.inference == "paper")
    return Results(
        f"{counted(len(events))}, by the {solved.details['Solver']} solver",
        {"activity": fit.activity, "t": fit.t, "tthresh": fit.thresholded, **solved.maps},
        tables,
        details={**solved.details, "TestedTimes": clock.times[fit.tested][[0, -1]].tolist()},
        contrasts=by_event,
        kind=solved.kind,
    )


def _activation(fit: Activation, run: PreparedRun) -> pd.DataFrame:
    clock = run.stored.clock
    padding = run.window.start, clock.volumes - run.window.stop
    positive, negative = np.pad(fit.positive, padding), np.pad(fit.negative, padding)
    return pd.DataFrame({"time": clock.times, "positive": positive, "negative": negative})


def _correlations(fit: Activation, run: PreparedRun, published: bool) -> pd.DataFrame:
    """As published: over the whole run, with a recording's outliers alone, and the textbook p."""
    courses = {"count": 1.0 * (fit.positive + fit.negative), "activity": fit.activity.mean(axis=0)}
    rows = []
    for name, recording in run.recordings.items():
        used = np.isfinite(recording) & (fit.tested | published)
        values = recording[used]
        if published and name.lower().startswith("emg"):
            values = np.where(values > values.mean() + _OUTLIER * values.std(), values, 0)
        for series, course in courses.items():
            found = asdict(spearman(course[used], values))
            independent_p = found.pop("independent_p")
            found["p"] = independent_p if published else found["p"]
            rows.append({"recording": name, "series": series, **found, "volumes": used.sum()})
            if np.isnan(found["rho"]):
                log.warning("%s has no correlation with PFM's %s: one is constant", name, series)
    return pd.DataFrame(rows)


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
        delays = series.clock.times[response.volumes] - onset
        for name, *courses in zip(("mean", "peak"), response.raw, response.filtered, strict=True):
            rows += [(label, name, *row) for row in zip(delays, *courses, strict=True)]
    return results, pd.DataFrame(rows, columns=["event", "series", "delay", "raw", "filtered"])
