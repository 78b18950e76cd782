"""The group's time course and effect, given the epoch that it shares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.epochs import boxcars
from bidsapp.models.hewma.blocks import Block
from bidsapp.models.hewma.onsets import GroupDesign
from bidsapp.models.hewma.reml import reml_time_course
from bidsapp.models.inference.values import mean_margin


@dataclass(frozen=True)
class Estimates:
    """One row a series."""

    effect: FloatArray
    margin: FloatArray
    """Half the width of the effect's 95% interval."""
    onset: IntArray
    end: IntArray
    retained: FloatArray
    course: FloatArray
    between_variance: FloatArray


def estimate(block: Block, design: GroupDesign, bases: Sequence[FloatArray]) -> Estimates:
    """Fit the epoch, restore the part of it that nuisance regression removed, and pool by ReML."""
    series, precision = block.cleaned, block.noise.precision
    epochs = design.fit(series, precision)
    onset, end = design.edges[epochs.onset], design.edges[epochs.end]
    inside = boxcars(onset, end, series.shape[-1])
    centred = inside - inside.mean(axis=1, keepdims=True)
    energy = np.vecdot(centred, centred)
    retained = np.empty_like(precision)
    for person, basis in enumerate(bases):
        absorbed = centred @ basis
        series[person] += (absorbed * epochs.amplitude[:, None]) @ basis.T
        retained[:, person] = 1 - np.vecdot(absorbed, absorbed) / energy
    person_effects = (np.vecdot(series, centred) / energy).T
    course, between = reml_time_course(series, precision, block.noise.reflection)
    weights = precision / precision.sum(axis=1, keepdims=True)
    share = np.maximum(np.vecdot(weights, retained), 1e-6)
    effect = np.vecdot(centred, course) / energy
    # ReML's own error takes people's differences as white in time, and so is far too small when
    # they differ in sustained amplitude.
    margin = mean_margin(person_effects, weights) / share
    return Estimates(effect, margin, onset, end, share, course, between)
