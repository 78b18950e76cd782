"""Drift regressors, which the models fit together with the response."""

import numpy as np

from bidsapp.models.arrays import FloatArray

_DEGREES = {"none": 0, "linear": 1, "settling": 1, "quadratic": 2, "cubic": 3, "pfm": 4}
_SETTLING = 0.1
"""The time constant, as a share of the run. With a line, it also fits half or four times that."""


def drift_and_confounds(confounds: FloatArray, model: str, auto: str = "linear") -> FloatArray:
    """The nuisance (volumes, k) under `--detrend model`. `auto` is the method's default model."""
    return np.hstack([drift(auto if model == "auto" else model, len(confounds)), confounds])


def drift(model: str, volumes: int) -> FloatArray:
    """Legendre polynomials without the constant.

    `settling` adds an exponential decay, and `pfm` one cycle of a sine and a cosine.
    """
    time = np.linspace(-1, 1, volumes)
    columns = np.polynomial.legendre.legvander(time, _DEGREES[model])[:, 1:]
    if model == "settling":
        columns = np.column_stack([columns, np.exp(-(time + 1) / (2 * _SETTLING))])
    if model == "pfm":
        columns = np.column_stack([columns, np.sin(np.pi * time), np.cos(np.pi * time)])
    return columns
