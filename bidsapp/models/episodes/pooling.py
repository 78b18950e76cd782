"""The time course that people share, fitted jointly with each person's drift and confounds.

The mean of their residuals would have lost what each one's confounds take of the response. Least
squares solves sum(w_i M_i) course = sum(w_i M_i y_i), where M_i removes a person's nuisance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray

_SHARED = 0.02
"""A direction of which people keep less than this on average is nuisance to the group."""
_STEPS, _CONVERGED = 6, 1e-9


@dataclass(frozen=True)
class Pooling:
    bases: FloatArray
    """(people, volumes, k): each person's nuisance, orthonormal and padded with zeros."""
    shared: FloatArray
    """(volumes, j): the nuisance that all have, such as drift. The course is free of it."""
    inverse: FloatArray
    """(volumes, volumes): the inverse of the mean of the M_i, outside the shared nuisance."""

    @classmethod
    def of(cls, bases: Sequence[FloatArray]) -> Pooling:
        widest = max(basis.shape[1] for basis in bases)
        padded = np.array(
            [np.pad(basis, ((0, 0), (0, widest - basis.shape[1]))) for basis in bases]
        )
        directions, singular, _ = np.linalg.svd(np.hstack(bases), full_matrices=False)
        kept = 1 - singular**2 / len(bases)
        factor = np.where(kept < _SHARED, 0, 1 / np.maximum(kept, _SHARED))
        inverse = np.eye(len(directions)) + directions * (factor - 1) @ directions.T
        shared = directions[:, kept < _SHARED]
        return cls(padded.astype(np.float32), shared, inverse.astype(np.float32))

    def pool(self, cleaned: FloatArray, precision: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The course (series, volumes), and each person's part in its error.

        `cleaned` (people, series, volumes) are the M_i y_i, and `precision` (series, people) the
        weights. The parts (series, people, volumes) are scaled so that their squares sum to an
        unbiased variance.
        """
        weights = (precision / precision.sum(axis=1, keepdims=True)).T[..., None]
        residual = np.sum(weights * cleaned, axis=0)
        course, direction = np.zeros_like(residual), np.zeros_like(residual)
        size, tolerance = (
            np.ones((len(residual), 1)),
            _CONVERGED * np.vecdot(residual, residual, dtype=np.float64),
        )
        for _ in range(_STEPS):  # conjugate gradients, with equal weights as the preconditioner
            step = residual @ self.inverse
            size, before = np.vecdot(residual, step, dtype=np.float64)[:, None], size
            size[size[:, 0] < tolerance] = 0
            direction = step + _ratio(size, before) * direction
            change = np.sum(weights * self.cleaned(direction), axis=0)
            length = _ratio(size, np.vecdot(direction, change, dtype=np.float64)[:, None])
            course, residual = course + length * direction, residual - length * change
        error_terms = (cleaned - self.cleaned(course)) * (
            weights / np.sqrt(np.maximum(1 - weights, 1e-6))
        )
        return course, (error_terms @ self.inverse).transpose(1, 0, 2)

    def cleaned(self, courses: FloatArray) -> FloatArray:
        """Project each person's nuisance out of (series, volumes): (people, series, volumes)."""
        return courses - courses @ self.bases @ self.bases.mT


def step_noise(series: FloatArray) -> FloatArray:
    """The squared median absolute difference along the last axis: a variance, up to a factor."""
    steps = np.abs(np.diff(series))
    return np.partition(steps, steps.shape[-1] // 2)[..., steps.shape[-1] // 2] ** 2


def even_weights(cleaned: FloatArray, present: BoolArray) -> FloatArray:
    """Weights (series, people) for (people, series, volumes), which no response changes.

    Noise is measured by the median step between volumes. People's responses differ too, so nobody
    counts more than twice as much as a person with typical noise.
    """
    variance = step_noise(cleaned)
    typical = np.nanmedian(np.where(present, variance, np.nan), axis=0)
    relative = np.divide(variance, typical, where=typical > 0, out=np.ones_like(variance))
    return (present / (1 + relative)).T.astype(np.float32)


def _ratio(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    ratio = np.divide(
        numerator,
        denominator,
        where=(numerator > 0) & (denominator > 0),
        out=np.zeros_like(numerator),
    )
    return ratio.astype(np.float32)
