"""The restricted likelihood of many series under many AR processes at once."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.noise.autoregressive import apply_precision, ar_coefficients, whiten
from bidsapp.models.nuisance import residuals


@dataclass(frozen=True)
class ArLikelihood:
    """Candidate processes for series that also hold nuisance, with scale and nuisance free."""

    reflection: FloatArray
    """(candidates, p)."""
    basis: FloatArray
    """(volumes, k), orthonormal."""
    _quadratic: FloatArray
    """(features, candidates): turns `_features` into x' inv(Sigma) x."""
    _explained: FloatArray
    """(volumes, k * candidates): squares of these projections are the nuisance's part of that."""
    _log_volume: FloatArray
    """(candidates,): log det(Sigma) + log det(N' inv(Sigma) N)."""

    @classmethod
    def of(cls, reflection: FloatArray, basis: FloatArray) -> ArLikelihood:
        count, order = reflection.shape
        volumes = len(basis)
        log_innovation = np.cumsum(np.log1p(-(np.pad(reflection, ((0, 0), (1, 0))) ** 2)), axis=1)
        taps = np.hstack([np.ones((count, 1)), -ar_coefficients(reflection)])
        taps *= np.exp(-0.5 * log_innovation[:, -1:])
        start = whiten(np.tile(np.eye(order), (count, 1, 1)), reflection[:, None])
        quadratic = _flatten(taps[:, :, None] * taps[:, None], start @ start.mT)

        weighted = apply_precision(np.tile(basis.T, (count, 1, 1)), reflection[:, None])
        root = np.linalg.cholesky(weighted @ basis)
        explained = np.linalg.solve(root, weighted).T.reshape(volumes, -1)
        log_volume = (
            log_innovation[:, :-1].sum(axis=1)
            + (volumes - order) * log_innovation[:, -1]
            + 2 * np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
        )
        single = (array.astype(np.float32) for array in (quadratic.T, explained, log_volume))
        return cls(reflection, basis, *single)

    @property
    def degrees_of_freedom(self) -> int:
        return self.basis.shape[0] - self.basis.shape[1]

    def evaluate(self, series: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Log likelihood, less a constant of each series, and variance: (series, candidates).

        Every series must hold some noise.
        """
        noise = residuals(series, self.basis).astype(np.float32)
        squares = _features(noise, self.reflection.shape[1]) @ self._quadratic
        explained = (noise @ self._explained).reshape(len(noise), self.basis.shape[1], -1)
        squares -= np.einsum("vkj,vkj->vj", explained, explained)
        relative = squares / squares.min(axis=1, keepdims=True)
        log_likelihood = -0.5 * (self._log_volume + self.degrees_of_freedom * np.log(relative))
        return log_likelihood, squares / self.degrees_of_freedom


def _features(series: FloatArray, order: int) -> FloatArray:
    """The sums of products on which an AR likelihood depends: (series, features)."""
    windows = np.lib.stride_tricks.sliding_window_view(series, series.shape[1] - order, axis=1)
    lagged, first = windows[:, ::-1], series[:, :order]
    return _flatten(np.einsum("vit,vjt->vij", lagged, lagged), first[:, :, None] * first[:, None])


def _flatten(*matrices: FloatArray) -> FloatArray:
    return np.hstack([matrix.reshape(len(matrix), matrix[0].size) for matrix in matrices])
