"""A session's runs and their events, as one Bayesian problem."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from bidsapp.analyses.bayes import METHOD, BayesOptions
from bidsapp.analyses.bayes.priors import read_priors
from bidsapp.analyses.bayes.queries import Queries, check_conditions, make_queries, split_conditions
from bidsapp.analyses.shared.sessions import events_of
from bidsapp.data.geometry import Geometry, Regions
from bidsapp.data.names import Entities, filled, session_of
from bidsapp.data.series import PERCENT
from bidsapp.inputs.atlases import names_table, read_atlas
from bidsapp.inputs.events import read_events
from bidsapp.inputs.files import require_content
from bidsapp.inputs.runs import Run
from bidsapp.models.arrays import even_sample
from bidsapp.models.bayes import BayesRun, Model
from bidsapp.models.bayes.blocks import noise_guess
from bidsapp.models.bayes.estimates import estimate_contrasts, region_means
from bidsapp.models.bayes.fit import Checkpoints
from bidsapp.prepare.joining import Joined, Part, SessionRuns, kinds_of_event
from bidsapp.runtime.console import log, muted
from bidsapp.runtime.errors import DataError, UsageError, UserError

WHOLE = "all"
REACH = 0.0, 20.0
"""Seconds, from an event's onset and from its end, in which it may have a response."""
_SPARE_VOLUMES = 10
_AFTER_FIT = {"alpha", "events", "contrast", "hypothesis", "bayes_sample"}
_AFTER_FIT |= {"bayes_order", "bayes_control", "bayes_regions"}
FIT_OPTIONS = ("crop", *(x for x in METHOD.depends_on("participant") if x not in _AFTER_FIT))
"""The options on which modes and chains depend, and so the checkpoints."""


@dataclass(frozen=True)
class BayesSession(Joined):
    runs: Sequence[BayesRun]
    model: Model
    queries: Queries
    region_names: Sequence[str]
    regions: sparse.csr_array
    """(regions, series)."""
    checkpoints: Checkpoints


def check_job(runs: Sequence[Run], settings: BayesOptions) -> None:
    """Questions are checked against the whole job's conditions. A bad table is its run's error."""
    read_priors(settings.bayes_priors)
    kinds = {"positive", "negative"} if settings.events == "pfm" else set()
    for run in runs:
        with suppress(UserError), muted():
            kinds.update(kinds_of_event([read_events(events_of(run, settings))]))
    if kinds:
        make_queries(*split_conditions(sorted(kinds), settings), 0, settings)
    for run, path in product(runs, settings.bayes_regions):
        require_content(filled(path, session_of(run.entities)))


def region_files(entities: Entities, settings: BayesOptions) -> list[Path]:
    images = [filled(path, entities) for path in settings.bayes_regions]
    return [*images, *filter(None, map(names_table, images))]


def gather_session(session: SessionRuns, settings: BayesOptions) -> BayesSession:
    regions = [filled(path, session.entities) for path in settings.bayes_regions]
    kinds, checkpoints = kinds_of_event(session.events), session.checkpoints(FIT_OPTIONS)
    return bayes_session(*session.join(REACH, settings), kinds, settings, regions, checkpoints)


def bayes_session(
    joined: Joined,
    parts: Sequence[Part],
    kinds: Sequence[str],
    settings: BayesOptions,
    regions: Sequence[Path],
    checkpoints: Checkpoints,
) -> BayesSession:
    """`kinds` are those of all the events, rest included."""
    conditions, silent = split_conditions(kinds, settings)
    conditions = [name for name in conditions if name in joined.counts]
    check_conditions(joined.name, conditions)
    percent = 1.0
    if joined.frame.units != PERCENT:
        series = parts[0].series
        percent = float(np.median(noise_guess(series[even_sample(len(series), 1000)])))
        log.warning(
            "The series are not in percent, so the built-in priors take their noise, %.3g, for 1%%",
            percent,
        )
    model = make_model(len(conditions), joined.frame.clock.step, percent, settings)
    for part in parts:
        needed = part.confounds.shape[1] + 2 * model.order + _SPARE_VOLUMES
        if part.clock.volumes < needed:
            cause = f"it has {part.clock.volumes} volumes to analyse, and bayes needs {needed}"
            raise DataError(part.label, cause, "Use fewer --confounds, or a longer --crop")
    names, members = _regions(regions, joined.frame.geometry)
    return BayesSession(
        **vars(joined),
        runs=[bayes_run(part, conditions) for part in parts],
        model=model,
        queries=make_queries(conditions, silent, model.threshold, settings),
        region_names=names,
        regions=members,
        checkpoints=checkpoints,
    )


def make_model(conditions: int, step: float, percent: float, settings: BayesOptions) -> Model:
    return Model(
        conditions,
        step,
        order=0 if settings.inference == "paper" else settings.autoregression,
        shape=settings.bayes_shape,
        adaptive=settings.bayes_knots == "adaptive",
        subadditive=settings.bayes_overlap == "subadditive",
        distributed=settings.bayes_activation == "distributed",
        negative=settings.bayes_negative,
        varying=settings.bayes_varying,
        priors=read_priors(settings.bayes_priors).priors,
        percent=percent,
    )


def bayes_run(part: Part, conditions: Sequence[str]) -> BayesRun:
    events = part.events[part.events["trial_type"].isin(conditions)]
    kinds = np.array([conditions.index(name) for name in events["trial_type"]], dtype=int)
    onsets, durations = events[["onset", "duration"]].to_numpy(dtype=float).T
    return BayesRun(part.series, onsets - part.clock.start, durations, kinds, part.confounds)


def _regions(paths: Sequence[Path], geometry: Geometry) -> tuple[list[str], sparse.csr_array]:
    names, rows = [WHOLE], [sparse.csr_array(np.ones((1, geometry.count)))]
    for path in paths:
        if isinstance(geometry, Regions):
            cause = "--bayes-regions is for images and surfaces, and these runs are regions already"
            raise UsageError(path, cause, "Leave the option out")
        atlas = read_atlas(path, geometry)
        members = atlas.weights > 0.5  # a voxel is in a region or not, since effects are summed
        for name, size in zip(atlas.names, members.sum(axis=1), strict=True):
            if name in names:
                raise DataError(path, f"another region is also named {name!r}", "Rename one")
            if not size:
                log.warning("%s: region %r holds no analysed voxel", path.name, name)
        names += atlas.names
        rows.append(members)
    return names, sparse.vstack(rows, format="csr", dtype=float)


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
