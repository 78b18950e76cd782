"""Small dense systems, solved in place, since calls to LAPACK would cost more than the work."""

import math

from bidsapp.models.arrays import FloatArray
from bidsapp.models.compiled import kernel


@kernel
def inner(left: FloatArray, right: FloatArray) -> float:
    """The dot product of two vectors. Numba's `np.dot` would load a second BLAS."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def cholesky(matrix: FloatArray, size: int) -> float:
    """Replace the leading lower triangle by its factor L, and give log det L, or NaN."""
    log_determinant = 0.0
    for i in range(size):
        for j in range(i + 1):
            remainder = matrix[i, j]
            for k in range(j):
                remainder -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = remainder / matrix[j, j]
            else:
                matrix[i, i] = math.sqrt(remainder) if remainder > 0 else math.nan
        log_determinant += math.log(matrix[i, i])
    return log_determinant


@kernel
def solve_lower(factor: FloatArray, vector: FloatArray) -> None:
    """vector <- inv(L) vector."""
    for i in range(len(vector)):
        remainder = vector[i]
        for k in range(i):
            remainder -= factor[i, k] * vector[k]
        vector[i] = remainder / factor[i, i]


@kernel
def solve_upper(factor: FloatArray, vector: FloatArray) -> None:
    """vector <- inv(L') vector."""
    for i in range(len(vector) - 1, -1, -1):
        solved = vector[i] = vector[i] / factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * solved


@kernel
def invert(factor: FloatArray, size: int, inverse: FloatArray) -> None:
    """Fill the leading part of `inverse` with inv(L L')."""
    for i in range(size):
        row = inverse[i, :size]
        row[:] = 0
        row[i] = 1
        solve_lower(factor, row)
        solve_upper(factor, row)
