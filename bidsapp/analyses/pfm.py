"""Participant `pfm`."""

import numpy as np
import pandas as pd

from bidsapp.analyses.base import Analysis, Job
from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Regions
from bidsapp.data.results import Results
from bidsapp.data.series import PreparedRun
from bidsapp.models import pfm
from bidsapp.models.arrays import FloatArray
from bidsapp.models.neighbours import Reach
from bidsapp.prepare.drift import drift_and_confounds
from bidsapp.settings import Settings


def _nuisance(run: PreparedRun, settings: Settings) -> FloatArray:
    return drift_and_confounds(run.regressors, settings.detrend, auto="pfm")


def _obstacle(run: PreparedRun, settings: Settings) -> str | None:
    if settings.inference == "paper":
        return "it has only calibrated inference"
    if run.baseline.source == "guess":
        return "the baseline is only a guess, and every volume is tested against it"
    clock = run.series.clock
    return pfm.obstacle(clock.volumes, run.baseline_volumes, clock.step, _nuisance(run, settings))


def _run(job: Job[PreparedRun]) -> Results:
    run, settings, series = job.data, job.settings, job.data.series
    fit = pfm.fit_pfm(
        series.values,
        run.baseline_volumes,
        series.clock.step,
        nuisance=_nuisance(run, settings),
        neighbourhoods=_neighbourhoods(series.geometry),
        alpha=settings.alpha,
        min_cluster=settings.pfm_min_cluster,
        seed=settings.random_seed,
        workers=job.workers,
    )
    return Results(
        f"{len(fit.events)} event{'' if len(fit.events) == 1 else 's'}",
        maps={"activity": fit.activity, "t": fit.t, "tthresh": fit.thresholded},
        tables={"timeseries": _activation(fit, run), "events": _events(fit, series.clock)},
        details={
            "DegreesOfFreedom": fit.degrees_of_freedom,
            "NoiseDegreesOfFreedom": round(fit.noise_degrees_of_freedom, 1),
            "NoiseOrderCounts": np.bincount(fit.order).tolist(),
            "RidgePenalty": round(fit.penalty, 4),
            "EventHeight": round(fit.event_height, 3),
            "EventThreshold": round(fit.event_threshold, 3),
            "TestedTimes": series.clock.times[fit.tested][[0, -1]].tolist(),
        },
    )


def _neighbourhoods(geometry: Geometry) -> pfm.Neighbourhoods | None:
    if isinstance(geometry, Regions):
        return None
    return pfm.Neighbourhoods(
        noise=geometry.adjacency(Reach.CUBE),
        signal=geometry.adjacency(Reach.PLANE),
        cluster=geometry.adjacency(Reach.FACES),
    )


def _activation(fit: pfm.PfmFit, run: PreparedRun) -> pd.DataFrame:
    clock = run.stored.clock
    padding = run.window.start, clock.volumes - run.window.stop
    positive, negative = np.pad(fit.positive, padding), np.pad(fit.negative, padding)
    return pd.DataFrame({"time": clock.times, "positive": positive, "negative": negative})


def _events(fit: pfm.PfmFit, clock: Clock) -> pd.DataFrame:
    times = clock.times
    rows = [
        (
            times[event.onset],
            event.duration * clock.step,
            "positive" if event.sign > 0 else "negative",
            event.size,
            times[event.peak],
        )
        for event in fit.events
    ]
    return pd.DataFrame(rows, columns=["onset", "duration", "trial_type", "size", "peak"])


PFM = Analysis(
    "pfm",
    _obstacle,
    "State the run's rest period with --baseline, or give fewer --confounds",
    _run,
    ("detrend", "inference", "alpha", "pfm_min_cluster", "random_seed"),
)
