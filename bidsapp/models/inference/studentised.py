"""Sign flips of a null model's residuals, each fitted again and divided by its own HC2 error.

The model Q is orthonormal, and its last column u is the tested one. Flipped residuals x have the
coefficients g = Q'x, and the last has the variance sum c (x - Qg)^2, with c = u^2 / (1 - leverage).
That is sum c x^2, which no flip changes, plus g'W'x with W = QQ'CQ - 2CQ. So a flip needs only its
sums with the columns of Q and W, and all flips are one matrix product.
"""

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.inference.flips import FlipTest, flip_p

_SHARED_FLIPS, _SHARED_PART = 1000, 5
"""Every series gets so many flips, or one in so many if that is more. They give the familywise p."""
_PROMISING = 0.1
"""The other flips go only to series whose p is at most this."""
_SUMS_AT_ONCE = 2**17
_TIE = 1e-4
_LEAST_VARIANCE = 1e-5
"""Of sum c x^2. Single precision resolves no less."""
_NEGLIGIBLE = 1e-4


def hc2_variance(residuals: FloatArray, model: FloatArray) -> FloatArray:
    """(series, n): of the last coefficient, for `residuals` (series, people, n)."""
    return (_influence(model)[:, None] @ _left_over(residuals, model) ** 2)[:, 0]


def error_freedom(model: FloatArray, variances: FloatArray | float = 1) -> FloatArray:
    """(series,): Satterthwaite's degrees of freedom of that variance, given people's own."""
    share, leverage = _influence(model) * variances, np.vecdot(model, model)
    overlap = model.mT @ (share[:, :, None] * model)
    squares = np.vecdot(share**2, 1 - 2 * leverage) + np.sum(overlap**2, axis=(1, 2))
    return np.maximum(np.vecdot(share, 1 - leverage) ** 2 / np.maximum(squares, 1e-100), 1)


def studentised_test(
    residuals: FloatArray, model: FloatArray, freedom: IntArray, signs: IntArray
) -> FlipTest:
    """Test the largest |t| of `residuals` (series, people, n), from `model` (series, people, k).

    The null model leaves each series `freedom` dimensions. A peak is itself a t.
    """
    size = np.sqrt(np.einsum("vin,vin->vn", residuals, residuals, dtype=np.float64))
    residuals = residuals / np.maximum(size, 1e-100)[:, None]
    complete = len(signs) >= 2 ** (signs.shape[1] - 1)
    shared = len(signs) if complete else max(_SHARED_FLIPS, len(signs) // _SHARED_PART)
    peaks = _flipped_peaks(residuals, model, signs[:shared])
    level = (1 - _TIE) * peaks[:, :1]
    p = np.mean(peaks >= level, axis=1)

    squares = _left_over(residuals, model) ** 2
    variance = (_influence(model)[:, None] @ squares)[:, 0]
    t = np.max(np.abs(model[:, :, -1:].mT @ residuals)[:, 0] / np.sqrt(variance + 1e-14), axis=1)
    rows = np.flatnonzero(p <= _PROMISING)
    own = squares[rows].mean(axis=2) / _unfitted(model[rows])
    every = np.hstack([peaks[rows], _flipped_peaks(residuals[rows], model[rows], signs[shared:])])
    p[rows] = flip_p(every, level[rows], t[rows], error_freedom(model[rows], own), complete)
    p = np.maximum(p, 0.5 ** np.maximum(freedom - 1, 0))
    return FlipTest(level[:, 0], t, p, peaks.max(axis=0, keepdims=True))


def _unfitted(model: FloatArray) -> FloatArray:
    return np.maximum(1 - np.vecdot(model, model), _NEGLIGIBLE)


def _influence(model: FloatArray) -> FloatArray:
    return model[:, :, -1] ** 2 / _unfitted(model)


def _left_over(residuals: FloatArray, model: FloatArray) -> FloatArray:
    return residuals - model @ (model.mT @ residuals)


def _flipped_peaks(residuals: FloatArray, model: FloatArray, signs: IntArray) -> FloatArray:
    """(series, flips): the largest |t|."""
    count, people, columns = residuals.shape
    squared_peaks = np.zeros((count, len(signs)), dtype=np.float32)
    weighted = _influence(model)[:, :, None] * model
    factors = np.concatenate([model, model @ (model.mT @ weighted) - 2 * weighted], axis=2)
    factors = np.ascontiguousarray(factors.mT, dtype=np.float32)
    constant = (_influence(model)[:, None] @ residuals**2).astype(np.float32).ravel()
    flat = np.ascontiguousarray(residuals.mT, dtype=np.float32).reshape(-1, 1, people)
    series, flips = np.repeat(np.arange(count), columns), signs.T.astype(np.float32)
    step = max(_SUMS_AT_ONCE // factors.shape[1] // _SHARED_FLIPS, 1)
    for start in range(0, len(flat) if len(signs) else 0, step):
        part = slice(start, start + step)
        sums = (flat[part] * factors[series[part]]).reshape(-1, people) @ flips
        _raise_peaks(sums, constant[part], series[part], squared_peaks)
    return np.sqrt(squared_peaks)


@kernel
def _raise_peaks(
    sums: FloatArray, constant: FloatArray, series: IntArray, squared_peaks: FloatArray
) -> None:
    """`sums` has, for each column of the residuals, the rows Q'x and then the rows W'x."""
    rank = len(sums) // len(constant) // 2
    variance = np.empty(sums.shape[1], dtype=np.float32)
    for column in range(len(constant)):
        first, least = 2 * rank * column, np.float32(_LEAST_VARIANCE * constant[column] + 1e-30)
        variance[:] = constant[column]
        for row in range(first, first + rank):
            left, right = sums[row], sums[row + rank]
            for flip in range(len(variance)):
                variance[flip] += left[flip] * right[flip]
        tested, peaks = sums[first + rank - 1], squared_peaks[series[column]]
        for flip in range(len(variance)):
            peaks[flip] = max(peaks[flip], tested[flip] * tested[flip] / max(variance[flip], least))
