"""Each person's response height, which the fit integrates out."""

from collections.abc import Sequence

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.group import GroupSeries
from bidsapp.models.multipath.result import MultipathFit
from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.runtime.parallel import blocks


def participant_heights(
    series: GroupSeries, rows: IntArray, fit: MultipathFit, nuisance: Sequence[FloatArray]
) -> FloatArray:
    """Heights (rows, m) by least squares, given each person's nuisance and fitted epoch."""
    time, heights = np.arange(series.shape[2]), np.empty(fit.participant_onset.shape)
    bases = [nuisance_basis(regressors, len(time)) for regressors in nuisance]
    for block in blocks(len(rows), 32):
        values = series[rows[block]]
        since = time + 1 - fit.participant_onset[block, :, None].astype(np.float64)
        epochs = since.clip(0, 1) - (since - fit.participant_duration[block, :, None]).clip(0, 1)
        for person, basis in enumerate(bases):
            regressor = residuals(epochs[:, person], basis)
            energy = np.maximum(np.vecdot(regressor, regressor), 1e-12)
            heights[block, person] = np.vecdot(regressor, values[:, person]) / energy
    return heights
