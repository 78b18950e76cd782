"""Simulated and real groups, for the tests and the benchmarks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from bidsapp.simulate.phantoms import PHANTOMS
from tests.reference.noise import ar_noise
from tests.studies import real_motion

CO2_REPETITION = 3.0
ROBINSON = PHANTOMS["robinson1"]
KL_FLOOR = 1e-6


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
    return [np.hstack(person_parts) for person_parts in parts]


def co2(folder, volumes):
    """Global signal, white matter and CSF (3, 50, volumes), in percent of the first 5 volumes."""
    paths = sorted(folder.glob("co2/sub-*/func/*_timeseries.tsv"))
    series = np.stack(
        [pd.read_csv(path, sep="\t").to_numpy()[:volumes].T for path in paths], axis=1
    )
    return (100 * series / series[..., :5].mean(axis=-1, keepdims=True)).astype(np.float32)


def robinson(rng, area, snr, voxels, noise=(), responders=None):
    """Robinson's simulation 1, for one of `ROBINSON`'s areas."""
    shape = voxels, responders or round(area.responders * ROBINSON.people)
    timing = [rng.choice(len(chances), shape, p=chances) for chances in (area.onset, area.duration)]
    return simulate(rng, *timing, snr, noise, volumes=ROBINSON.volumes, people=ROBINSON.people)


def distances(estimates, truth):
    """The KL divergence from the truth, and the Wasserstein distance, of estimates (V, n): (2, V).

    For KL, each estimate is raised to `KL_FLOOR` and scaled to sum to 1 again.
    """
    truth, floored = truth[: estimates.shape[1]], np.maximum(estimates, KL_FLOOR)
    divergence = rel_entr(truth, floored / floored.sum(axis=1, keepdims=True)).sum(axis=1)
    return np.stack([divergence, np.abs(np.cumsum(estimates - truth, axis=1)).sum(axis=1)])


def with_new_level(group, level):
    """The series of a group in which everyone responds, with `level` added after each epoch."""
    later = np.arange(group.series.shape[-1]) >= (group.onsets + group.durations)[..., None]
    return group.series + level * later
