"""A group's posteriors and estimates, from its participants' Bayesian results.

Where older results were stored without unshrunk estimates, those are computed from their series.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bidsapp.analyses.bayes import BayesOptions
from bidsapp.analyses.bayes.queries import make_queries
from bidsapp.analyses.bayes.session import REACH, WHOLE, bayes_run, make_model, region_estimates
from bidsapp.analyses.bayes.stored import STATS, TABLES, Recovered, StoredPosteriors
from bidsapp.analyses.shared.sessions import participants_of, shared_contrasts, stored_session
from bidsapp.data.geometry import Geometry
from bidsapp.data.series import Comparison, Frame
from bidsapp.inputs.spelling import shared_spelling
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.bayes import Gamma, Priors, Uniform
from bidsapp.models.bayes.estimates import estimate_contrasts
from bidsapp.models.bayes.parameters import SHAPE_NAMES
from bidsapp.models.bayes.population import Members
from bidsapp.outputs.groups.pairs import Within
from bidsapp.outputs.groups.plans import GroupPlan
from bidsapp.outputs.reader import StoredRun
from bidsapp.prepare.alignment import check_alike, same_grid, shared_geometry
from bidsapp.prepare.joining import kinds_of_event
from bidsapp.runtime.console import log, muted
from bidsapp.runtime.errors import DataError, UserError

_UNTESTED = (
    "What lacks one gets no test, and its effect is of posterior means, which noise shrinks."
)
_REFIT = "Run the participant level again with --methods bayes"
_USED = ("crop", "inference", "noise_model", "bayes_shape")
_USED_QUESTIONS = ("contrast", "hypothesis", "bayes_order", "bayes_control")


@dataclass(frozen=True)
class PosteriorGroup:
    participants: Sequence[str]
    summaries: Mapping[str, Callable[[], Members]]
    """By question: a reader of every session's answer."""
    tables: Mapping[str, tuple[pd.DataFrame, Members]]
    """By suffix: each row's `region` and `contrast`, and every session's answer."""
    subgroups: Mapping[str, IntArray]
    comparisons: Sequence[Comparison]
    circular: bool
    frame: Frame
    owners: IntArray = field(default_factory=lambda: np.empty(0, dtype=int))
    """(sessions,): the participant of each."""
    conditions: Mapping[str, FloatArray] = field(default_factory=dict)
    """A and B of `--within`: each session's share in its participant's value for that condition."""
    estimated: BoolArray = field(default_factory=lambda: np.ones(1, dtype=bool))
    """(sessions,): False for older results whose estimates could not be made."""


def gather_group(people: Sequence[StoredPosteriors], plan: GroupPlan, _: object) -> PosteriorGroup:
    return posterior_group(people, plan.subgroups, plan.comparisons, plan.within)


def posterior_group(
    people: Sequence[StoredPosteriors],
    subgroups: Mapping[str, IntArray],
    comparisons: Sequence[Comparison],
    within: Within | None = None,
) -> PosteriorGroup:
    """`people` has a session of each participant or, with `within`, those of both conditions."""
    if all(session.has_estimates for session in people):  # a refit keeps the stored names
        spelling = shared_spelling([session.contrasts for session in people], "participants")
        people = [replace(session, spelling=spelling) for session in people]
    participants, owners = participants_of(people)
    members = [(session.path, session.frame()) for session in people]
    frame, (names, _) = members[0][1], shared_contrasts(people)
    # Regions drawn for each person need no common grid: that is the point of section 8.3.
    if people[0].setting("bayes_regions") and not all(same_grid(frame, x) for _, x in members):
        log.warning("The participants' grids differ, so there are region tables but no maps")
        check_alike([(path, replace(x, geometry=frame.geometry)) for path, x in members])
        names = []
    else:
        check_alike(members)
        frame = replace(frame, geometry=shared_geometry(members, owners)[0])
    people = _with_estimates(people)
    return PosteriorGroup(
        participants,
        {name: partial(_maps, people, name, frame.geometry) for name in names},
        {suffix: _table(people, suffix) for suffix in TABLES},
        subgroups,
        comparisons,
        any(session.metadata.get("Circular") for session in people),
        frame,
        np.array(owners),
        _conditions(people, np.array(owners), within) if within else {},
        np.array([session.has_estimates or bool(session.recovered) for session in people]),
    )


