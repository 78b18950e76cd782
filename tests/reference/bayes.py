"""Genovese's posterior with dense matrices, and a plain sampler for it."""

from functools import cache

import numpy as np
from scipy import stats
from scipy.interpolate import BSpline
from scipy.linalg import block_diag, toeplitz
from scipy.optimize import brentq

SHAPE = ("lagon", "attack", "lagoff", "decay", "rise", "fall", "dip", "skew")


def ramp(u, acceleration=0.0):
    u = np.clip(u, 0, 1)
    return 10 * u**3 - 15 * u**4 + 6 * u**5 + 10 * acceleration * u**3 * (1 - u) ** 3


def bell(time, duration, lagon, attack, lagoff, decay, rise=0, fall=0, dip=0, skew=0):
    late = (time - duration - lagoff) / decay
    below = ramp((late - 0.5) / 0.75) - ramp((late - 1.25) / (1.25 + 0.75 * skew))
    return ramp((time - lagon) / attack, rise) * (1 - ramp(late, fall) - dip * below)


def profile(run, step, shape, effects, overlap=0.0, factors=1.0):
    time = step * np.arange(run.series.shape[1])
    bells = bell(time - run.onsets[:, None], run.durations[:, None], *shape)
    each = (effects[run.conditions] * factors)[:, None] * bells
    if not overlap:
        return each.sum(axis=0)
    above, below = (np.linalg.norm(np.maximum(sign * each, 0), 8, axis=0) for sign in (1, -1))
    return (1 - overlap) * each.sum(axis=0) + overlap * (above - below)


@cache
def drift_covariance(knots, volumes, curvature):
    """Of the drift under Eq. 3 with lambda 1, by quadrature."""
    edges = np.r_[[0] * 4, knots, [1] * 4]
    splines = BSpline(edges, np.eye(len(edges) - 4)[:, :-1], 3)
    basis, fine = splines(np.linspace(0, 1, volumes)), (np.arange(20000) + 0.5) / 20000
    centred, bends = splines(fine) - basis.mean(axis=0), splines(fine, 2)
    penalty = (centred.T @ centred + curvature * bends.T @ bends) / len(fine)
    basis -= basis.mean(axis=0)
    return basis @ np.linalg.solve(penalty, basis.T)


@cache
def median_smoothing(knots, volumes, curvature):
    """The lambda at which the smoother has half the spline's degrees of freedom."""
    gains = np.linalg.eigvalsh(drift_covariance(knots, volumes, curvature))[-len(knots) - 3 :]
    return np.exp(brentq(lambda x: np.sum(1 / (1 + np.exp(-x) / gains)) - len(gains) / 2, -50, 50))


def noise_covariance(partial, volumes):
    """Of AR noise with unit innovations, by Durbin and Levinson's recursion."""
    phi, correlation, variance = np.zeros(0), [1.0], 1.0
    for reflection in partial:
        correlation.append(reflection * variance + phi @ correlation[:0:-1])
        phi, variance = (
            np.r_[phi - reflection * phi[::-1], reflection],
            variance * (1 - reflection**2),
        )
    while len(correlation) < volumes:
        correlation.append(phi @ correlation[: -len(phi) - 1 : -1])
    return toeplitz(correlation) / variance


def even_knots(volumes, step):
    count = min(max(round(volumes * step / 60), 3), 40)
    return tuple(np.arange(1, count + 1) / (count + 1))


def covariance(run, model, smoothing, partial, knots=None):
    """Of drift and noise, at unit precision."""
    volumes, curvature = run.series.shape[1], model.priors.curvature
    even = even_knots(volumes, model.step)
    drift = drift_covariance(even if knots is None else tuple(knots), volumes, curvature)
    unit = median_smoothing(even, volumes, curvature)
    return noise_covariance(partial, volumes) + smoothing * unit * drift


def log_likelihood(runs, model, series, values, knots=None):
    """Eq. 2 with the baseline and confounds integrated out, less a constant."""
    shape, (overlap, precision, smoothing) = values[:8], values[8:11]
    partial, effects = values[11 : 11 + model.order], values[-model.conditions :]
    residual = series - np.hstack([profile(x, model.step, shape, effects, overlap) for x in runs])
    full = block_diag(*(covariance(x, model, smoothing, partial, knots) for x in runs)) / precision
    flat = block_diag(
        *(
            np.column_stack(
                [np.ones(x.series.shape[1]), *([] if x.confounds is None else x.confounds.T)]
            )
            for x in runs
        )
    )
    solved = np.linalg.solve(full, np.column_stack([flat, residual]))
    gram, score = flat.T @ solved[:, :-1], flat.T @ solved[:, -1]
    misfit = residual @ solved[:, -1] - score @ np.linalg.solve(gram, score)
    return -0.5 * (np.linalg.slogdet(full)[1] + np.linalg.slogdet(gram)[1] + misfit)


def gamma(prior):
    return stats.gamma((prior.mean / prior.sd) ** 2, scale=prior.sd**2 / prior.mean)


class Posterior:
    """Of the default model: four shape parameters, precision, lambda, AR noise and the effects.

    A point holds the logs of the positive parameters, and the inverse tanh of the others.
    """

    def __init__(self, runs, model, series, noise):
        self.runs, self.model, self.series, priors = runs, model, series, model.priors
        shapes = [getattr(priors, name) for name in SHAPE[:4]]
        means = [*(x.mean for x in shapes), noise**-2]
        self.shapes = np.array([*((x.mean / x.sd) ** 2 for x in shapes), priors.noise_shape])
        self.rates, self.first = self.shapes / means, 6 + model.order
        level = model.levels[0]
        self.level = (level.mean / level.sd) ** 2, level.mean / level.sd**2
        self.start = np.r_[np.log(means), np.zeros(1 + model.order + model.conditions)]

    def values(self, point, active):
        positive, partial = np.exp(point), np.tanh(point[6 : self.first])
        effects = positive[self.first :] * active
        return np.r_[positive[:4], np.zeros(5), positive[4:6], partial, 0 * effects, effects]

    def log_density(self, point, active=True):
        """Given the sub-model. An effect that is not active keeps its prior."""
        values, logs = self.values(point, active), point[self.first :]
        prior = self.shapes @ point[:5] - self.rates @ np.exp(point[:5])
        prior -= 0.5 * (point[5] / self.model.priors.drift_spread) ** 2
        prior += np.sum(np.log(1 - values[11 : 11 + self.model.order] ** 2))
        prior += np.sum(self.level[0] * logs - self.level[1] * np.exp(logs))
        return prior + log_likelihood(self.runs, self.model, self.series, values)

    def sample(self, submodel_prior, sweeps, warm_up, rng):
        """Metropolis steps in each parameter and each condition's state, tuned during warm-up."""
        point, active = self.start.copy(), np.ones(self.model.conditions, dtype=bool)
        widths, draws = np.full(len(point), 0.5), []
        height = self.log_density(point, active) + submodel_prior[active.sum()]
        for sweep in range(warm_up + sweeps):
            for move in range(len(point) + len(active)):
                new, states = point.copy(), active.copy()
                if move < len(point):
                    new[move] += widths[move] * rng.standard_normal()
                else:
                    states[move - len(point)] ^= True
                proposed = self.log_density(new, states) + submodel_prior[states.sum()]
                if accepted := np.log(rng.random()) < proposed - height:
                    point, active, height = new, states, proposed
                if sweep < warm_up and move < len(point):
                    widths[move] *= np.exp(0.2 * (accepted - 0.44))
            draws.append(self.values(point, active))
        return np.array(draws[warm_up:])
