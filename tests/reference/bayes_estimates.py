"""The unshrunk estimates of `bayes`, with dense matrices."""

import numpy as np
from scipy.linalg import block_diag

from tests.reference import bayes


def weights(runs, model, shape):
    """(conditions, volumes of all runs): generalised least squares, with random drift."""
    unit = np.eye(model.conditions)
    responses = [
        np.hstack([bayes.profile(x, model.step, shape, unit_effect) for x in runs])
        for unit_effect in unit
    ]
    flat = block_diag(
        *(
            np.column_stack(
                [np.ones(x.series.shape[1]), *([] if x.confounds is None else x.confounds.T)]
            )
            for x in runs
        )
    )
    design = np.column_stack([*responses, flat])
    precision = np.linalg.inv(block_diag(*(bayes.covariance(x, model, 1.0, []) for x in runs)))
    return np.linalg.solve(design.T @ precision @ design, design.T @ precision)[: len(unit)]