def _conditions(
    people: Sequence[StoredPosteriors], owners: IntArray, within: Within
) -> dict[str, FloatArray]:
    shares = {}
    for level, files in within.sides.items():
        paths = {file.path for file in files}
        inside = np.array([session.path in paths for session in people], dtype=float)
        shares[level] = inside / np.bincount(owners, inside)[owners]
    return shares


def _maps(people: Sequence[StoredPosteriors], name: str, geometry: Geometry) -> Members:
    posteriors = [session.summaries(name, geometry) for session in people]
    return _members(posteriors, [session.estimates(name, geometry) for session in people])


def _table(people: Sequence[StoredPosteriors], suffix: str) -> tuple[pd.DataFrame, Members]:
    tables, keys = [session.table(suffix) for session in people], ["region", "contrast"]
    rows = pd.MultiIndex.from_frame(pd.concat(tables)[keys].drop_duplicates())
    posteriors = [table.set_index(keys).reindex(rows)[list(STATS)].to_numpy().T for table in tables]
    pairs = zip(people, tables, strict=True)
    estimates = [_stacked(session.row_estimates(table, rows)) for session, table in pairs]
    return rows.to_frame(index=False), _members(posteriors, estimates)


def _members(posteriors: Sequence[FloatArray], estimates: Sequence[FloatArray]) -> Members:
    """From each session's (3, rows) and (gaps, 2, rows)."""
    (mean, sd, probability), each = _stacked(posteriors), _stacked(estimates)
    return Members(mean, sd, probability, each[:, 0], each[0, 1])


def _stacked(arrays: Sequence[FloatArray]) -> FloatArray:
    """Along a new last axis, with NaN after those whose first axis is shorter."""
    stack = np.full((max(map(len, arrays)), *arrays[0].shape[1:], len(arrays)), np.nan)
    for place, array in enumerate(arrays):
        stack[: len(array), ..., place] = array
    return stack


def _with_estimates(people: Sequence[StoredPosteriors]) -> list[StoredPosteriors]:
    completed, failures = [], {}
    for session in people:
        try:
            completed.append(session if session.has_estimates else _recover_estimates(session))
        except UserError as error:
            completed.append(session)
            failures[session.participant] = error
    recovered = [session for session in completed if session.recovered]
    if recovered:
        log.info("Estimates for %d older results were made from their series", len(recovered))
    if failures:
        message = "The results of %s lack stat-estimate, and it cannot be made here. %s %s"
        log.warning(message, ", ".join(failures), _UNTESTED, next(iter(failures.values())))
    with_regions = (x.participant for x in recovered if x.setting("bayes_regions"))
    if names := ", ".join(dict.fromkeys(with_regions)):
        message = "The results of %s lack estimates for the regions of --bayes-regions. %s %s"
        log.warning(message, names, _UNTESTED, _REFIT)
    return completed


def _recover_estimates(stored: StoredPosteriors) -> StoredPosteriors:
    """The results with the estimates that they lack, from the stored series and events.

    Raises a `UserError` if those are not at hand. Nor are `--bayes-regions`, which get none.
    """
    used = {name: stored.setting(name) for name in (*_USED, *_USED_QUESTIONS)}
    settings = BayesOptions(stored.destination.root, stored.destination.root, "participant", **used)
    if (events := stored.events) is None:
        raise DataError(stored.path, "the table of --events is not among the results", _REFIT)
    with muted():  # the participant level has given these warnings
        session = stored_session(list(map(StoredRun.at, stored.runs)), events)
        kinds, (joined, parts) = kinds_of_event(session.events), session.join(REACH, settings)
    conditions = stored.metadata["Conditions"]
    if {name: joined.counts.get(name) for name in conditions} != stored.metadata["EventCounts"]:
        raise DataError(stored.path, "the stored events are not those that were fitted", _REFIT)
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
