"""Participant `pfm`."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from bidsapp.analyses.base import Job
from bidsapp.analyses.pfm import PfmOptions, solvers
from bidsapp.analyses.pfm.events import counted, event_results, event_table
from bidsapp.data.results import Results
from bidsapp.data.series import PreparedRun
from bidsapp.models.inference.correlation import spearman
from bidsapp.models.pfm import Activation
from bidsapp.runtime.console import log

_OUTLIER = 4
"""The paper keeps of a recording only what is this many SDs above its mean."""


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
    courses = {"count": fit.positive + fit.negative, "activity": fit.activity.mean(axis=0)}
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
