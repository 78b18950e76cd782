"""Unshrunk estimates for regions, and for results of `bayes` that were stored without any."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bidsapp.analyses.bayes import BayesOptions
from bidsapp.analyses.bayes.queries import Queries, make_queries
from bidsapp.analyses.bayes.session import REACH, WHOLE, bayes_run, make_model
from bidsapp.analyses.bayes.stored import Recovered, StoredPosteriors
from bidsapp.analyses.shared.sessions import stored_session
from bidsapp.models.bayes import BayesRun, Gamma, Model, Priors, Uniform
from bidsapp.models.bayes.estimates import estimate_contrasts, region_means
from bidsapp.models.bayes.parameters import SHAPE_NAMES
from bidsapp.outputs.reader import StoredRun
from bidsapp.prepare.joining import kinds_of_event
from bidsapp.runtime.console import muted
from bidsapp.runtime.errors import DataError

REFIT = "Run the participant level again with --methods bayes"
_USED = ("crop", "inference", "noise_model", "bayes_shape")
_USED_QUESTIONS = ("contrast", "hypothesis", "bayes_order", "bayes_control")


def region_estimates(
    runs: Sequence[BayesRun],
    model: Model,
    queries: Queries,
    names: Sequence[str],
    members: sparse.csr_array,
) -> pd.DataFrame:
    """`estimate` and `se` by `region` and `contrast`, for `members` (regions, series)."""
    sums = queries.sums
    found = estimate_contrasts(region_means(runs, members), model, list(sums.values()))
    rows = {"region": np.repeat(names, len(sums)), "contrast": list(sums) * len(names)}
    return pd.DataFrame(rows | {"estimate": found.effect.ravel(), "se": found.se.ravel()})


def recover_estimates(stored: StoredPosteriors) -> StoredPosteriors:
    """The results with the estimates that they lack, from the stored series and events.

    Raises a `UserError` if those are not at hand. Nor are `--bayes-regions`, which get none.
    """
    used = {name: stored.setting(name) for name in (*_USED, *_USED_QUESTIONS)}
    settings = BayesOptions(stored.destination.root, stored.destination.root, "participant", **used)
    if (events := stored.events) is None:
        raise DataError(stored.path, "the table of --events is not among the results", REFIT)
    with muted():  # the participant level has given these warnings
        session = stored_session(list(map(StoredRun.at, stored.runs)), events)
        kinds, (joined, parts) = kinds_of_event(session.events), session.join(REACH, settings)
    conditions = stored.metadata["Conditions"]
    if {name: joined.counts.get(name) for name in conditions} != stored.metadata["EventCounts"]:
        raise DataError(stored.path, "the stored events are not those that were fitted", REFIT)
    model = make_model(len(conditions), joined.frame.clock.step, 1, settings)
    model = replace(model, priors=_priors(stored))
    queries = make_queries(conditions, [x for x in kinds if x not in conditions], 0, settings)
    runs, geometry = [bayes_run(part, conditions) for part in parts], joined.frame.geometry
    found = estimate_contrasts(runs, model, list(queries.sums.values()))
    maps = np.stack([found.effect.T, found.se.T], axis=1, dtype=np.float32)
    fitted = sparse.csr_array(stored.geometry.holds(geometry)[None], dtype=float)
    regions = region_estimates(runs, model, queries, [WHOLE], fitted)
    by_name = dict(zip(queries.sums, maps, strict=True))
    return replace(stored, recovered=Recovered(geometry, by_name, regions, queries.compounds))


def _priors(stored: StoredPosteriors) -> Priors:
    """Those of shape and drift, as the sidecar has them."""
    given = stored.metadata["Priors"]
    shape: dict[str, Any] = {
        x: (Gamma if "mean" in given[x] else Uniform)(**given[x]) for x in SHAPE_NAMES
    }
    drift = {name: given[name] for name in ("knots", "drift_freedom", "curvature")}
    return Priors(**{**shape, **drift})
