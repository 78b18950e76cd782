"""Participant `bayes`."""

from dataclasses import asdict
from typing import Any, cast

import numpy as np

from bidsapp.analyses.base import Job
from bidsapp.analyses.bayes import BayesOptions
from bidsapp.analyses.bayes.session import BayesSession
from bidsapp.analyses.bayes.tables import leader_tables, region_tables
from bidsapp.analyses.shared.sessions import warn_if_circular
from bidsapp.data.names import question_labels
from bidsapp.data.results import Results
from bidsapp.models.arrays import FloatArray
from bidsapp.models.bayes import BayesFit, Model, fit_bayes
from bidsapp.models.bayes.estimates import estimate_contrasts
from bidsapp.models.bayes.parameters import OVERLAP, PARTIAL, PRECISION, SHAPE_NAMES
from bidsapp.models.bayes.sampler import MIXED
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError


def fit_session(job: Job[BayesSession, BayesOptions]) -> Results:
    session, settings, queries = job.data, job.settings, job.data.queries
    element_name, names = session.frame.geometry.element_name, list(queries.questions)
    if len(session.checkpoints):
        log.info("Resuming from %d finished blocks", len(session.checkpoints))
    fit = fit_bayes(
        session.runs,
        session.model,
        list(queries.questions.values()),
        regions=session.regions,
        control=queries.control,
        factors=cast(Any, settings.bayes_factors),
        sample=settings.bayes_sample,
        ess=settings.bayes_ess,
        seed=settings.random_seed,
        checkpoints=session.checkpoints,
        workers=job.workers,
    )
    if fit.failed.all():
        cause = f"the fit failed in all {len(fit.failed)} {element_name}"
        raise DataError(session.name, cause, "Check the events, the series' units and the priors")
    warn_if_circular(session.circular)
    labels = question_labels(names, queries.conditions)
    details = {
        "Contrasts": dict(zip(names, labels, strict=True)),
        "Conditions": list(queries.conditions),
        "Gaps": queries.compounds,
        "EventCounts": {name: session.counts[name] for name in queries.conditions},
        "Geometry": element_name,
        "SignalUnits": session.frame.units,
        "Circular": session.circular,
        "Priors": asdict(session.model.priors) | _chosen_priors(session.model),
        **_diagnosis(fit, settings.bayes_sample, settings.bayes_ess, element_name),
    }
    threshold = 1 - settings.alpha
    estimates = _estimates(job, fit)
    answers = [
        _answer(fit, column, name, threshold, element_name, estimates.get(name, {}))
        for column, name in enumerate(names)
    ]
    return Results(
        f"{len(queries.conditions)} conditions in {len(fit.failed)} {element_name}, "
        f"of which {details['Sampled']} were sampled",
        _maps(fit, session.model),
        region_tables(session, fit) | leader_tables(session, fit),
        details=details,
        contrasts=dict(zip(labels, answers, strict=True)),
    )


def _chosen_priors(model: Model) -> dict[str, Any]:
    return {"responsiveness": [asdict(x) for x in model.levels], "threshold": model.threshold}


def _diagnosis(fit: BayesFit, sample: int, ess: int, element_name: str) -> dict[str, int]:
    sampled, failed = int(np.isfinite(fit.ess).sum()), int(fit.failed.sum())
    if failed:
        log.warning("The fit failed in %d %s, which stat-failed marks", failed, element_name)
    if unmixed := int(np.sum((fit.rhat > MIXED) | (fit.ess < ess / 4))):
        log.warning(
            "The chains of %d of %d %s have not mixed (R-hat over %g, or ESS under %d): see "
            "stat-rhat and stat-ess. A simpler model or narrower priors may help",
            *(unmixed, sampled, element_name, MIXED, ess / 4),
        )
    if sample and fit.eligible > sampled:
        message = "%d more %s may respond, and keep their modes. --bayes-sample raises the limit"
        log.warning(message, fit.eligible - sampled, element_name)
    return {"Sampled": sampled, "Unmixed": unmixed, "Failed": failed}


def _maps(fit: BayesFit, model: Model) -> dict[str, FloatArray]:
    maps = {
        "probability": fit.responding,
        "logbf": fit.evidence,
        "noise": fit.values[:, PRECISION] ** -0.5,
        "ess": fit.ess,
        "rhat": fit.rhat,
        "failed": fit.failed.astype(float),
    }
    if model.order:
        maps["autocorrelation"] = fit.values[:, PARTIAL]
    if model.adaptive:
        maps["knots"] = fit.values[:, -1]
    if model.varying:
        spreads = fit.values[:, -2 * model.conditions - 1 : -model.conditions - 1]
        maps["variability"] = np.where(np.isnan(fit.ess), np.nan, spreads.mean(axis=1))
    # Where a response is unlikely, the shape is only its prior.
    shown = np.where(fit.evidence > 0 if model.distributed else fit.responding > 0.5, 1, np.nan)
    for column in [*range(model.shape), *[OVERLAP] * model.subadditive]:
        name = SHAPE_NAMES[column]
        maps |= {name: shown * fit.values[:, column], f"{name}sd": shown * fit.errors[:, column]}
    return maps


def _estimates(
    job: Job[BayesSession, BayesOptions], fit: BayesFit
) -> dict[str, dict[str, FloatArray]]:
    """By question, the maps that no prior has shrunk."""
    session, sums = job.data, job.data.queries.sums
    found = estimate_contrasts(session.runs, session.model, list(sums.values()), job.workers)
    effect, se = (np.where(fit.failed, np.nan, values.T) for values in (found.effect, found.se))
    if unknown := [name for name, row in zip(sums, effect, strict=True) if np.isnan(row).all()]:
        log.warning(
            "Only the priors tell %s apart from other conditions or confounds, so there is no "
            "stat-estimate for a group to test",
            ", ".join(map(repr, unknown)),
        )
    return {name: {"estimate": effect[i], "se": se[i]} for i, name in enumerate(sums)}


def _answer(
    fit: BayesFit,
    column: int,
    name: str,
    threshold: float,
    element_name: str,
    estimates: dict[str, FloatArray],
) -> Results:
    effect, sd, low, high, probability = (stat[:, column] for stat in vars(fit.answers).values())
    z = np.divide(effect, sd, where=sd > 0, out=np.zeros(len(sd)))
    return Results(
        f"{np.sum(probability > threshold)} {element_name} have a probability over {threshold:g}",
        {"effect": effect, "sd": sd, "z": z, "effectlow": low, "effecthigh": high}
        | {"probability": probability, **estimates},
        details={"Contrast": name},
        kind="bayes question",
    )
