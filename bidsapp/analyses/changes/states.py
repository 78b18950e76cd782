"""The two-state mixture of the series that a change-point test passes."""

from collections.abc import Callable

import numpy as np

from bidsapp.data.clock import Clock
from bidsapp.data.settings import Settings
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.changes import Changes
from bidsapp.models.epochs import boxcars
from bidsapp.models.states import States, fit_states
from bidsapp.runtime import memory
from bidsapp.runtime.parallel import Workers, blocks

_WHITENING_BASELINE = 20
"""A shorter baseline cannot give a series its own AR model."""

Courses = Callable[[IntArray, FloatArray], FloatArray]
"""Given rows and their fitted epochs as boxcars, their time courses free of nuisance."""


def state_maps(
    fit: Changes,
    courses: Courses,
    clock: Clock,
    baseline: int,
    settings: Settings,
    workers: Workers,
) -> dict[str, FloatArray]:
    found, persistent = np.flatnonzero(fit.significant), settings.inference != "paper"
    order = settings.autoregression if baseline >= _WHITENING_BASELINE else 0

    def states(rows: IntArray) -> States:
        spans = np.nan_to_num([fit.onset[rows], fit.onset[rows] + fit.duration[rows]])
        onset, end = np.ceil(spans).astype(int)
        epochs = boxcars(onset, end, clock.volumes)
        series = courses(rows, epochs)
        return fit_states(series, baseline, epochs > 0, order=order, persistent=persistent)

    episodes, longest = np.full((2, len(fit.p)), np.nan)
    probability = memory.full((len(fit.p), clock.volumes), np.nan)
    parts = [found[block] for block in blocks(len(found), 128)]
    for rows, fitted in zip(parts, workers.map(states, parts, "States"), strict=True):
        probability[rows], episodes[rows], longest[rows] = (
            fitted.probability,
            fitted.episodes,
            fitted.longest,
        )
    return {"state": probability, "episodes": episodes, "longest": longest * clock.step}
