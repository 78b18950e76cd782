"""Ordinary least squares (Eq. 4) over runs that share their responses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.fir.design import DesignError, check_estimable
from bidsapp.models.nuisance import nuisance_basis, residuals

MIN_FREEDOM = 10


@dataclass(frozen=True)
class FirRun:
    """The series, stimulus design and nuisance regressors of one run."""

    series: FloatArray
    """(series, volumes), with nothing regressed out. Every run has the same series."""
    design: FloatArray
    """(volumes, responses): each condition's `stimulus_matrix`, side by side."""
    nuisance: FloatArray | None = None
    """(volumes, k): drift and confounds. A constant is added."""


@dataclass(frozen=True)
class Ols:
    """Every sequence has an entry for each run."""

    series: Sequence[FloatArray]
    nuisance: Sequence[FloatArray]
    """(volumes, rank): an orthonormal basis of the nuisance regressors."""
    design: Sequence[FloatArray]
    """(volumes, coefficients), less the nuisance."""
    covariance: FloatArray
    """inv(X'X)."""
    freedom: int

    @classmethod
    def of(cls, runs: Sequence[FirRun], basis: FloatArray) -> Ols:
        """The responses are `basis` (responses, coefficients) times the coefficients."""
        nuisance = [nuisance_basis(run.nuisance, len(run.design)) for run in runs]
        whole = [run.design @ basis for run in runs]
        design = [
            x - confounds @ (confounds.T @ x) for x, confounds in zip(whole, nuisance, strict=True)
        ]
        stacked = np.vstack(design)
        run_freedom = [len(confounds) - confounds.shape[1] for confounds in nuisance]
        freedom = sum(run_freedom) - basis.shape[1]
        if (least := min(freedom, *run_freedom)) < MIN_FREEDOM:
            raise DesignError(
                f"{basis.shape[1]} coefficients, drift and confounds leave {max(least, 0)} degrees "
                f"of freedom, and the noise needs {MIN_FREEDOM}"
            )
        check_estimable(np.vstack(whole), stacked, basis)
        covariance = np.linalg.inv(stacked.T @ stacked)
        return cls([run.series for run in runs], nuisance, design, covariance, freedom)

    def fit(self, rows: IntArray | slice) -> tuple[FloatArray, list[FloatArray]]:
        """The coefficients (series, coefficients), and each run's residuals."""
        errors = [
            residuals(y[rows], confounds)
            for y, confounds in zip(self.series, self.nuisance, strict=True)
        ]
        design = [x.astype(errors[0].dtype) for x in self.design]
        scores = np.sum([e @ x for e, x in zip(errors, design, strict=True)], axis=0)
        coefficients = scores @ self.covariance
        for error, x in zip(errors, design, strict=True):
            error -= coefficients.astype(x.dtype) @ x.T
        return coefficients, errors

    def newey_west(self, errors: Sequence[FloatArray], lags: int) -> FloatArray:
        """The covariance (series, coefficients, coefficients), with weights 1 - m / (L + 1).

        Those are the overlaps of windows of L + 1 volumes, so S is a sum of squares of window sums.
        """
        middle = np.zeros((len(errors[0]), *self.covariance.shape))
        for error, x in zip(errors, self.design, strict=True):
            padded = np.pad(error[:, :, None] * x, ((0, 0), (lags + 1, lags), (0, 0)))
            running = np.cumsum(padded, axis=1)
            windows = running[:, lags + 1 :] - running[:, : -lags - 1]
            middle += windows.mT @ windows
        return self.covariance @ middle @ self.covariance / (lags + 1)
