"""All but the response: baseline, confounds and drift, which are integrated out, and AR noise.

With Z their regressors, K the noise's banded precision and P the drift's penalty, a residual r has
the misfit Q = r'K r - r'K Z inv(H) Z'K r, where H = Z'K Z + P / lambda. For the AR filter c,
K[s, s + lag] is the sum of c[i] c[i + lag] over the i no further than either end of the run.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidsapp.models.algebra import cholesky, inner, solve_lower
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.bayes.model import BayesRun, Model
from bidsapp.models.bayes.spline import DEGREE, smoothing_for, spline
from bidsapp.models.compiled import kernel
from bidsapp.models.nuisance import nuisance_basis

FIRST, STOP, FLAT, SIZE = range(4)
"""Columns of `Background.runs`: first volume, end, columns of Z with a flat prior, all columns."""
UNIT, PRIOR_HALF, POSTERIOR_HALF = range(3)
"""Columns of `Background.constants`: the prior's median lambda, and two half log determinants."""

_SECONDS_A_KNOT, _FEWEST_KNOTS, _MOST_KNOTS = 60, 3, 40


class Background(NamedTuple):
    curvature: float
    freedom: int
    """The volumes, less the columns with a flat prior."""
    runs: IntArray
    """(runs, 4)."""
    constants: FloatArray
    """(runs, 3)."""
    basis: FloatArray
    """(columns, volumes): each run's Z'."""
    lagged: FloatArray
    """(runs, i, lag, columns, columns): what c[i] c[i + lag] multiplies in Z'K Z."""
    penalty: FloatArray
    """(runs, columns, columns)."""
    factor: FloatArray
    """(runs, columns, columns): the Cholesky factor of H."""
    bands: FloatArray
    """(lag, volumes): K[s, s + lag]."""


def fixed_knots(volumes: int, model: Model) -> FloatArray:
    count = model.priors.knots
    if count is None:
        count = min(max(round(volumes * model.step / _SECONDS_A_KNOT), _FEWEST_KNOTS), _MOST_KNOTS)
    return np.arange(1, count + 1) / (count + 1)


def make_background(runs: Sequence[BayesRun], model: Model) -> Background:
    """Build the background with the fixed knots, and allocate space for adaptive knots."""
    lengths = [run.series.shape[1] for run in runs]
    bounds, priors = np.cumsum([0, *lengths]), model.priors
    flat = [nuisance_basis(run.confounds, run.series.shape[1]).T for run in runs]
    knots = [fixed_knots(length, model) for length in lengths]
    ranks = [len(regressors) for regressors in flat]
    room = max(ranks) + max(*map(len, knots), priors.most_knots * model.adaptive) + DEGREE
    lags = model.order + 1
    background = Background(
        float(priors.curvature),
        int(bounds[-1] - sum(ranks)),
        np.column_stack([bounds[:-1], bounds[1:], ranks, ranks]),
        np.zeros((len(runs), 3)),
        np.zeros((room, bounds[-1])),
        np.zeros((len(runs), lags, lags, room, room)),
        np.zeros((len(runs), room, room)),
        np.zeros((len(runs), room, room)),
        np.zeros((lags, bounds[-1])),
    )
    for run, length in enumerate(lengths):
        background.basis[: ranks[run], bounds[run] : bounds[run + 1]] = flat[run]
        basis, penalty = spline(knots[run], length, background.curvature)
        freedom = priors.drift_freedom or len(basis) / 2
        background.constants[run, UNIT] = smoothing_for(basis, penalty, freedom)
        set_drift_knots(background, run, knots[run])
    return background


@kernel
def lagged_product(left: FloatArray, right: FloatArray, i: int, lag: int) -> float:
    """What c[i] c[i + lag] multiplies in left' K right."""
    early, late = slice(i, len(left) - i - lag), slice(i + lag, len(left) - i)
    total = inner(left[early], right[late])
    return total + inner(right[early], left[late]) if lag else total


