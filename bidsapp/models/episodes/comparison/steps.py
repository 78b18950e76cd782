"""One Gauss-Newton step for each run, from the episodes that the group model predicts for it.

A step is linear in the run's data, so noise does not bias it as it does a run's own best fit.
With the derivatives J of the expected curve c, and M removing the run's nuisance, it solves
(Z'MJ + ridge) step = Z'M (y - c). Z is J smoothed, so that a sharp edge is felt from further off.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.episodes.comparison.runs import Runs
from bidsapp.models.episodes.shapes import HEIGHT, PARAMETERS, episode_derivatives

_LEAST_SHARE = 0.02
"""A share of the mean height. A run with a smaller expected height hardly affects the timing."""


@dataclass(frozen=True)
class Steps:
    """The unknowns are those of (episodes, parameters), flattened."""

    mean_heights: FloatArray
    """(episodes,): the mean heights."""
    derivatives: FloatArray
    """(shapes, unknowns, volumes): of each distinct timing, with those heights."""
    shape: IntArray
    """(conditions, people): which of those timings each run has."""
    heights: FloatArray
    """(conditions, people, episodes): the expected heights."""
    change: FloatArray
    """(conditions, people, unknowns): the weights of the derivatives in each run's step."""
    covariance: FloatArray
    """(conditions, people, unknowns, unknowns): the covariance of `change`."""
    information: FloatArray
    """The same shape: Z'MZ over the noise."""

    @classmethod
    def of(
        cls, runs: Runs, noise: FloatArray, expected: FloatArray, prior: FloatArray, blur: float
    ) -> Steps:
        """Take the steps from `expected` (conditions, people, episodes, parameters).

        `prior` (unknowns,) is the SD of the whole group's step, and `blur` that of Z's smoothing.
        """
        heights, volumes = expected[..., HEIGHT], runs.cleaned.shape[2]
        mean_heights = heights.mean(axis=(0, 1))
        timings, shape = _distinct(expected, mean_heights)
        derivatives = np.empty((*timings.shape, volumes), dtype=np.float32)
        _fill_derivatives(timings, derivatives)
        derivatives = derivatives.reshape(len(timings), -1, volumes)
        low_pass = np.exp(
            -((np.pi * blur / volumes * np.arange(volumes, dtype=np.float32)) ** 2) / 2
        )
        smooth = idct(dct(derivatives) * low_pass.astype(np.float32))

        run_smooth, count = smooth[shape], derivatives.shape[1]
        in_nuisance = np.concatenate([derivatives, smooth], axis=1)[shape] @ runs.bases
        in_nuisance, smooth_in_nuisance = in_nuisance[..., :count, :], in_nuisance[..., count:, :]
        slope = ((smooth @ derivatives.mT)[shape] - smooth_in_nuisance @ in_nuisance.mT).astype(
            np.float64
        )
        energy = (smooth @ smooth.mT)[shape] - smooth_in_nuisance @ smooth_in_nuisance.mT
        score = (
            run_smooth @ runs.cleaned[..., None]
            - slope[..., HEIGHT::PARAMETERS] @ heights[..., None]
        )
        pooled = 1 / np.sum(1 / noise)
        ridge = np.diag(pooled / prior**2)
        inverse = np.linalg.inv(slope + ridge)
        # The prior counts, or a run that cannot show an edge would seem sure of it.
        covariance = inverse @ (noise[..., None, None] * energy + pooled * ridge) @ inverse.mT
        change, information = (inverse @ score)[..., 0], energy / noise[..., None, None]
        return cls(mean_heights, derivatives, shape, heights, change, covariance, information)

    def overlap(self, move: FloatArray, other: FloatArray) -> float:
        """The product of what two moves of the parameters do to all curves, in units of noise."""
        factors = self.to_parameters
        left, right = (change.reshape(factors.shape) / factors for change in (move, other))
        return float(np.vdot(left, self.information @ right[..., None]))

    @property
    def shapes(self) -> FloatArray:
        """(shapes, episodes, volumes), for heights of 1."""
        return self.derivatives[:, HEIGHT::PARAMETERS]

    @property
    def expected(self) -> FloatArray:
        """(conditions, people, volumes): each run's curve before its step."""
        return (self.heights[..., None, :] @ self.shapes[self.shape])[..., 0, :]

    @property
    def fitted(self) -> FloatArray:
        """(conditions, people, volumes): each run's curve after its step."""
        weights = self.change.copy()
        weights[..., HEIGHT::PARAMETERS] += self.heights
        return (weights[..., None, :] @ self.derivatives[self.shape])[..., 0, :]

    @property
    def to_parameters(self) -> FloatArray:
        """Factors for `change`: a response half as high must move twice as far to make it."""
        share = self.heights / np.where(self.mean_heights == 0, 1, self.mean_heights)
        factors = np.ones((*share.shape, PARAMETERS))
        factors[..., :HEIGHT] /= np.where(np.abs(share) < _LEAST_SHARE, _LEAST_SHARE, share)[
            ..., None
        ]
        return factors.reshape(self.change.shape)


def _distinct(expected: FloatArray, heights: FloatArray) -> tuple[FloatArray, IntArray]:
    """The distinct timings, and the index of each run's. Most runs share theirs with others."""
    timings = expected.reshape(-1, *expected.shape[2:]).copy()
    timings[..., HEIGHT] = heights
    first: dict[bytes, int] = {}
    first_match = [
        first.setdefault(timing.tobytes(), run) for run, timing in enumerate(timings.round(6))
    ]
    rows = list(first.values())
    return timings[rows], np.searchsorted(rows, first_match).reshape(expected.shape[:2])


@kernel
def _fill_derivatives(timings: FloatArray, derivatives: FloatArray) -> None:
    for timing in range(len(timings)):
        for episode in range(timings.shape[1]):
            episode_derivatives(timings[timing, episode], derivatives[timing, episode])
