"""A multi-echo run as one series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bidsapp.data.series import PERCENT, Series
from bidsapp.inputs.runs import Run
from bidsapp.inputs.sidecars import sidecar_number
from bidsapp.models.echoes import combine_echoes
from bidsapp.runtime import memory
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

_OR_CHOOSE = 'or choose one echo with a --bids-filter-file such as {"echo": 2}'


def echo_times(echoes: Sequence[Run]) -> list[float]:
    times = []
    for echo in echoes:
        time = sidecar_number(echo.path, echo.metadata(), "EchoTime")
        if time is None or not 0 < time < 1:
            cause = "no sidecar gives its EchoTime in seconds"
            raise DataError(echo.path, cause, f"Add it, {_OR_CHOOSE}")
        times.append(time)
    return times


def check_alike(echoes: Sequence[Run], series: Sequence[Series]) -> None:
    first = series[0]
    for echo, loaded in zip(echoes, series, strict=True):
        if loaded.clock != first.clock or not loaded.geometry.same_grid(first.geometry):
            cause = f"its grid or timing differs from that of {echoes[0].path.name}"
            raise DataError(echo.path, cause, f"Give echoes of one run, {_OR_CHOOSE}")


def combined(echoes: Sequence[Run], series: Sequence[Series], window: slice) -> Series:
    """From each echo's scaled series, where all of them have one."""
    for echo, scaled in zip(echoes, series, strict=True):
        if scaled.units != PERCENT:
            cause = "its values are not intensities, so the echoes cannot be weighed"
            raise DataError(echo.path, cause, f"Give the echoes unscaled, {_OR_CHOOSE}")
    shared = np.all([scaled.geometry.mask for scaled in series], axis=0)
    if not shared.any():
        cause = "no series has signal in every echo"
        raise DataError(echoes[0].path, cause, f"Check them, {_OR_CHOOSE}")
    kept = [scaled.keep(shared[scaled.geometry.mask]) for scaled in series]
    times = echo_times(echoes)
    log.info("%d echoes are combined, at an echo time of %.3g s", len(times), np.mean(times))
    values = memory.by_rows(
        lambda *rows: combine_echoes(np.stack(rows), np.array(times), window),
        *(scaled.values for scaled in kept),
    )
    return replace(kept[0], values=values)
