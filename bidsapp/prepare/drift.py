"""Drift regressors, which the models fit together with the response."""

import numpy as np

from bidsapp.models.arrays import FloatArray

_DEGREES = {"none": 0, "linear": 1, "quadratic": 2, "cubic": 3, "pfm": 4}


def drift_and_confounds(confounds: FloatArray, model: str, auto: str = "linear") -> FloatArray:
    """The nuisance (volumes, k) under `--detrend model`, where `auto` is the method's own."""
    return np.hstack([drift(auto if model == "auto" else model, len(confounds)), confounds])


def drift(model: str, volumes: int) -> FloatArray:
    """Legendre polynomials without the constant; `pfm` adds one cycle of a sine and a cosine."""
    time = np.linspace(-1, 1, volumes)
    columns = np.polynomial.legendre.legvander(time, _DEGREES[model])[:, 1:]
    if model == "pfm":
        columns = np.column_stack([columns, np.sin(np.pi * time), np.cos(np.pi * time)])
    return columns
