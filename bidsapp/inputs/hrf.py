"""The HRF that `--hrf` names: a known one, or a table of times and values."""

from pathlib import Path

import numpy as np

from bidsapp.errors import DataError
from bidsapp.inputs.limits import check_table_size
from bidsapp.inputs.tables import read_table
from bidsapp.models.pfm.hrf import NAMED, Hrf

_SECONDS = (2.0, 120.0)
_FORM = "Give a header and two columns: time, in seconds from 0, and the response"


def read_hrf(source: str | Path) -> Hrf:
    if isinstance(source, str):
        return NAMED[source]
    check_table_size(source)
    table = read_table(source)
    if not (time := table.find("time")) or len(table.columns) != 2:
        raise DataError(source, f"its columns are {', '.join(table.columns)}", _FORM)
    (other,) = set(table.columns) - {time}
    times, values = table.numbers(time), table.numbers(other)
    for column, own in ((time, times), (other, values)):
        if len(gaps := np.flatnonzero(~np.isfinite(own))):
            raise DataError(source, f"{table.place(column, int(gaps[0]))} has no value", "Fill it")
    times, values = np.sort(times), values[np.argsort(times)]
    if cause := _fault(times, values):
        raise DataError(source, cause, _FORM)
    return Hrf.through(times, values)


def _fault(times: np.ndarray, values: np.ndarray) -> str | None:
    if len(times) < 3:
        return f"the HRF has {len(times)} rows, and needs at least 3"
    if times[0] != 0:
        return f"its first time is {times[0]:g}, not 0"
    if len(repeated := times[1:][np.diff(times) == 0]):
        return f"time {repeated[0]:g} is given twice"
    if not _SECONDS[0] <= times[-1] <= _SECONDS[1]:
        return f"the HRF lasts {times[-1]:g} s, and must last {_SECONDS[0]:g} to {_SECONDS[1]:g} s"
    return None if np.ptp(values) else "the response is constant"
