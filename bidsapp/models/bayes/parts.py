"""A fitted series, split into its parts."""

from collections.abc import Sequence

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.bayes.background import FIRST, FLAT, STOP
from bidsapp.models.bayes.gradient import subtract_background
from bidsapp.models.bayes.likelihood import make_problem, residual_misfit, update
from bidsapp.models.bayes.model import BayesRun, Model


def fitted_parts(
    runs: Sequence[BayesRun], model: Model, row: int, values: FloatArray
) -> dict[str, FloatArray]:
    """The `observed` series; its `drift` with the baseline, its `confounds` and its `response`."""
    problem = make_problem(runs, model)
    series = np.hstack([run.series[row] for run in runs], dtype=float)
    update(problem, values)
    residual_misfit(problem, series, values)
    residual, coefficients, background = problem.vectors[-1], problem.parts[-1], problem.background
    response, confounds = series - residual, np.zeros(len(series))
    subtract_background(background, coefficients, residual)
    for run, (first, stop, flat) in enumerate(background.runs[:, [FIRST, STOP, FLAT]]):
        confounds[first:stop] = coefficients[run, 1:flat] @ background.basis[1:flat, first:stop]
    drift = series - response - confounds - residual
    return {"observed": series, "drift": drift, "confounds": confounds, "response": response}
