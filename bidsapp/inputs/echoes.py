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

_ONE_ECHO = 'or choose one echo with a --bids-filter-file such as {"echo": 2}'


def echo_times(echoes: Sequence[Run]) -> list[float]:
    times = []
    for echo in echoes:
        time = sidecar_number(echo.path, echo.metadata(), "EchoTime")
        if time is None or not 0 < time < 1:
            cause = "no sidecar gives its EchoTime in seconds"
            raise DataError(echo.path, cause, f"Add it, {_ONE_ECHO}")
        times.append(time)
    return times


def check_alike(echoes: Sequence[Run], series: Sequence[Series]) -> None:
    for echo, own in zip(echoes, series, strict=True):
        if own.clock != series[0].clock or not own.geometry.same_grid(series[0].geometry):
            cause = f"its grid or timing differs from that of {echoes[0].path.name}"
            raise DataError(echo.path, cause, f"Give echoes of one run, {_ONE_ECHO}")


def combined(echoes: Sequence[Run], series: Sequence[Series], window: slice) -> Series:
    """From each echo's scaled series, where all of them have one."""
    for echo, own in zip(echoes, series, strict=True):
        if own.units != PERCENT:
            cause = "its values are not intensities, so the echoes cannot be weighed"
            raise DataError(echo.path, cause, f"Give the echoes unscaled, {_ONE_ECHO}")
    shared = np.all([own.geometry.mask for own in series], axis=0)
    if not shared.any():
        raise DataError(
            echoes[0].path, "no series has signal in every echo", f"Check them, {_ONE_ECHO}"
        )
    kept, times = [own.keep(shared[own.geometry.mask]) for own in series], echo_times(echoes)
    log.info("%d echoes are combined, at an echo time of %.3g s", len(times), np.mean(times))
    values = memory.by_rows(
        lambda *own: combine_echoes(np.stack(own), np.array(times), window),
        *(own.values for own in kept),
    )
    return replace(kept[0], values=values)
