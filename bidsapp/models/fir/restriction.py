"""The F test of R h = q (Eqs. 10 and 11)."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, ndtri

from bidsapp.models.arrays import SMALLEST_P, FloatArray
from bidsapp.models.fir.gls import Estimate, transformed


@dataclass(frozen=True)
class Restriction:
    """The linear hypothesis R h = q about the responses h."""

    matrix: FloatArray
    """R (rows, responses)."""
    values: FloatArray | None = None
    """q (rows,); 0 by default."""

    def independent(self, basis: FloatArray) -> Restriction:
        """The same hypothesis for the coefficients of `basis`, with no row that others imply."""
        matrix = self.matrix @ basis
        values = np.zeros(len(matrix)) if self.values is None else self.values
        sizes = np.maximum(np.linalg.norm(self.matrix, axis=1), 1e-200)
        left, singular, right = np.linalg.svd(matrix / sizes[:, None], full_matrices=False)
        kept = singular > 1e-8 * np.linalg.norm(basis, 2)
        if not kept.any():
            raise ValueError("it restricts none of the responses")
        reached = left[:, kept].T @ (values / sizes)
        if not np.allclose(left[:, kept] @ reached, values / sizes):
            raise ValueError("no response can satisfy all its rows")
        if kept.sum() == len(matrix):
            return Restriction(matrix, values)
        return Restriction(right[kept], reached / singular[kept])

    def statistic(self, estimate: Estimate) -> FloatArray:
        """F for each series. With one row, it has the sign of R h - q."""
        gap = estimate.coefficients @ self.matrix.T - (0 if self.values is None else self.values)
        precision = _inverse(self.matrix @ estimate.covariance @ self.matrix.T)
        form = np.vecdot(transformed(precision, gap), gap) / len(self.matrix)
        f = np.divide(form, estimate.scale, out=np.zeros_like(form), where=estimate.scale > 0)
        return f * np.sign(gap[:, 0]) if len(self.matrix) == 1 else f


def _inverse(covariance: FloatArray) -> FloatArray:
    """The pseudo-inverse. That is slow, and needed only where a covariance is near singular."""
    with suppress(np.linalg.LinAlgError):
        inverse = np.linalg.inv(covariance)
        sizes = [np.abs(matrix).max(axis=(1, 2)) for matrix in (covariance, inverse)]
        if np.all(sizes[0] * sizes[1] < 1e10):
            return inverse
    return np.linalg.pinv(covariance, hermitian=True)


@dataclass(frozen=True)
class FTest:
    """An F test. Each field but `rows`, the numerator's degrees of freedom, is (series,)."""

    f: FloatArray
    rows: int
    freedom: FloatArray
    """The denominator's degrees of freedom."""
    p: FloatArray
    z: FloatArray
    """The normal deviate of p: two-sided and signed for one row, and otherwise one-sided."""

    @classmethod
    def of(cls, signed: FloatArray, rows: int, freedom: FloatArray) -> FTest:
        f = np.minimum(np.abs(signed), 1 / SMALLEST_P)
        p = np.clip(fdtrc(rows, freedom, f), 1e-300, 1)
        z = -ndtri(p / 2) * np.sign(signed) if rows == 1 else -ndtri(np.minimum(p, 1 - 1e-15))
        return cls(f, rows, freedom, np.maximum(p, SMALLEST_P), z)
