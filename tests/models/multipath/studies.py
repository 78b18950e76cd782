"""Simulated and real groups, for the tests and the benchmarks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.reference.noise import ar_noise
from tests.studies import real_motion

CO2_REPETITION = 3.0


@dataclass(frozen=True)
class Group:
    """Series (V, m, n), and the responders' onsets and durations within the run (V, responders)."""

    series: np.ndarray
    onsets: np.ndarray
    durations: np.ndarray


def simulate(rng, onsets, durations, effect, noise=(), *, volumes=215, people=None, nuisance=None):
    """Epochs (V, responders) in noise of SD 1 about 100; further `people` do not respond.

    Each `nuisance` regressor is added with a random weight, whose SD is that of the noise.
    """
    voxels, responders = onsets.shape
    series = 100 + ar_noise(rng, (voxels, people or responders, volumes), noise)
    time, stops = np.arange(volumes), np.minimum(onsets + durations, volumes)
    inside = (time >= onsets[..., None]) & (time < stops[..., None])
    series[:, :responders] += np.asarray(effect)[..., None] * inside
    for person, regressors in enumerate(nuisance or []):
        weights = rng.standard_normal((voxels, regressors.shape[1]))
        series[:, person] += weights @ (regressors / regressors.std(axis=0)).T
    return Group(series.astype(np.float32), onsets, stops - onsets)


def rounded_normal(rng, mean, sd, shape, least):
    return np.maximum(np.rint(rng.normal(mean, sd, shape)), least).astype(int)


def trend(people, volumes=215):
    return [np.linspace(-1, 1, volumes)[:, None]] * people


def trend_and_walks(rng, people, volumes=215):
    """A trend and six random walks, which are slow as head motion is."""
    walks = rng.standard_normal((people, volumes, 6)).cumsum(axis=1)
    return [np.hstack(parts) for parts in zip(trend(people, volumes), walks, strict=True)]


def trend_and_motion(folder, people, volumes=215):
    """A trend, and real motion."""
    parts = zip(trend(people, volumes), real_motion(folder, people, volumes), strict=True)
    return [np.hstack(own) for own in parts]


def co2(folder, volumes):
    """Global signal, white matter and CSF (3, 50, volumes), in percent of the first 5 volumes."""
    paths = sorted(folder.glob("co2/sub-*/func/*_timeseries.tsv"))
    series = np.stack(
        [pd.read_csv(path, sep="\t").to_numpy()[:volumes].T for path in paths], axis=1
    )
    return (100 * series / series[..., :5].mean(axis=-1, keepdims=True)).astype(np.float32)
