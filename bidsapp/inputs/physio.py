"""The regressors of `--physio`, from a run's cardiac and respiratory recordings."""

from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.data.clock import Clock
from bidsapp.inputs.recordings import Recording
from bidsapp.inputs.runs import Run
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError, MissingInputError
lazy from bidsapp.models import retroicor

_RATES = {"cardiac": ("HeartRate", 40, 150), "respiratory": ("BreathingRate", 6, 35)}
"""Each column's key in the sidecars, and its plausible range a minute."""
_SLACK_SECONDS = 1.0
_MOST_MISSING = 0.1


def physio_regressors(
    run: Run, clock: Clock, window: slice
) -> tuple[pd.DataFrame, dict[str, float]]:
    """A row for every stored volume; and the rates that were found."""
    phases = {"cardiac": retroicor.cardiac_phase, "respiratory": retroicor.respiratory_phase}
    columns: dict[str, FloatArray] = {}
    rates = {}
    for name, (key, low, high) in _RATES.items():
        found = [(file, x) for file in run.recordings for x in file.columns if x.casefold() == name]
        if not found:
            continue
        recording, column = found[0]
        times, trace = _trace(recording, column, clock.times[window])
        try:
            phase, rate = phases[name](trace, 1 / (times[1] - times[0]), clock.times - times[0])
        except ValueError as error:
            remedy = "Check the recording and its SamplingFrequency, or leave out --physio"
            cause = f"column {column!r} is of no use: {error}"
            raise DataError(recording.path, cause, remedy) from error
        if not low <= rate <= high:
            message = "%s: a %s rate of %.0f a minute is unlikely. Check its SamplingFrequency"
            log.warning(message, recording.path.name, name, rate)
        columns |= {f"{name}_{kind}": wave for kind, wave in retroicor.harmonics(phase).items()}
        rates[key] = round(rate, 1)
    if not columns:
        cause = "--physio needs a _physio.tsv.gz with a cardiac or respiratory column"
        raise MissingInputError(run.path, cause, "Name the raw data with --raw-dir")
    if len(rates) == 1:
        log.warning("%s has only one of a cardiac and a respiratory recording", run.path.name)
    return pd.DataFrame(columns), rates


def recording_files(run: Run) -> list[Path]:
    return [path for recording in run.recordings for path in (recording.path, *recording.sidecars)]


def _trace(recording: Recording, column: str, needed: FloatArray) -> tuple[FloatArray, FloatArray]:
    times, values = recording.read(column)
    known = np.isfinite(values)
    if len(times) < 2 or np.mean(~known) > _MOST_MISSING:
        cause = f"over {_MOST_MISSING:.0%} of column {column!r} is missing"
        raise DataError(recording.path, cause, "Check the recording, or leave out --physio")
    if times[0] > needed[0] + _SLACK_SECONDS or times[-1] < needed[-1] - _SLACK_SECONDS:
        cause = (
            f"it covers {times[0]:g} to {times[-1]:g} s, and the analysed volumes "
            f"{needed[0]:g} to {needed[-1]:g} s"
        )
        raise DataError(recording.path, cause, "Check its StartTime, or --crop to what it covers")
    if not known.all():
        log.warning("%s: %d gaps in %s are bridged", recording.path.name, np.sum(~known), column)
    return times, np.interp(times, times[known], values[known])
