"""A session's stored runs and their events, as one Bayesian problem."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from bidsapp.console import log
from bidsapp.data.geometry import Geometry, Regions
from bidsapp.data.posteriors import BayesSession
from bidsapp.data.responses import Joined
from bidsapp.data.series import PERCENT
from bidsapp.errors import DataError, UsageError
from bidsapp.inputs.atlases import read_atlas
from bidsapp.models.arrays import even_sample
from bidsapp.models.bayes import BayesRun
from bidsapp.models.bayes.blocks import noise_guess
from bidsapp.models.bayes.fit import Checkpoints
from bidsapp.prepare.enquiry import check_conditions, make_enquiry, make_model, split_conditions
from bidsapp.prepare.joining import Part
from bidsapp.settings import Settings

WHOLE = "all"
REACH = 0.0, 20.0
"""Seconds, from an event's onset and from its end, in which it may have a response."""
_SPARE_VOLUMES = 10


def bayes_session(
    joined: Joined,
    parts: Sequence[Part],
    kinds: Sequence[str],
    settings: Settings,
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
        enquiry=make_enquiry(conditions, silent, model.threshold, settings),
        region_names=names,
        regions=members,
        checkpoints=checkpoints,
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
