"""Participant `fir`: a session's response curves and their tests, as maps."""

from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from bidsapp.analyses.base import Job, neighbours
from bidsapp.analyses.fir import FirOptions
from bidsapp.analyses.fir.design import Design, Question, Session, questions
from bidsapp.analyses.shared.sessions import warn_if_circular
from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Volume
from bidsapp.data.results import Results
from bidsapp.models import fir
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.inference.fdr import q_values
from bidsapp.models.neighbours import Reach, slice_axis
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

_Job = Job[Session, FirOptions]


def fit_session(job: _Job) -> Results:
    session, settings, design = job.data, job.settings, job.data.design
    asked = questions(design, settings)
    fit = _fit(job, list(asked.values()))
    warn_if_circular(session.circular)
    if settings.fir_estimator != "fgls":
        message = "With autocorrelated noise, the p-values of %s are too small"
        log.warning(message, settings.fir_estimator)
    answers = map(partial(_answer, job), asked.values(), fit.curves, fit.tests, strict=True)
    details = {
        **delay_keys(design.delays, session.circular),
        "Contrasts": {
            question.name: label for label, question in asked.items() if question.is_curve
        },
        "EventCounts": dict(session.counts),
        "Geometry": session.frame.geometry.element_name,
        "SignalUnits": session.frame.units,
        "ResidualDegreesOfFreedom": fit.degrees_of_freedom,
    }
    if settings.fir_estimator == "fgls" and settings.inference != "paper":
        details["SpikesModelled"] = True
    maps = {"rho": fit.noise[:, 0], "autocorrelation": fit.noise[:, 1]}
    return Results(
        f"{len(design.conditions)} conditions by {design.delays.volumes} delays, "
        f"from {len(session.runs)} run{'s' * (len(session.runs) > 1)}",
        maps if settings.fir_estimator == "fgls" else {},
        {"design": _design_table(session)},
        details=details,
        contrasts=dict(zip(asked, answers, strict=True)),
    )


def _fit(job: _Job, asked: list[Question]) -> fir.FirFit:
    session, settings, geometry = job.data, job.settings, job.data.frame.geometry
    design = session.design
    try:
        return fir.fit_fir(
            session.runs,
            curves=[question.curve for question in asked],
            restrictions=[question.restriction for question in asked],
            basis=design.basis,
            estimator=cast(fir.Estimator, settings.fir_estimator),
            published=settings.inference == "paper",
            adjacency=neighbours(geometry, settings, Reach.SQUARE),
            slices=_slices(geometry) if settings.fir_noise == "global" else None,
            lags=settings.fir_lags,
            workers=job.workers,
        )
    except fir.DesignError as error:
        remedy = "Shorten --fir-window, lengthen --fir-step, merge conditions, or give --fir-basis"
        raise DataError(session.name, _fault(error, design), remedy) from error


def _fault(error: fir.DesignError, design: Design) -> str:
    if not isinstance(error, fir.CollisionError):
        return f"the design cannot be estimated: {error}"
    by_condition = error.columns.reshape(len(design.conditions), -1)
    listed = "; ".join(
        f"{name!r} at {', '.join(f'{delay:g}' for delay in design.delays.times[collides])} s"
        for name, collides in zip(design.conditions, by_condition, strict=True)
        if collides.any()
    )
    others = ", or with the mean, drift and confounds" if error.with_nuisance else ""
    return (
        "the design cannot be estimated, since no volume shows these responses or they collide "
        f"with each other{others}: {listed}"
    )


def _slices(geometry: Geometry) -> IntArray:
    if not isinstance(geometry, Volume):
        return np.zeros(geometry.count, dtype=int)
    return np.nonzero(geometry.mask)[slice_axis(geometry.mask.shape)]


def _answer(job: _Job, question: Question, curve: fir.Curve, test: fir.FTest) -> Results:
    delays, element_name = job.data.design.delays, job.data.frame.geometry.element_name
    maps: dict[str, Any] = {"F": test.f, "p": test.p, "q": q_values(test.p), "z": test.z}
    if question.is_curve:
        maps |= curve_maps(curve.effect, curve.variance, delays)
    elif len(question.curve):
        maps |= {"effect": curve.effect[:, 0], "variance": curve.variance[:, 0]}
    details: dict[str, Any] = {"Contrast": question.name, "Hypothesis": question.hypothesis}
    details["DegreesOfFreedom"] = [test.rows, round(float(np.median(test.freedom)), 1)]
    summary = f"{np.sum(maps['q'] <= job.settings.alpha)} of {len(test.p)} {element_name} pass"
    return Results(summary, maps, details=details, clock=delays)


def _design_table(session: Session) -> pd.DataFrame:
    matrix = np.vstack([run.design for run in session.runs]).astype(int)
    sources = np.repeat(session.labels, [len(times) for times in session.times])
    places = pd.DataFrame({"source": sources, "time": np.concatenate(session.times)})
    return pd.concat([places, pd.DataFrame(matrix, columns=session.design.columns)], axis=1)


def curve_maps(effect: FloatArray, variance: FloatArray, delays: Clock) -> dict[str, FloatArray]:
    """The peak is the largest departure from 0, in either direction, from the event onwards."""
    peak = np.where(delays.times >= 0, np.nan_to_num(np.abs(effect)), -1).argmax(axis=1)
    height = effect[range(len(effect)), peak]
    time = np.where(np.isnan(height), np.nan, delays.times[peak])
    maps = {"effect": np.nan_to_num(effect), "variance": np.nan_to_num(variance)}
    return maps | {"peaktime": time, "peak": height}


def delay_keys(delays: Clock, circular: bool) -> dict[str, Any]:
    return {"Delays": delays.times.tolist(), "DelayStep": float(delays.step), "Circular": circular}
