"""Deconvolve every series and test each volume against the baseline (Eq. 9)."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.pfm.contrast import Contrast, make_contrast
from bidsapp.models.pfm.evidence import SLOW_COMPONENTS
from bidsapp.models.pfm.noise import NoiseClass
from bidsapp.models.pfm.threshold import normal_deviates
from bidsapp.models.pfm.uncertainty import BaselineModel
from bidsapp.runtime import memory
from bidsapp.runtime.parallel import Workers, blocks

_SERIES_A_TASK = 4096
_SERIES_A_SOLVE = 128
"""Few enough that a solve's arrays stay in the processor's cache."""


@dataclass(frozen=True)
class Design:
    """What all the series of a run share."""

    hrf: FloatArray
    basis: FloatArray
    """Orthonormal nuisance regressors (volumes, rank)."""
    baseline: int
    tested: BoolArray
    penalty: float


@dataclass(frozen=True)
class Statistics:
    """Float32 results with a row for each series."""

    activity: FloatArray
    student: FloatArray
    """Student's t (series, volumes)."""
    freedom: FloatArray
    """Its degrees of freedom (series,)."""
    z: FloatArray
    """The normal deviate of each t."""
    white: FloatArray
    """The slowest components of the whitened baseline (series, components)."""


def ridge_statistics(
    series: FloatArray,
    pooled: FloatArray,
    design: Design,
    classes: list[NoiseClass],
    model: BaselineModel,
    workers: Workers,
) -> Statistics:
    """Deconvolve the residuals `series` (series, volumes), and test their local sums `pooled`.

    A sum is tested as one series against its own baseline, which counts whatever correlation
    there is between the neighbours in it. To spare memory, the results overwrite both arrays.
    """
    slow = min(SLOW_COMPONENTS, model.components.shape[1])
    result = Statistics(
        activity=series,
        student=memory.empty(series.shape),
        freedom=np.empty(len(series), np.float32),
        z=pooled,
        white=memory.empty((len(series), slow)),
    )

    def fill(rows: IntArray, contrast: Contrast, lag_weights: FloatArray) -> None:
        rest = pooled[rows, : design.baseline]
        probability, log_variance = model.posterior(rest)
        sd, freedom = model.scale(probability, log_variance, lag_weights)
        student = contrast.standardised(_columns(pooled[rows])).T / sd[:, None]
        student = np.where(design.tested, student, 0).astype(np.float32)
        result.activity[rows] = contrast.deconvolver.apply(_columns(series[rows])).T
        result.student[rows], result.freedom[rows] = student, freedom
        result.z[rows] = normal_deviates(student, freedom[:, None])
        result.white[rows] = model.whitened(rest, probability)[:, :slow]

    def run(task: NoiseClass) -> None:
        contrast = make_contrast(
            design.hrf, task.reflection, design.penalty, design.basis, design.baseline
        )
        lag_weights = contrast.lag_weights(np.flatnonzero(design.tested))
        for block in blocks(len(task.rows), _SERIES_A_SOLVE):
            fill(task.rows[block], contrast, lag_weights)

    tasks = [
        NoiseClass(noise_class.reflection, noise_class.rows[block])
        for noise_class in classes
        for block in blocks(len(noise_class.rows), _SERIES_A_TASK)
    ]
    list(workers.map(run, tasks, "PFM deconvolution"))
    return result


def _columns(rows: FloatArray) -> FloatArray:
    return np.ascontiguousarray(rows.T, dtype=np.float64)
