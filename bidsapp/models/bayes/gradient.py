"""The log posterior and its analytic gradient (Genovese, section 7.2)."""

import numpy as np

from bidsapp.models.algebra import inner, invert, solve_upper
from bidsapp.models.arrays import FloatArray
from bidsapp.models.bayes.activation import add_activation_gradient
from bidsapp.models.bayes.background import (
    FIRST,
    FLAT,
    SIZE,
    STOP,
    Background,
    ar_filter,
    lagged_product,
    marginal_log_likelihood,
    weigh,
)
from bidsapp.models.bayes.likelihood import Problem, residual_misfit, update
from bidsapp.models.bayes.parameters import PARTIAL, PRECISION, SMOOTHING, log_prior, value_at
from bidsapp.models.compiled import kernel


@kernel
def log_posteriors(
    problem: Problem, series: FloatArray, priors: FloatArray, coordinates: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The unnormalised log density of each row of coordinates, and its gradient."""
    densities, gradients = np.empty(len(series)), np.zeros(coordinates.shape)
    values, slopes = np.empty(coordinates.shape[1]), np.empty(coordinates.shape[1])
    for row in range(len(series)):
        for i in range(len(values)):
            values[i], slopes[i] = value_at(priors[row, i], coordinates[row, i])
        densities[row] = _log_likelihood(problem, series[row], values, gradients[row])
        for i in range(len(values)):
            density, slope = log_prior(priors[row, i], coordinates[row, i])
            densities[row] += density
            gradients[row, i] = gradients[row, i] * slopes[i] + slope
    return densities, gradients


@kernel
def subtract_background(background: Background, parts: FloatArray, residual: FloatArray) -> None:
    """Turn the `parts` of `gls_misfit` into the mean coefficients, and subtract their fit."""
    for run in range(len(background.runs)):
        first, stop = background.runs[run, FIRST], background.runs[run, STOP]
        coefficients, remainder = parts[run, : background.runs[run, SIZE]], residual[first:stop]
        solve_upper(background.factor[run], coefficients)
        for column in range(len(coefficients)):
            regressor, coefficient = background.basis[column, first:stop], coefficients[column]
            for volume in range(len(remainder)):
                remainder[volume] -= coefficient * regressor[volume]


@kernel
def _log_likelihood(
    problem: Problem, series: FloatArray, values: FloatArray, gradient: FloatArray
) -> float:
    last, background, precision = problem.conditions, problem.background, values[PRECISION]
    update(problem, values)
    total_misfit = residual_misfit(problem, series, values)
    noise, pull = problem.vectors[last], problem.weighted[last]
    subtract_background(background, problem.parts[last], noise)
    weigh(background.bands, noise, pull)
    for volume in range(len(pull)):
        pull[volume] *= precision
    add_activation_gradient(problem.activation, values, values[-last:], pull, gradient)
    gradient[PRECISION] = 0.5 * (background.freedom / precision - total_misfit)
    _add_noise_gradient(background, values, problem.parts[last], noise, gradient)
    return marginal_log_likelihood(background, precision, total_misfit)


@kernel
def _add_noise_gradient(
    background: Background,
    values: FloatArray,
    fitted: FloatArray,
    noise: FloatArray,
    gradient: FloatArray,
) -> None:
    lags, precision, smoothing = len(background.bands), values[PRECISION], values[SMOOTHING]
    inverse, by_weight = np.empty(background.factor.shape[1:]), np.zeros((lags, lags))
    for run in range(len(background.runs)):
        size = background.runs[run, SIZE]
        within = noise[background.runs[run, FIRST] : background.runs[run, STOP]]
        inverse[:] = 0
        invert(background.factor[run], size, inverse)
        roughness = inner(inverse.ravel(), background.penalty[run].ravel())
        for column in range(size):
            roughness += (
                precision
                * fitted[run, column]
                * inner(background.penalty[run, column], fitted[run])
            )
        splines = size - background.runs[run, FLAT]
        gradient[SMOOTHING] += 0.5 * (roughness / smoothing - splines) / smoothing
        for i in range(lags):
            for lag in range(lags - i):
                trace = inner(inverse.ravel(), background.lagged[run, i, lag].ravel())
                by_weight[i, lag] -= 0.5 * (
                    trace + precision * lagged_product(within, within, i, lag)
                )

    partial = values[PARTIAL : PARTIAL + lags - 1].copy()
    taps = ar_filter(partial)
    for order in range(1, lags):
        # The filter is linear in each partial autocorrelation, so a step of 1 is its derivative.
        original = partial[order - 1]
        partial[order - 1] += 1
        moved = ar_filter(partial)
        partial[order - 1] = original
        total = -len(background.runs) * order * original / (1 - original**2)
        for i in range(lags):
            for j in range(i, lags):
                change = moved[i] * taps[j] + taps[i] * moved[j] - 2 * taps[i] * taps[j]
                total += by_weight[i, j - i] * change
        gradient[PARTIAL + order - 1] = total
