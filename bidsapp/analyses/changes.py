"""What EWMA and HEWMA share: change points as maps in seconds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bidsapp.analyses.clusters import cluster_table
from bidsapp.console import log
from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry
from bidsapp.data.results import Results
from bidsapp.models.arrays import FloatArray
from bidsapp.models.changes import Changes

OPTIONS = ("detrend", "inference", "alpha", "ewma_lambda", "noise_model", "random_seed")

_LOW_SHARE = 0.2


def change_results(
    fit: Changes,
    clock: Clock,
    geometry: Geometry,
    more_maps: Mapping[str, FloatArray],
    details: Mapping[str, Any],
) -> Results:
    maps = {
        "t": fit.t,
        "p": fit.p,
        "q": fit.q,
        "tthresh": np.where(fit.significant, fit.t, 0),
        "effect": fit.effect,
        "onset": clock.time(fit.onset),
        "onsetlow": clock.time(fit.onset_low),
        "onsethigh": clock.time(fit.onset_high),
        "duration": fit.duration * clock.step,
        "retained": fit.retained,
        **more_maps,
    }
    summary = f"{fit.significant.sum()} of {geometry.count} {geometry.noun} respond"
    if fit.significant.any():
        summary += f", with a median onset of {np.nanmedian(maps['onset']):g} s"
        details = {**details, "MedianRetained": _checked_share(fit.retained)}
    return Results(summary, maps, {"clusters": cluster_table(maps, geometry)}, details=details)


def _checked_share(retained: FloatArray) -> float:
    share = float(np.nanmedian(retained))
    if share < _LOW_SHARE:
        log.warning(
            "Drift and confounds leave only %.0f%% of a typical response's variance, so effects "
            "and times are uncertain. Consider fewer --confounds or a lower --detrend",
            100 * share,
        )
    return round(share, 3)
