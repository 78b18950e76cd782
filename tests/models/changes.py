"""Simulated changes, and bounds on rates, for the tests and benchmarks of EWMA and HEWMA."""

import numpy as np

VOLUMES, BASELINE = 215, 60


def epoch(onset, end, volumes=VOLUMES):
    time = np.arange(volumes)
    return ((onset <= time) & (time < end)).astype(float)


def trend(volumes=VOLUMES):
    return np.linspace(-1, 1, volumes)[:, None]


def trend_and_motion(rng, volumes=VOLUMES, confounds=6):
    """A linear trend, and random walks with jitter."""
    steps, jitter = rng.standard_normal((2, volumes, confounds))
    return np.hstack([trend(volumes), np.cumsum(steps, axis=0) + jitter])


def three_errors(rate, *counts):
    """Three standard errors of a rate to which samples of these sizes each add their error."""
    return 3 * np.sqrt(rate * (1 - rate) * sum(1 / count for count in counts))
