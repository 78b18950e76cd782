"""A session's stored runs and their events, as one FIR problem."""

from collections.abc import Sequence

import numpy as np

from bidsapp.data.responses import Design, Joined, Session
from bidsapp.models.arrays import FloatArray
from bidsapp.models.fir import FirRun, stimulus_matrix
from bidsapp.prepare.design import make_design
from bidsapp.prepare.drift import drift_and_confounds
from bidsapp.prepare.joining import Part
from bidsapp.settings import Settings


def fir_session(joined: Joined, parts: Sequence[Part], settings: Settings) -> Session:
    design = make_design(list(joined.counts), joined.frame.clock.step, settings)
    fitted = [
        FirRun(x.series, _matrix(x, design), drift_and_confounds(x.confounds, settings.detrend))
        for x in parts
    ]
    return Session(**vars(joined), runs=fitted, design=design)


def _matrix(part: Part, design: Design) -> FloatArray:
    events, delays, columns = part.events, design.delays, []
    for name in design.conditions:
        onset, duration = (
            events.loc[events["trial_type"] == name, ["onset", "duration"]].to_numpy().T
        )
        columns.append(
            stimulus_matrix(part.clock.times, onset, duration, delays.times, delays.step)
        )
    return np.hstack(columns)
