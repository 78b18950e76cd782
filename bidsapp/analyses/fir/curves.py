"""What a participant's response curves and a group's share."""

from typing import Any

import numpy as np

from bidsapp.data.clock import Clock
from bidsapp.models.arrays import FloatArray


def curve_maps(effect: FloatArray, variance: FloatArray, delays: Clock) -> dict[str, FloatArray]:
    """The peak is the largest departure from 0, in either direction, from the event onwards."""
    peak = np.where(delays.times >= 0, np.nan_to_num(np.abs(effect)), -1).argmax(axis=1)
    height = effect[range(len(effect)), peak]
    time = np.where(np.isnan(height), np.nan, delays.times[peak])
    maps = {"effect": np.nan_to_num(effect), "variance": np.nan_to_num(variance)}
    return maps | {"peaktime": time, "peak": height}


def delay_keys(delays: Clock, circular: bool) -> dict[str, Any]:
    return {"Delays": delays.times.tolist(), "DelayStep": float(delays.step), "Circular": circular}
