"""Which volumes are analysed, and which of those are rest."""

from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.data.clock import Clock
from bidsapp.data.events import end_of_rest
from bidsapp.data.series import Baseline
from bidsapp.data.settings import Settings
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime import memory
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

_MIN_VOLUMES = 3
_GUESS_VOLUMES = 60
_SETTLED_VOLUMES = 40


def non_steady_state_volumes(values: FloatArray) -> int:
    """How many of the first volumes are brighter than those that follow, by 1% and 5 robust SDs."""
    opening = values[:, :_SETTLED_VOLUMES]
    finite = memory.by_rows(lambda rows: np.isfinite(rows).all(axis=1), opening)
    signal = opening.sum(axis=0, dtype=np.float64, where=finite[:, None])
    level = np.median(signal)
    spread = 1.4826 * np.median(np.abs(signal - level))
    if level <= 5 * spread:  # centred data, which have been through preprocessing
        return 0
    return int(np.argmin(signal > level + max(5 * spread, 0.01 * level)))


def analysed_window(path: Path, clock: Clock, dummy_scans: int, settings: Settings) -> slice:
    """The volumes after the dummy scans with START <= time < END."""
    start, end = settings.crop or (clock.start, clock.end)
    window = slice(max(clock.volumes_before(start), dummy_scans), clock.volumes_before(end))
    if (left := window.stop - window.start) < _MIN_VOLUMES:
        cause = (
            f"the run has {clock.volumes} volumes, from {clock.start:g} to {clock.end:g} s, and "
            f"{max(left, 0)} are left to analyse"
        )
        raise DataError(path, cause, "Check the run, --crop and --dummy-scans")
    return window


def stated_baseline(path: Path, seconds: float, clock: Clock, settings: Settings) -> Baseline:
    """The baseline of `--baseline seconds`, for the clock of the analysed volumes."""
    end = _origin(settings) + seconds
    if clock.volumes_before(end) == clock.volumes:
        cause = f"the baseline ends at {end:g} s, and the last volume is at {clock.times[-1]:g} s"
        raise DataError(path, cause, "Give a shorter --baseline, in seconds")
    return Baseline(end, "option")


def baseline_of(
    path: Path, events: pd.DataFrame | None, clock: Clock, settings: Settings
) -> Baseline:
    """From the option; failing that, from the events; failing those, a guess."""
    if settings.baseline is not None:
        return stated_baseline(path, settings.baseline, clock, settings)
    if events is not None:
        end = end_of_rest(events, _origin(settings), clock.times[-1])
        if end is not None:
            return Baseline(end, "events")
    volumes = min(_GUESS_VOLUMES, clock.volumes // 3)
    end = float(clock.times[volumes])
    message = (
        "%s: no event ends the rest period, so the baseline is a guess: %d volumes, until %g s. "
        "State it with --baseline"
    )
    log.warning(message, path.name, volumes, end)
    return Baseline(end, "guess")


def _origin(settings: Settings) -> float:
    return settings.crop[0] if settings.crop else 0.0
