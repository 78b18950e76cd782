"""The likelihood of one series (Genovese, Eq. 2), and its quadratic form in the effects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidsapp.models.algebra import inner
from bidsapp.models.arrays import FloatArray
from bidsapp.models.bayes.activation import (
    Activation,
    fill_effect_slopes,
    make_activation,
    set_bell_shape,
    subtract_activation,
)
from bidsapp.models.bayes.background import (
    Background,
    gls_misfit,
    make_background,
    set_noise_parameters,
)
from bidsapp.models.bayes.model import BayesRun, Model
from bidsapp.models.bayes.parameters import OVERLAP, PARTIAL, PRECISION, SMOOTHING
from bidsapp.models.compiled import kernel


class Problem(NamedTuple):
    """The design that a session's series share, with work arrays that threads must not share."""

    conditions: int
    activation: Activation
    background: Background
    vectors: FloatArray
    """(conditions + 1, volumes): the profile's slopes, then the residual."""
    weighted: FloatArray
    parts: FloatArray
    """(conditions + 1, runs, columns): inv(L) Z'K times each vector, from `gls_misfit`."""


def make_problem(runs: Sequence[BayesRun], model: Model) -> Problem:
    background, rows = make_background(runs, model), model.conditions + 1
    columns, volumes = background.basis.shape
    return Problem(
        model.conditions,
        make_activation(runs, model),
        background,
        np.zeros((rows, volumes)),
        np.zeros((rows, volumes)),
        np.zeros((rows, len(runs), columns)),
    )


@kernel
def update_noise(background: Background, values: FloatArray) -> None:
    set_noise_parameters(
        background, values[SMOOTHING], values[PARTIAL : PARTIAL + len(background.bands) - 1]
    )


@kernel
def update(problem: Problem, values: FloatArray) -> None:
    set_bell_shape(problem.activation, values)
    update_noise(problem.background, values)


@kernel
def residual_misfit(problem: Problem, series: FloatArray, values: FloatArray) -> float:
    """Q of the series less the profile, under the shape and noise that were last set."""
    last = problem.conditions
    residual = problem.vectors[last]
    for volume in range(len(series)):
        residual[volume] = series[volume]
    subtract_activation(problem.activation, values[-last:], values[OVERLAP], residual)
    return gls_misfit(problem.background, residual, problem.weighted[last], problem.parts[last])


@kernel
def quadratic(problem: Problem, series: FloatArray, values: FloatArray, form: FloatArray) -> None:
    """Fill `form` with [G h]: the log likelihood is h'g - g'G g / 2 in effects g.

    That is exact where responses add. Otherwise the profile is linearised at `values`.
    """
    last = problem.conditions
    effects = values[-last:]
    residual_misfit(problem, series, values)
    fill_effect_slopes(problem.activation, effects, values[OVERLAP], problem.vectors[:last])
    for row in range(last):
        gls_misfit(
            problem.background, problem.vectors[row], problem.weighted[row], problem.parts[row]
        )
    for row in range(last):
        for column in range(last + 1):
            whole = inner(problem.vectors[row], problem.weighted[column])
            explained = inner(problem.parts[row].ravel(), problem.parts[column].ravel())
            form[row, column] = values[PRECISION] * (whole - explained)
        form[row, last] += inner(effects, form[row])


@kernel
def quadratics(problem: Problem, series: FloatArray, values: FloatArray) -> FloatArray:
    """`quadratic` for each of (series, volumes)."""
    forms = np.empty((len(series), problem.conditions, problem.conditions + 1))
    for row in range(len(series)):
        update(problem, values[row])
        quadratic(problem, series[row], values[row], forms[row])
    return forms
