"""The log posterior and its analytic gradient (Genovese, section 7.2)."""

import numpy as np

from bidsapp.models.algebra import inner, invert, solve_upper
from bidsapp.models.arrays import FloatArray
from bidsapp.models.bayes.activation import add_profile_gradient
from bidsapp.models.bayes.background import (
    FIRST,
    FLAT,
    SIZE,
    STOP,
    Background,
    ar_filter,
    lag_product,
    log_density,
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
def remove_background(own: Background, parts: FloatArray, residual: FloatArray) -> None:
    """Turn what `misfit` left in `parts` into the coefficients' mean, and take away their fit."""
    for run in range(len(own.runs)):
        first, stop = own.runs[run, FIRST], own.runs[run, STOP]
        coefficients, left = parts[run, : own.runs[run, SIZE]], residual[first:stop]
        solve_upper(own.factor[run], coefficients)
        for column in range(len(coefficients)):
            regressor, coefficient = own.basis[column, first:stop], coefficients[column]
            for volume in range(len(left)):
                left[volume] -= coefficient * regressor[volume]


@kernel
def _log_likelihood(
    problem: Problem, series: FloatArray, values: FloatArray, gradient: FloatArray
) -> float:
    last, background, precision = problem.conditions, problem.background, values[PRECISION]
    update(problem, values)
    total_misfit = residual_misfit(problem, series, values)
    noise, pull = problem.vectors[last], problem.weighted[last]
    remove_background(background, problem.parts[last], noise)
    weigh(background.bands, noise, pull)
    for volume in range(len(pull)):
        pull[volume] *= precision
    add_profile_gradient(problem.activation, values, values[-last:], pull, gradient)
    gradient[PRECISION] = 0.5 * (background.freedom / precision - total_misfit)
    _add_noise_gradient(background, values, problem.parts[last], noise, gradient)
    return log_density(background, precision, total_misfit)


@kernel
def _add_noise_gradient(
    own: Background, values: FloatArray, fitted: FloatArray, noise: FloatArray, gradient: FloatArray
) -> None:
    lags, precision, smoothing = len(own.bands), values[PRECISION], values[SMOOTHING]
    inverse, by_weight = np.empty(own.factor.shape[1:]), np.zeros((lags, lags))
    for run in range(len(own.runs)):
        size, within = own.runs[run, SIZE], noise[own.runs[run, FIRST] : own.runs[run, STOP]]
        inverse[:] = 0
        invert(own.factor[run], size, inverse)
        roughness = inner(inverse.ravel(), own.penalty[run].ravel())
        for column in range(size):
            roughness += (
                precision * fitted[run, column] * inner(own.penalty[run, column], fitted[run])
            )
        splines = size - own.runs[run, FLAT]
        gradient[SMOOTHING] += 0.5 * (roughness / smoothing - splines) / smoothing
        for i in range(lags):
            for lag in range(lags - i):
                trace = inner(inverse.ravel(), own.lagged[run, i, lag].ravel())
                by_weight[i, lag] -= 0.5 * (trace + precision * lag_product(within, within, i, lag))

    partial = values[PARTIAL : PARTIAL + lags - 1].copy()
    taps = ar_filter(partial)
    for order in range(1, lags):
        # The filter is linear in each partial autocorrelation, so a step of 1 is its derivative.
        own_value = partial[order - 1]
        partial[order - 1] += 1
        moved = ar_filter(partial)
        partial[order - 1] = own_value
        total = -len(own.runs) * order * own_value / (1 - own_value**2)
        for i in range(lags):
            for j in range(i, lags):
                change = moved[i] * taps[j] + taps[i] * moved[j] - 2 * taps[i] * taps[j]
                total += by_weight[i, j - i] * change
        gradient[PARTIAL + order - 1] = total
