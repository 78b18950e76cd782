"""Linear algebra of nuisance regressors: drift and confounds."""

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.runtime import memory

_RANK_TOLERANCE = 1e-8


def nuisance_basis(regressors: FloatArray | None, volumes: int) -> FloatArray:
    """Orthonormal columns (volumes, rank) that span a constant and `regressors` (volumes, k).

    The constant comes first. Constant and collinear regressors add no column.
    """
    constant = np.full((volumes, 1), volumes**-0.5)
    if regressors is None or regressors.shape[1] == 0:
        return constant
    if len(regressors) != volumes:
        raise ValueError(f"{len(regressors)} rows of nuisance regressors for {volumes} volumes")
    regressors = np.asarray(regressors, dtype=np.float64)
    centred = regressors - regressors.mean(axis=0)
    size = np.linalg.norm(centred, axis=0)
    varies = size > _RANK_TOLERANCE * np.linalg.norm(regressors, axis=0)
    if not varies.any():
        return constant
    left, singular, _ = np.linalg.svd(centred[:, varies] / size[varies], full_matrices=False)
    return np.hstack([constant, left[:, singular > _RANK_TOLERANCE * singular[0]]])


def residuals(series: FloatArray, basis: FloatArray) -> FloatArray:
    """Remove the orthonormal `basis` (volumes, rank) from each row, in the series' precision."""
    basis = basis.astype(series.dtype, copy=False)

    def cleaned(rows: FloatArray) -> FloatArray:
        # Centring first keeps a large offset from costing single precision its digits.
        centred = rows - rows.mean(axis=-1, keepdims=True)
        centred -= (centred @ basis) @ basis.T
        return centred

    return memory.by_rows(cleaned, series) if series.ndim == 2 else cleaned(series)
