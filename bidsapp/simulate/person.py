"""One simulated run, with its confounds and its truth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidsapp.data.clock import Clock
from bidsapp.inputs.confounds import MOTION
from bidsapp.models.arrays import FloatArray
from bidsapp.models.hrf import canonical_hrf
from bidsapp.models.noise.autoregressive import ar_reflection, colour
from bidsapp.simulate.anatomy import Anatomy
from bidsapp.simulate.scenarios import Bursts, Response, Scenario, ShapedResponse
from bidsapp.simulate.shapes import curve
from bidsapp.simulate.truth import Truth, burst_truth, curve_truth, step_truth

_AMPLITUDE_SD = 0.2
"""The SD between people, as a share of the effect."""
_DRIFT_SD, _ARTEFACT_SD = 0.5, 0.15
"""SDs in percent: of the trend at either end, and of each motion parameter's effect on a voxel."""
_HEAD_RADIUS_MM = 50


@dataclass(frozen=True)
class Person:
    values: FloatArray
    """(head voxels, volumes), as intensities."""
    confounds: pd.DataFrame
    truth: list[Truth]


def simulate_person(
    scenario: Scenario, anatomy: Anatomy, clock: Clock, number: int, rng: np.random.Generator
) -> Person:
    percent, motion = resting_run(scenario.noise, anatomy.head.count, clock.volumes, rng)
    truth = []
    for response in scenario.responses:
        # The last people are those who do not respond.
        if number < round(response.responders * scenario.people):
            course, row = _state(response, scenario.baseline, clock, rng)
            percent[anatomy.rows(response)] += course
            truth.append(row)
    if scenario.bursts:
        course, rows = _bursts(scenario.bursts, scenario.baseline, clock, rng)
        percent[anatomy.rows(scenario.bursts)] += course
        truth += rows
    # Each has its own generator, so that adding one changes no other draw.
    for shaped, generator in zip(scenario.shaped, rng.spawn(len(scenario.shaped)), strict=True):
        course, rows = _shaped(shaped, clock, generator)
        percent[anatomy.rows(shaped)] += course
        truth += rows
    return Person(*scanned(percent, motion, anatomy, rng), truth)


def resting_run(
    noise: tuple[float, ...], count: int, volumes: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Noise, drift and artefacts (count, volumes) in percent, and the motion (volumes, 6)."""
    white = rng.standard_normal((count, volumes), dtype=np.float32)
    percent = colour(white, ar_reflection(np.array(noise)))
    motion = _motion(volumes, rng)
    slow = np.column_stack([np.linspace(-1, 1, volumes), (motion - motion.mean(0)) / motion.std(0)])
    weights = rng.standard_normal((count, 7)) * [_DRIFT_SD, *[_ARTEFACT_SD] * 6]
    percent += weights.astype(np.float32) @ slow.T.astype(np.float32)
    return percent, motion


def scanned(
    percent: FloatArray, motion: FloatArray, anatomy: Anatomy, rng: np.random.Generator
) -> tuple[FloatArray, pd.DataFrame]:
    """Intensities and confounds. Dummy scans are added to `percent` in place."""
    dummy_scans = int(rng.integers(0, 3))
    percent[:, :dummy_scans] += 20 * 0.4 ** np.arange(dummy_scans)
    brightness = anatomy.mean_image * rng.uniform(0.97, 1.03, len(percent))
    values = (100 + percent) * (brightness[:, None] / 100).astype(np.float32)
    signal = values[anatomy.brain].mean(axis=0, dtype=np.float64)
    return values, _confounds(motion, signal, dummy_scans)


def _state(
    response: Response, baseline: float, clock: Clock, rng: np.random.Generator
) -> tuple[FloatArray, Truth]:
    first = clock.volumes_before(max(rng.normal(response.onset, response.onset_sd), baseline))
    length = round(rng.normal(response.duration, response.duration_sd) / clock.step)
    stop = min(first + max(length, 1), clock.volumes)
    effect = response.effect * rng.normal(1, _AMPLITUDE_SD)
    course = np.zeros(clock.volumes)
    course[first:stop] = effect
    duration = (stop - first) * clock.step
    return course, step_truth(response.name, clock.times[first], duration, effect)


def _shaped(
    response: ShapedResponse, clock: Clock, rng: np.random.Generator
) -> tuple[FloatArray, list[Truth]]:
    origin = rng.uniform(response.earliest, response.latest)
    effect, drift = np.array([response.effect, response.drift]) * rng.normal(1, _AMPLITUDE_SD, 2)
    course = effect * curve(response.episodes, clock.times - origin)
    course += drift * np.linspace(-0.5, 0.5, clock.volumes)
    return course, curve_truth(response.name, response.episodes, origin, effect, clock.end)


def _bursts(
    bursts: Bursts, baseline: float, clock: Clock, rng: np.random.Generator
) -> tuple[FloatArray, list[Truth]]:
    """One burst in the middle half of each of equal parts of the time after the baseline."""
    rest = clock.volumes_before(baseline)
    places = (np.arange(bursts.count) + rng.uniform(0.25, 0.75, bursts.count)) / bursts.count
    onsets = (rest + places * (clock.volumes - rest)).astype(int)
    shape = np.convolve(np.ones(round(bursts.duration / clock.step)), canonical_hrf(clock.step))
    course = np.convolve(np.bincount(onsets, minlength=clock.volumes), shape / shape.max())
    rows = [
        burst_truth(bursts.name, time, bursts.duration, bursts.peak, number)
        for number, time in enumerate(clock.time(onsets), start=1)
    ]
    return bursts.peak * course[: clock.volumes], rows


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
    summaries = {"global_signal": signal, "framewise_displacement": moves}
    return pd.DataFrame({**summaries, **dict(zip(MOTION, motion.T, strict=True)), **flags})
