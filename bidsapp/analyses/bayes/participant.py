"""Participant `bayes`: a session's posteriors, as maps and as tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any, cast

import numpy as np
import pandas as pd

from bidsapp.analyses.base import Job
from bidsapp.analyses.bayes import BayesOptions
from bidsapp.analyses.bayes.session import BayesSession, region_estimates
from bidsapp.analyses.shared.sessions import warn_if_circular
from bidsapp.data.geometry import Volume
from bidsapp.data.names import question_labels
from bidsapp.data.results import Results
from bidsapp.models.arrays import FloatArray
from bidsapp.models.bayes import BayesFit, Model, fit_bayes
from bidsapp.models.bayes.estimates import estimate_contrasts
from bidsapp.models.bayes.parameters import OVERLAP, PARTIAL, PRECISION, SHAPE_NAMES
from bidsapp.models.bayes.parts import fitted_parts
from bidsapp.models.bayes.questions import Question, Response, answer
from bidsapp.models.bayes.sampler import CHAINS, MIXED
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

_Job = Job[BayesSession, BayesOptions]
_CURVE_POINTS, _JOINT_DRAWS, _FITS_SHOWN = 51, 200, 6


def fit_session(job: _Job) -> Results:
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
    levels = [asdict(level) for level in session.model.levels]
    chosen = {"responsiveness": levels, "threshold": session.model.threshold}
    details = {
        "Contrasts": dict(zip(names, labels, strict=True)),
        "Conditions": list(queries.conditions),
        "Gaps": queries.compounds,
        "EventCounts": {name: session.counts[name] for name in queries.conditions},
        "Geometry": element_name,
        "SignalUnits": session.frame.units,
        "Circular": session.circular,
        "Priors": asdict(session.model.priors) | chosen,
        **_diagnosis(fit, settings.bayes_sample, settings.bayes_ess, element_name),
    }
    answers = list(_answers(job, fit))
    return Results(
        f"{len(queries.conditions)} conditions in {len(fit.failed)} {element_name}, "
        f"of which {details['Sampled']} were sampled",
        _maps(fit, session.model),
        region_tables(session, fit) | leader_tables(session, fit),
        details=details,
        contrasts=dict(zip(labels, answers, strict=True)),
    )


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


def _estimates(job: _Job, fit: BayesFit) -> dict[str, dict[str, FloatArray]]:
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


def _answers(job: _Job, fit: BayesFit) -> Iterator[Results]:
    session, threshold, estimates = job.data, 1 - job.settings.alpha, _estimates(job, fit)
    element_name = session.frame.geometry.element_name
    for column, name in enumerate(session.queries.questions):
        effect, sd, low, high, probability = (x[:, column] for x in vars(fit.answers).values())
        z = np.divide(effect, sd, where=sd > 0, out=np.zeros(len(sd)))
        maps = {"effect": effect, "sd": sd, "z": z, "effectlow": low, "effecthigh": high}
        maps |= {"probability": probability, **estimates.get(name, {})}
        likely = np.sum(probability > threshold)
        summary = f"{likely} {element_name} have a probability over {threshold:g}"
        yield Results(summary, maps, details={"Contrast": name}, kind="bayes question")


def region_tables(session: BayesSession, fit: BayesFit) -> dict[str, pd.DataFrame]:
    queries, geometry = session.queries, session.frame.geometry
    sizes = np.rint(session.regions @ ~fit.failed).astype(int)
    kept = np.flatnonzero(sizes)
    names, sizes = np.array(session.region_names)[kept], sizes[kept]
    means = fit.totals[kept] / sizes[:, None, None]
    millilitres = abs(np.linalg.det(geometry.affine)) / 1000 if isinstance(geometry, Volume) else 1
    regions = _answer_table(names, sizes, queries.questions, means)
    volume = regions["size"] * millilitres
    regions["integrated"] = regions["effect"] * volume
    regions["integratedsd"] = regions["sd"] * volume
    members = session.regions[kept].multiply(~fit.failed)
    estimates = region_estimates(session.runs, session.model, queries, names.tolist(), members)
    regions = regions.merge(estimates, how="left", on=["region", "contrast"])
    # A hypothesis with a number in it is about percent, and says nothing of counts.
    counted = {
        name: Response(question.condition) if isinstance(question, Response) else question
        for name, question in queries.questions.items()
        if not question.has_numbers
    }
    tables = {
        "regions": regions,
        "extent": _answer_table(names, sizes, counted, fit.extents[kept]),
        "curves": pd.concat(
            _curves(name, queries.conditions, mean * size * millilitres)
            for name, size, mean in zip(names, sizes, means, strict=True)
        ),
    }
    if queries.steps:
        draws = np.concatenate([means, fit.leader_draws])
        draws = draws[:, :: draws.shape[1] // _JOINT_DRAWS][:, :_JOINT_DRAWS]
        sources = np.repeat([*names, *geometry.describe(fit.leaders)], _JOINT_DRAWS)
        steps = {name: queries.questions[name].ask(draws)[0].ravel() for name in queries.steps}
        tables["differences"] = pd.DataFrame({"region": sources, **steps})
    return tables


def leader_tables(session: BayesSession, fit: BayesFit) -> dict[str, pd.DataFrame]:
    fits, chains, conditions = [], [], session.queries.conditions
    sources = np.repeat(session.labels, [len(times) for times in session.times])
    for rank, place in enumerate(session.frame.geometry.describe(fit.leaders)[:_FITS_SHOWN]):
        row = fit.leaders[rank]
        parts = fitted_parts(session.runs, session.model, row, fit.leader_values[rank])
        where = {"region": place, "source": sources, "time": np.concatenate(session.times)}
        fits.append(pd.DataFrame(where | parts))
        if np.isfinite(fit.ess[row]):
            draws = fit.leader_draws[rank].reshape(CHAINS, -1, len(conditions))
            chain, draw, condition = np.indices(draws.shape).reshape(3, -1)
            columns = {"region": place, "chain": chain + 1, "draw": draw + 1}
            named = {"contrast": np.array(conditions)[condition], "effect": draws.ravel()}
            chains.append(pd.DataFrame(columns | named))
    return {"fits": pd.concat(fits)} | ({"chains": pd.concat(chains)} if chains else {})


def _answer_table(
    names: np.ndarray, sizes: np.ndarray, questions: Mapping[str, Question], draws: FloatArray
) -> pd.DataFrame:
    found, count = answer(list(questions.values()), draws), len(questions)
    stats = ("effect", "sd", "effectlow", "effecthigh", "probability")
    rows = {"region": np.repeat(names, count), "contrast": list(questions) * len(names)}
    answers = {stat: x.ravel() for stat, x in zip(stats, vars(found).values(), strict=True)}
    return pd.DataFrame({**rows, "size": np.repeat(sizes, count), **answers})


def _curves(name: str, conditions: Sequence[str], draws: FloatArray) -> pd.DataFrame:
    """Figure 9: the probability that each condition's integrated response is above each level."""
    levels = np.linspace(draws.min(initial=0), draws.max(initial=0), _CURVE_POINTS)
    above = np.mean(draws[:, :, None] > levels, axis=0)
    rows = {"region": name, "contrast": np.repeat(np.array(conditions), _CURVE_POINTS)}
    curves = {"integrated": np.tile(levels, len(above)), "probability": above.ravel()}
    return pd.DataFrame(rows | curves)
