"""Simulated and real groups, for the tests and the benchmarks."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tests.reference.noise import ar_noise

MOTION = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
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


def data_folder():
    folder = os.environ.get("BOLDWHEN_TEST_DATA")
    return Path(folder) if folder else None


def trend_and_motion(folder, people, volumes=215):
    """A trend, and a different stretch of the long enough real motion tables for each person."""
    paths = sorted(folder.glob("fmriprep/**/*confounds*.tsv"))
    tables = [
        pd.read_csv(path, sep="\t")[MOTION].to_numpy() for path in paths if path.stat().st_size
    ]
    tables = [table for table in tables if len(table) >= volumes]
    regressors = []
    for person, drift in enumerate(trend(people, volumes)):
        table = tables[person % len(tables)]
        first = (len(table) - volumes) * person // people
        regressors.append(np.hstack([drift, table[first : first + volumes]]))
    return regressors


def co2(folder, volumes):
    """Global signal, white matter and CSF (3, 50, volumes), in percent of the first 5 volumes."""
    paths = sorted(folder.glob("co2/sub-*/func/*_timeseries.tsv"))
    series = np.stack(
        [pd.read_csv(path, sep="\t").to_numpy()[:volumes].T for path in paths], axis=1
    )
    return (100 * series / series[..., :5].mean(axis=-1, keepdims=True)).astype(np.float32)
