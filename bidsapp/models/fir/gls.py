"""Generalised least squares (Eq. 9), as a correction to the OLS fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.fir.ols import Ols
from bidsapp.models.fir.process import RunNoise, whitened
from bidsapp.runtime.parallel import blocks

_BLOCK_VALUES = 2**20


@dataclass(frozen=True)
class Estimate:
    """The coefficients and their covariance, for a block of series."""

    coefficients: FloatArray
    covariance: FloatArray
    """(series or 1, coefficients, coefficients), to be multiplied by `scale`."""
    scale: FloatArray


@dataclass(frozen=True)
class WhiteDesign:
    """One run under one noise process."""

    design: FloatArray
    """(volumes, coefficients): whitened, less the whitened nuisance."""
    nuisance: FloatArray
    information: FloatArray

    @classmethod
    def of(cls, ols: Ols, run: int, process: FloatArray) -> WhiteDesign:
        nuisance = np.linalg.qr(whitened(ols.nuisance[run].T, process).T)[0]
        design = whitened(ols.design[run].T, process).T
        design -= nuisance @ (nuisance.T @ design)
        return cls(design, nuisance, design.T @ design)


@dataclass(frozen=True)
class Gls:
    ols: Ols
    noise: Sequence[RunNoise]
    white: Callable[[int, int], WhiteDesign]
    """Gives the whitened design for a run and a candidate process."""

    @classmethod
    def of(cls, ols: Ols, noise: Sequence[RunNoise]) -> Gls:
        @lru_cache(maxsize=max(2**24 // ols.design[0].size, 4))
        def white(run: int, candidate: int) -> WhiteDesign:
            return WhiteDesign.of(ols, run, noise[run].processes[candidate])

        return cls(ols, noise, white)

    def blocks(self, *, shared: bool, among: BoolArray | None = None) -> list[IntArray]:
        """Rows to fit together, `among` these or all. If `shared`, a block has one noise."""
        choice, size = self.noise[0].choice, len(self.ols.covariance)
        volumes = sum(map(len, self.ols.design))
        rows = np.argsort(choice, kind="stable")
        rows = rows if among is None else rows[among[rows]]
        alike = np.split(rows, np.flatnonzero(np.diff(choice[rows])) + 1) if shared else [rows]
        most = max(_BLOCK_VALUES // (volumes if shared else max(volumes, size**2)), 1)
        return [group[part] for group in alike for part in blocks(len(group), most)]

    def weights(self, rows: IntArray) -> FloatArray:
        """(runs, series): each run's precision, relative to the others'."""
        variances = np.array([noise.variance[rows] for noise in self.noise]) + 1e-200
        return variances.mean(axis=0) / np.maximum(variances, 1e-6 * variances.max(axis=0))

    def fit(self, rows: IntArray, *, shared: bool) -> Estimate:
        """If `shared`, these rows have one covariance, but for its scale."""
        coefficients, errors = self.ols.fit(rows)
        size = coefficients.shape[1]
        information = np.zeros((1 if shared else len(rows), size, size))
        scores, squares = np.zeros_like(coefficients), np.zeros(len(rows))
        weights = self.weights(rows)
        for run, (noise, error, weight) in enumerate(zip(self.noise, errors, weights, strict=True)):
            for candidate in np.unique(noise.choice[rows]):
                members = np.flatnonzero(noise.choice[rows] == candidate)
                white = self.white(run, candidate)
                values = whitened(error[members], noise.processes[candidate]).astype(np.float64)
                explained = values @ white.nuisance
                scores[members] += weight[members, None] * (values @ white.design)
                squares[members] += weight[members] * (
                    np.vecdot(values, values) - np.vecdot(explained, explained)
                )
                if shared:
                    information += white.information
                else:
                    information[members] += weight[members, None, None] * white.information
        covariance = np.linalg.inv(information)
        step = transformed(covariance, scores)
        scale = (squares - np.vecdot(step, scores)) / self.ols.freedom
        return Estimate(coefficients + step, covariance, scale)


def transformed(matrices: FloatArray, rows: FloatArray) -> FloatArray:
    """Multiply each row by its symmetric matrix, or by a single matrix that all rows share."""
    return rows @ matrices[0] if len(matrices) == 1 else (rows[:, None] @ matrices)[:, 0]