@kernel
def set_drift_knots(background: Background, run: int, knots: FloatArray) -> None:
    """Rebuild a run's drift spline on these knots. `set_noise_parameters` must follow."""
    first = background.runs[run, FIRST]
    stop = background.runs[run, STOP]
    flat = background.runs[run, FLAT]
    basis, penalty = spline(knots, stop - first, background.curvature)
    size = background.runs[run, SIZE] = flat + len(basis)
    background.penalty[run] = 0
    for j in range(len(basis)):
        for volume in range(stop - first):
            background.basis[flat + j, first + volume] = basis[j, volume]
        for k in range(len(basis)):
            penalty[j, k] /= background.constants[run, UNIT]
            background.penalty[run, flat + j, flat + k] = penalty[j, k]
    background.constants[run, PRIOR_HALF] = cholesky(penalty, len(basis))
    for j in range(size):
        for k in range(j + 1):
            left, right = background.basis[j, first:stop], background.basis[k, first:stop]
            for i in range(len(background.bands)):
                for lag in range(len(background.bands) - i):
                    product = lagged_product(left, right, i, lag)
                    background.lagged[run, i, lag, j, k] = background.lagged[run, i, lag, k, j] = (
                        product
                    )


@kernel
def ar_filter(partial: FloatArray) -> FloatArray:
    """c = (1, -phi), from the partial autocorrelations, by Levinson's recursion."""
    taps = np.zeros(len(partial) + 1)
    taps[0] = 1
    for order in range(1, len(taps)):
        for i in range(order // 2 + 1):
            low, high = taps[i], taps[order - i]
            taps[i] = low - partial[order - 1] * high
            taps[order - i] = high - partial[order - 1] * low
    return taps


@kernel
def set_noise_parameters(background: Background, smoothing: float, partial: FloatArray) -> None:
    """Recompute K and factor H, for lambda (`smoothing`) and the partial autocorrelations."""
    taps, stationary = ar_filter(partial), 0.0
    for order in range(len(partial)):
        stationary -= 0.5 * (order + 1) * math.log(1 - partial[order] ** 2)
    background.bands[:] = 0
    for run in range(len(background.runs)):
        first = background.runs[run, FIRST]
        stop = background.runs[run, STOP]
        size = background.runs[run, SIZE]
        matrix = background.factor[run].ravel()
        penalty = background.penalty[run].ravel()
        for entry in range(len(matrix)):
            matrix[entry] = penalty[entry] * (1 / smoothing)
        for i in range(len(taps)):
            for lag in range(len(taps) - i):
                weight, lagged = taps[i] * taps[i + lag], background.lagged[run, i, lag].ravel()
                band = background.bands[lag, first + i : stop - i - lag]
                for volume in range(len(band)):
                    band[volume] += weight
                for entry in range(len(matrix)):
                    matrix[entry] += weight * lagged[entry]
        spread = 0.5 * (size - background.runs[run, FLAT]) * math.log(smoothing)
        background.constants[run, POSTERIOR_HALF] = (
            cholesky(background.factor[run], size) + spread + stationary
        )


@kernel
def weigh(bands: FloatArray, vector: FloatArray, weighted: FloatArray) -> None:
    """weighted <- K vector."""
    for volume in range(len(vector)):
        weighted[volume] = bands[0, volume] * vector[volume]
    for lag in range(1, len(bands)):
        band, later, weighted_later = bands[lag], vector[lag:], weighted[lag:]
        for volume in range(len(later)):
            weighted[volume] += band[volume] * later[volume]
        for volume in range(len(later)):
            weighted_later[volume] += band[volume] * vector[volume]


@kernel
def gls_misfit(
    background: Background, vector: FloatArray, weighted: FloatArray, parts: FloatArray
) -> float:
    """Q for the residual r in `vector`.

    Leaves K r in `weighted`, and inv(L) Z'K r in `parts` (runs, columns), where H = L L'.
    """
    weigh(background.bands, vector, weighted)
    total = inner(vector, weighted)
    parts[:] = 0
    for run in range(len(background.runs)):
        first, stop = background.runs[run, FIRST], background.runs[run, STOP]
        part, within = parts[run, : background.runs[run, SIZE]], weighted[first:stop]
        for column in range(len(part)):
            part[column] = inner(background.basis[column, first:stop], within)
        solve_lower(background.factor[run], part)
        total -= inner(part, part)
    return total


@kernel
def marginal_log_likelihood(background: Background, precision: float, total_misfit: float) -> float:
    """The log likelihood, less a constant that all sub-models share."""
    total = 0.5 * (background.freedom * math.log(precision) - precision * total_misfit)
    for run in range(len(background.runs)):
        total += background.constants[run, PRIOR_HALF] - background.constants[run, POSTERIOR_HALF]
    return total
