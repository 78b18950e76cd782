"""Groups that share a response, and the comparison of its measures, for tests and benchmarks."""

from dataclasses import astuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import gamma

from bidsapp.models.episodes import GroupModel
from bidsapp.models.episodes.comparison import COMPARED, MeasureModel, PooledConditions
from bidsapp.models.inference.flips import sign_flips
from bidsapp.models.inference.values import fit_values
from bidsapp.models.records import concatenate
from bidsapp.prepare.drift import drift
from tests.models.changes import BASELINE, VOLUMES
from tests.reference.noise import ar_noise

BEGINS, NOISE = 80, (0.4, 0.1)
HEIGHT_SD, LAG_SD = 0.25, 1.5
"""Between people: of the height as a share, and of the timing in volumes."""
DRIFT = drift("settling", VOLUMES)
_FINE = np.arange(-100 * 50, 3 * VOLUMES * 50) / 50


def _blocks(onsets, length):
    since = 2 * (_FINE - np.array(onsets)[:, None])
    return np.sum(gamma.cdf(since, 6) - gamma.cdf(since - 2 * length, 6), axis=0)


SHAPES = {
    "abrupt": 1.0 * ((_FINE >= 0) & (_FINE < 40)),
    "gradual": gamma.pdf(_FINE, 2.5, scale=14),
    "repeated": _blocks([0, 42, 84], 20),
    "two-signed": _blocks([0], 35) - _blocks([35], 35),
    "lasting": 1.0 * (_FINE >= 0),
}


def responses(name, height=1.0, lag=0.0, stretch=1.0):
    """(..., volumes), for arguments of any shapes that broadcast."""
    height, lag, stretch = (np.asarray(x, dtype=float)[..., None] for x in (height, lag, stretch))
    since = (np.arange(VOLUMES) - BEGINS - lag) / stretch
    return height * np.interp(since, _FINE, SHAPES[name] / SHAPES[name].max())


def true_measures(name, height=2.0, lag=0.0, stretch=1.0, *, plateau):
    """Of the first episode of people's mean response, which their lags blur."""
    time, curve = BEGINS + lag + stretch * _FINE, height * SHAPES[name] / SHAPES[name].max()
    step = time[1] - time[0]
    curve = gaussian_filter1d(curve[::5], LAG_SD / step / 5)
    time, top = time[::5], curve.max()
    onset = np.argmax(curve > top / 2)
    end = onset + np.argmax(curve[onset:] < top / 2)
    high = time[onset:][: end - onset or None][curve[onset:][: end - onset or None] > 0.9 * top]
    peak = high[0] if plateau else (high[0] + high[-1]) / 2
    area = 5 * step * np.maximum(curve[time < VOLUMES], 0).sum() / (3 if name == "repeated" else 1)
    return np.array([time[onset], peak, time[end] - time[onset], top, area])


def group(rng, count, name, noise, height=2.0, lag=0.0, stretch=1.0, lag_sd=LAG_SD):
    """(count, conditions, people, volumes). All but `lag_sd` broadcast to `noise`, the SDs.

    Half of the variance of a person's height and timing is the same in both conditions.
    """
    conditions, people = noise.shape
    shared, per_condition = (rng.standard_normal((2, count, n, people)) for n in (1, conditions))
    taller, later = (shared + per_condition) / 2**0.5
    signal = responses(name, height * (1 + HEIGHT_SD * taller), lag + lag_sd * later, stretch)
    return (signal + noise[..., None] * ar_noise(rng, signal.shape, NOISE)).astype(np.float32)


def pooled(series, nuisance, baseline=BASELINE):
    """The `Timing` of everyone's mean, which is taken to respond."""
    mean = series[:, 0]
    if series.shape[1] == 2:
        mean = PooledConditions(mean, series[:, 1])[np.arange(len(series))]
    both = [np.hstack(person_nuisance) for person_nuisance in zip(*nuisance, strict=True)]
    return GroupModel.of(mean, baseline, both, curved_drift=True).timing(mean)


def sides_of(contrast):
    """Those of a contrast whose null model is a constant."""
    if contrast is None:
        return []
    tested = contrast.tested
    ends = [1, 0] if len(set(tested)) == 2 else tested.mean() + tested.std() * np.array([1, -1])
    return [np.array([end, 1.0]) for end in ends]


def measured(series, contrast, nuisance=None, baseline=BASELINE):
    _, conditions, people, _ = series.shape
    nuisance = nuisance or [[DRIFT] * people] * conditions
    timing = pooled(series, nuisance, baseline)
    model = MeasureModel.of(nuisance, contrast, sides_of(contrast))
    return model.measures(series, timing.fitted, timing.curved)


def compare(measures, contrast, rng, flips=5000):
    """For each measure: the estimate, its interval's ends, and p, as (4, series)."""
    signs = sign_flips(measures.weights.shape[2], flips, rng)
    parts = np.array_split(np.arange(len(measures.weights)), len(measures.weights) // 100 + 1)
    values, weights, found = measures.tested, measures.weights, {}
    for column, name in enumerate(COMPARED):
        fits = (fit_values(values[x, column], weights[x, column], contrast, signs) for x in parts)
        found[name] = np.array(astuple(concatenate(fits)))
    return found
