"""One simulated run, with its confounds and its truth."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.data.clock import Clock
from bidsapp.inputs.confounds import MOTION
from bidsapp.models.arrays import FloatArray
from bidsapp.models.noise.autoregressive import ar_reflection, colour
from bidsapp.models.pfm.hrf import canonical_hrf
from bidsapp.simulate.anatomy import Anatomy
from bidsapp.simulate.scenarios import Response, Scenario

_AMPLITUDE_SD = 0.2
"""Between people, as a share of the effect."""
_DRIFT_SD, _ARTEFACT_SD = 0.5, 0.15
"""In percent: of the trend at either end, and of each motion parameter's part in a voxel."""
_HEAD_RADIUS_MM = 50

Truth = dict[str, Any]


@dataclass(frozen=True)
class Person:
    values: FloatArray
    """(head voxels, volumes), as intensities."""
    confounds: pd.DataFrame
    truth: list[Truth]


def simulate_person(
    scenario: Scenario, anatomy: Anatomy, clock: Clock, number: int, rng: np.random.Generator
) -> Person:
    count, volumes = anatomy.head.count, clock.volumes
    white = rng.standard_normal((count, volumes), dtype=np.float32)
    percent = colour(white, ar_reflection(np.array(scenario.noise)))
    motion = _motion(volumes, rng)
    slow = np.column_stack([np.linspace(-1, 1, volumes), (motion - motion.mean(0)) / motion.std(0)])
    weights = rng.standard_normal((count, 7)) * [_DRIFT_SD, *[_ARTEFACT_SD] * 6]
    percent += weights.astype(np.float32) @ slow.T.astype(np.float32)

    truth = []
    for response in scenario.responses:
        # The last people are those who do not respond.
        if number < round(response.responders * scenario.people):
            course, row = _state(response, scenario.baseline, clock, rng)
            percent[anatomy.rows(response)] += course
            truth.append(row)
    course, rows = _bursts(scenario, clock, rng)
    percent[anatomy.rows(scenario.bursts)] += course

    dummy_scans = int(rng.integers(0, 3))
    percent[:, :dummy_scans] += 20 * 0.4 ** np.arange(dummy_scans)
    brightness = np.where(anatomy.brain, 800, 300) * rng.uniform(0.9, 1.1, count)
    values = (100 + percent) * (brightness[:, None] / 100).astype(np.float32)
    signal = values[anatomy.brain].mean(axis=0, dtype=np.float64)
    return Person(values, _confounds(motion, signal, dummy_scans), [*truth, *rows])


def _state(
    response: Response, baseline: float, clock: Clock, rng: np.random.Generator
) -> tuple[FloatArray, Truth]:
    first = clock.volumes_before(max(rng.normal(response.onset, response.onset_sd), baseline))
    length = round(rng.normal(response.duration, response.duration_sd) / clock.step)
    stop = min(first + max(length, 1), clock.volumes)
    effect = response.effect * rng.normal(1, _AMPLITUDE_SD)
    course = np.zeros(clock.volumes)
    course[first:stop] = effect
    return course, _truth(response.name, clock.times[first], (stop - first) * clock.step, effect)


def _bursts(
    scenario: Scenario, clock: Clock, rng: np.random.Generator
) -> tuple[FloatArray, list[Truth]]:
    """One burst in the middle half of each of equal parts of the time after the baseline."""
    bursts, rest = scenario.bursts, clock.volumes_before(scenario.baseline)
    places = (np.arange(bursts.count) + rng.uniform(0.25, 0.75, bursts.count)) / bursts.count
    onsets = (rest + places * (clock.volumes - rest)).astype(int)
    shape = np.convolve(np.ones(round(bursts.duration / clock.step)), canonical_hrf(clock.step))
    course = np.convolve(np.bincount(onsets, minlength=clock.volumes), shape / shape.max())
    rows = [_truth(bursts.name, time, bursts.duration, bursts.peak) for time in clock.time(onsets)]
    return bursts.peak * course[: clock.volumes], rows


def _truth(region: str, onset: float, duration: float, effect: float) -> Truth:
    return {"region": region, "onset": onset, "duration": duration, "effect": effect}


def _motion(volumes: int, rng: np.random.Generator) -> FloatArray:
    """(volumes, 6) in millimetres and radians: a slow wander with jitter."""
    wander, jitter = rng.standard_normal((2, volumes, 6))
    return (0.01 * wander.cumsum(axis=0) + 0.03 * jitter) / np.repeat([1, _HEAD_RADIUS_MM], 3)


def _confounds(motion: FloatArray, signal: FloatArray, dummy_scans: int) -> pd.DataFrame:
    moves = np.abs(np.diff(motion, axis=0, prepend=np.nan)) @ np.repeat([1, _HEAD_RADIUS_MM], 3)
    flags = {
        f"non_steady_state_outlier{volume:02}": (np.arange(len(motion)) == volume).astype(int)
        for volume in range(dummy_scans)
    }
    columns = dict(zip(MOTION, motion.T, strict=True))
    return pd.DataFrame(
        {"global_signal": signal, "framewise_displacement": moves, **columns, **flags}
    )
