"""The activation profile: every epoch's bell, scaled and combined (Genovese, section 4.3).

Each unit has one amplitude. It is an epoch if responses are sub-additive or vary between epochs,
and otherwise a condition.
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
    """The events of all runs, with work arrays. The runs' volumes are concatenated."""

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
    event_run = np.repeat(np.arange(len(runs)), [len(run.onsets) for run in runs])
    event_conditions = np.concatenate([run.conditions for run in runs]).astype(np.int64)
    by_epoch = model.subadditive or model.varying
    units = np.arange(len(event_conditions)) if by_epoch else event_conditions
    conditions = event_conditions if by_epoch else np.arange(model.conditions)
    return Activation(
        float(model.step),
        np.vstack([np.column_stack([run.onsets, run.durations]) for run in runs]).astype(float),
        np.column_stack([units, bounds[event_run], bounds[event_run + 1]]),
        conditions,
        np.ones(len(conditions)),
        np.zeros((len(conditions), bounds[-1])),
        np.zeros((len(conditions), 2), dtype=np.int64),
        np.zeros((2, bounds[-1])),
    )


@kernel
def _reach(activation: Activation, event: int, shape: Shape) -> tuple[int, int, float]:
    """The volumes in which an event's bell is not 0, and the first one's time from the onset."""
    onset, duration = activation.timing[event, 0], activation.timing[event, 1]
    origin = activation.places[event, 1]
    volumes = activation.places[event, 2] - activation.places[event, 1]
    first = math.ceil(min(max(0.0, (onset + shape[0]) / activation.step), volumes))
    stop = math.ceil(
        min(max(first, (onset + bell_end(duration, shape)) / activation.step), volumes)
    )
    return origin + first, origin + stop, first * activation.step - onset


@kernel
def set_bell_shape(activation: Activation, values: FloatArray) -> None:
    """Recompute each unit's bells and span for the shape parameters in `values`."""
    shape, spans = shape_of(values), activation.spans
    for unit in range(len(spans)):
        activation.bells[unit, spans[unit, 0] : spans[unit, 1]] = 0
        spans[unit, 0], spans[unit, 1] = activation.bells.shape[1], 0
    for event in range(len(activation.timing)):
        first, stop, time = _reach(activation, event, shape)
        unit, duration = activation.places[event, 0], activation.timing[event, 1]
        row = activation.bells[unit, first:stop]
        for i in range(len(row)):
            row[i] += bell(time + i * activation.step, duration, shape)[0]
        spans[unit, 0], spans[unit, 1] = min(spans[unit, 0], first), max(spans[unit, 1], stop)


@kernel
def subtract_activation(
    activation: Activation, effects: FloatArray, overlap: float, residual: FloatArray
) -> None:
    """Subtract (1 - overlap) times the responses' sum, and overlap times their smooth maximum.

    That is the 8-norm of the positive responses less that of the negative.
    """
    if overlap:
        activation.maxima[:] = 0
    for unit in range(len(activation.spans)):
        amplitude = effects[activation.conditions[unit]] * activation.factors[unit]
        if amplitude != 0:
            first, stop = activation.spans[unit, 0], activation.spans[unit, 1]
            row, remainder = activation.bells[unit, first:stop], residual[first:stop]
            for i in range(len(row)):
                remainder[i] -= (1 - overlap) * amplitude * row[i]
            for i in range(len(row) if overlap else 0):
                activation.maxima[int(amplitude * row[i] < 0), first + i] += (
                    amplitude * row[i]
                ) ** 8
    for volume in range(len(residual) if overlap else 0):
        for side in range(2):
            activation.maxima[side, volume] = math.sqrt(
                math.sqrt(math.sqrt(activation.maxima[side, volume]))
            )
        residual[volume] -= overlap * (activation.maxima[0, volume] - activation.maxima[1, volume])


@kernel
def _gain(response: float, positive: float, negative: float, overlap: float) -> float:
    """The profile's derivative by one of its responses, given their smooth maxima."""
    maximum = negative if response < 0 else positive
    if not (overlap and maximum):
        return 1.0
    return 1 - overlap + overlap * (abs(response) / maximum) ** 7


@kernel
def fill_effect_slopes(
    activation: Activation, effects: FloatArray, overlap: float, slopes: FloatArray
) -> None:
    """(conditions, volumes): the derivative by each effect of the profile last subtracted."""
    slopes[:] = 0
    for unit in range(len(activation.spans)):
        condition = activation.conditions[unit]
        first = activation.spans[unit, 0]
        stop = activation.spans[unit, 1]
        row, slope = activation.bells[unit, first:stop], slopes[condition, first:stop]
        positive, negative = activation.maxima[0, first:stop], activation.maxima[1, first:stop]
        factor, effect = activation.factors[unit], effects[condition]
        for i in range(len(row)):
            scaled = factor * row[i]
            slope[i] += scaled * _gain(effect * scaled, positive[i], negative[i], overlap)


@kernel
def add_activation_gradient(
    activation: Activation,
    values: FloatArray,
    effects: FloatArray,
    pull: FloatArray,
    gradient: FloatArray,
) -> None:
    """Add the gradient of `pull` . profile, for the profile last subtracted."""
    shape, overlap = shape_of(values), values[OVERLAP]
    for event in range(len(activation.timing)):
        unit, duration = activation.places[event, 0], activation.timing[event, 1]
        condition = activation.conditions[unit]
        amplitude = effects[condition] * activation.factors[unit]
        if amplitude == 0:
            continue
        first, stop, time = _reach(activation, event, shape)
        by_amplitude = 0.0
        for volume in range(first, stop):
            height, by_shape = bell(time + (volume - first) * activation.step, duration, shape)
            positive, negative = activation.maxima[0, volume], activation.maxima[1, volume]
            weight = pull[volume] * _gain(amplitude * height, positive, negative, overlap)
            by_amplitude += weight * height
            gradient[OVERLAP] -= pull[volume] * amplitude * height
            for parameter in range(OVERLAP):
                gradient[parameter] += weight * amplitude * by_shape[parameter]
        gradient[len(values) - len(effects) + condition] += by_amplitude * activation.factors[unit]
    for volume in range(len(pull)):
        gradient[OVERLAP] += pull[volume] * (
            activation.maxima[0, volume] - activation.maxima[1, volume]
        )
