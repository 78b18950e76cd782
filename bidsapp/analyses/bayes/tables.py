"""The tables of participant `bayes`: whole regions, and the series with most evidence."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bidsapp.analyses.bayes.session import BayesSession, region_estimates
from bidsapp.data.geometry import Volume
from bidsapp.models.arrays import FloatArray
from bidsapp.models.bayes import BayesFit
from bidsapp.models.bayes.parts import fitted_parts
from bidsapp.models.bayes.questions import Question, Response, answer
from bidsapp.models.bayes.sampler import CHAINS

_CURVE_POINTS, _JOINT_DRAWS, _FITS_SHOWN = 51, 200, 6


def region_tables(session: BayesSession, fit: BayesFit) -> dict[str, pd.DataFrame]:
    queries, geometry = session.queries, session.frame.geometry
    sizes = np.rint(session.regions @ ~fit.failed).astype(int)
    kept = np.flatnonzero(sizes)
    names, sizes = np.array(session.region_names)[kept], sizes[kept]
    means = fit.totals[kept] / sizes[:, None, None]
    millilitres = abs(np.linalg.det(geometry.affine)) / 1000 if isinstance(geometry, Volume) else 1
    regions = _answers(names, sizes, queries.questions, means)
    volume = regions["size"] * millilitres
    regions = regions.assign(
        integrated=regions["effect"] * volume, integratedsd=regions["sd"] * volume
    )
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
        "extent": _answers(names, sizes, counted, fit.extents[kept]),
        "curves": pd.concat(
            _curves(name, queries.conditions, mean * size * millilitres)
            for name, size, mean in zip(names, sizes, means, strict=True)
        ),
    }
    if queries.steps:
        draws = np.concatenate([means, fit.leader_draws])
        draws = draws[:, :: draws.shape[1] // _JOINT_DRAWS][:, :_JOINT_DRAWS]
        sources = np.repeat([*names, *_places(session, fit)], _JOINT_DRAWS)
        steps = {name: queries.questions[name].ask(draws)[0].ravel() for name in queries.steps}
        tables["differences"] = pd.DataFrame({"region": sources, **steps})
    return tables


def leader_tables(session: BayesSession, fit: BayesFit) -> dict[str, pd.DataFrame]:
    fits, chains, conditions = [], [], session.queries.conditions
    sources = np.repeat(session.labels, [len(times) for times in session.times])
    for rank, place in enumerate(_places(session, fit)[:_FITS_SHOWN]):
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


def _places(session: BayesSession, fit: BayesFit) -> list[str]:
    return session.frame.geometry.describe(fit.leaders)


def _answers(
    names: np.ndarray, sizes: np.ndarray, questions: Mapping[str, Question], draws: FloatArray
) -> pd.DataFrame:
    found, count = answer(list(questions.values()), draws), len(questions)
    stats = ("effect", "sd", "effectlow", "effecthigh", "probability")
    return pd.DataFrame(
        {
            "region": np.repeat(names, count),
            "contrast": list(questions) * len(names),
            "size": np.repeat(sizes, count),
            **{stat: x.ravel() for stat, x in zip(stats, vars(found).values(), strict=True)},
        }
    )


def _curves(name: str, conditions: Sequence[str], draws: FloatArray) -> pd.DataFrame:
    """Figure 9: the probability that each condition's integrated response is above each level."""
    levels = np.linspace(min(draws.min(), 0), max(draws.max(), 0), _CURVE_POINTS)
    above = np.mean(draws[:, :, None] > levels, axis=0)
    return pd.DataFrame(
        {
            "region": name,
            "contrast": np.repeat(np.array(conditions), _CURVE_POINTS),
            "integrated": np.tile(levels, len(above)),
            "probability": above.ravel(),
        }
    )
