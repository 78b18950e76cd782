"""The activation profile: every epoch's bell, scaled and combined (Genovese, section 4.3).

A unit is what has an amplitude of its own: a condition where epochs just add, and else an epoch.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.bayes.bell import Shape, bell, bell_end, shape_of
from bidsapp.models.bayes.model import BayesRun, Model
from bidsapp.models.bayes.parameters import OVERLAP
from bidsapp.models.compiled import kernel


class Activation(NamedTuple):
    """The events of all runs, and room to work in. The runs' volumes follow one another."""

    step: float
    timing: FloatArray
    """(events, 2): onset and duration."""
    places: IntArray
    """(events, 3): the unit, and the first volume and the end of the run."""
    conditions: IntArray
    """(units,)."""
    factors: FloatArray
    """(units,): the amplitude over that of the condition."""
    bells: FloatArray
    """(units, volumes), which is 0 outside `spans`."""
    spans: IntArray
    """(units, 2)."""
    maxima: FloatArray
    """(2, volumes): the smooth maximum of the positive responses, and of the negative."""


def make_activation(runs: Sequence[BayesRun], model: Model) -> Activation:
    bounds = np.cumsum([0, *(run.series.shape[1] for run in runs)])
    owner = np.repeat(np.arange(len(runs)), [len(run.onsets) for run in runs])
    kinds = np.concatenate([run.conditions for run in runs]).astype(np.int64)
    apart = model.subadditive or model.varying
    units = np.arange(len(kinds)) if apart else kinds
    conditions = kinds if apart else np.arange(model.conditions)
    return Activation(
        float(model.step),
        np.vstack([np.column_stack([run.onsets, run.durations]) for run in runs]).astype(float),
        np.column_stack([units, bounds[owner], bounds[owner + 1]]),
        conditions,
        np.ones(len(conditions)),
        np.zeros((len(conditions), bounds[-1])),
        np.zeros((len(conditions), 2), dtype=np.int64),
        np.zeros((2, bounds[-1])),
    )


@kernel
def _reach(own: Activation, event: int, shape: Shape) -> tuple[int, int, float]:
    """The volumes in which an event's bell is not 0, and the first one's time from the onset."""
    onset, duration = own.timing[event, 0], own.timing[event, 1]
    origin, volumes = own.places[event, 1], own.places[event, 2] - own.places[event, 1]
    first = math.ceil(min(max(0.0, (onset + shape[0]) / own.step), volumes))
    stop = math.ceil(min(max(first, (onset + bell_end(duration, shape)) / own.step), volumes))
    return origin + first, origin + stop, first * own.step - onset


@kernel
def set_shape(own: Activation, values: FloatArray) -> None:
    shape, spans = shape_of(values), own.spans
    for unit in range(len(spans)):
        own.bells[unit, spans[unit, 0] : spans[unit, 1]] = 0
        spans[unit, 0], spans[unit, 1] = own.bells.shape[1], 0
    for event in range(len(own.timing)):
        first, stop, time = _reach(own, event, shape)
        unit, duration = own.places[event, 0], own.timing[event, 1]
        row = own.bells[unit, first:stop]
        for i in range(len(row)):
            row[i] += bell(time + i * own.step, duration, shape)[0]
        spans[unit, 0], spans[unit, 1] = min(spans[unit, 0], first), max(spans[unit, 1], stop)


@kernel
def subtract_profile(
    own: Activation, effects: FloatArray, overlap: float, residual: FloatArray
) -> None:
    """Take away (1 - overlap) times the responses' sum, and overlap times their smooth maximum.

    That is the 8-norm of the positive responses less that of the negative.
    """
    if overlap:
        own.maxima[:] = 0
    for unit in range(len(own.spans)):
        amplitude = effects[own.conditions[unit]] * own.factors[unit]
        if amplitude != 0:
            first, stop = own.spans[unit, 0], own.spans[unit, 1]
            row, left = own.bells[unit, first:stop], residual[first:stop]
            for i in range(len(row)):
                left[i] -= (1 - overlap) * amplitude * row[i]
            for i in range(len(row) if overlap else 0):
                own.maxima[int(amplitude * row[i] < 0), first + i] += (amplitude * row[i]) ** 8
    for volume in range(len(residual) if overlap else 0):
        for side in range(2):
            own.maxima[side, volume] = math.sqrt(math.sqrt(math.sqrt(own.maxima[side, volume])))
        residual[volume] -= overlap * (own.maxima[0, volume] - own.maxima[1, volume])


@kernel
def _gain(response: float, positive: float, negative: float, overlap: float) -> float:
    """The profile's derivative by one of its responses, given their smooth maxima."""
    maximum = negative if response < 0 else positive
    if not (overlap and maximum):
        return 1.0
    return 1 - overlap + overlap * (abs(response) / maximum) ** 7


@kernel
def fill_slopes(own: Activation, effects: FloatArray, overlap: float, slopes: FloatArray) -> None:
    """(conditions, volumes): the derivative by each effect of the profile last subtracted."""
    slopes[:] = 0
    for unit in range(len(own.spans)):
        condition, first, stop = own.conditions[unit], own.spans[unit, 0], own.spans[unit, 1]
        row, slope = own.bells[unit, first:stop], slopes[condition, first:stop]
        positive, negative = own.maxima[0, first:stop], own.maxima[1, first:stop]
        factor, effect = own.factors[unit], effects[condition]
        for i in range(len(row)):
            scaled = factor * row[i]
            slope[i] += scaled * _gain(effect * scaled, positive[i], negative[i], overlap)


@kernel
def add_profile_gradient(
    own: Activation, values: FloatArray, effects: FloatArray, pull: FloatArray, gradient: FloatArray
) -> None:
    """Add the gradient of `pull` . profile, for the profile last subtracted."""
    shape, overlap = shape_of(values), values[OVERLAP]
    for event in range(len(own.timing)):
        unit, duration = own.places[event, 0], own.timing[event, 1]
        condition = own.conditions[unit]
        amplitude = effects[condition] * own.factors[unit]
        if amplitude == 0:
            continue
        first, stop, time = _reach(own, event, shape)
        by_amplitude = 0.0
        for volume in range(first, stop):
            height, by_shape = bell(time + (volume - first) * own.step, duration, shape)
            positive, negative = own.maxima[0, volume], own.maxima[1, volume]
            weight = pull[volume] * _gain(amplitude * height, positive, negative, overlap)
            by_amplitude += weight * height
            gradient[OVERLAP] -= pull[volume] * amplitude * height
            for parameter in range(OVERLAP):
                gradient[parameter] += weight * amplitude * by_shape[parameter]
        gradient[len(values) - len(effects) + condition] += by_amplitude * own.factors[unit]
    for volume in range(len(pull)):
        gradient[OVERLAP] += pull[volume] * (own.maxima[0, volume] - own.maxima[1, volume])
