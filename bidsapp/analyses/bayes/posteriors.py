"""A group's posteriors and estimates, from its participants' Bayesian results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from bidsapp.analyses.bayes.estimates import REFIT, recover_estimates
from bidsapp.analyses.bayes.stored import STATS, TABLES, StoredPosteriors
from bidsapp.analyses.shared.sessions import shared_contrasts
from bidsapp.data.geometry import Geometry
from bidsapp.data.series import Comparison, Frame
from bidsapp.inputs.spelling import shared_spelling
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.bayes.population import Members
from bidsapp.outputs.groups.pairs import Within
from bidsapp.outputs.groups.plans import GroupPlan
from bidsapp.prepare.alignment import check_alike, same_grid, shared_geometry
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import UserError

_UNTESTED = (
    "What lacks one gets no test, and its effect is of posterior means, which noise shrinks."
)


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
    participants = list(dict.fromkeys(session.participant for session in people))
    owners = [participants.index(session.participant) for session in people]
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


def _with_estimates(people: Sequence[StoredPosteriors]) -> list[StoredPosteriors]:
    completed, failures = [], {}
    for session in people:
        try:
            completed.append(session if session.has_estimates else recover_estimates(session))
        except UserError as error:
            completed.append(session)
            failures[session.participant] = error
    recovered = [session for session in completed if session.recovered]
    if recovered:
        log.info("Estimates for %d older results were made from their series", len(recovered))
    if failures:
        log.warning(
            "The results of %s lack stat-estimate, and it cannot be made here. "
            + _UNTESTED
            + " %s",
            *(", ".join(failures), next(iter(failures.values()))),
        )
    if affected := dict.fromkeys(
        session.participant for session in recovered if session.setting("bayes_regions")
    ):
        log.warning(
            "The results of %s lack estimates for the regions of --bayes-regions. "
            + _UNTESTED
            + " %s",
            *(", ".join(affected), REFIT),
        )
    return completed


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
