"""Each series' responses, fitted in turn with its noise."""

from dataclasses import dataclass, replace

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.pfm import banded
from bidsapp.models.pfm.sparse.noise import Design, Noise
from bidsapp.models.pfm.sparse.path import lasso
from bidsapp.models.pfm.sparse.problem import Problem
from bidsapp.models.pfm.sparse.refit import Refit, joined, refit
from bidsapp.models.pfm.sparse.stability import STABLE
from bidsapp.runtime import memory

_ROUNDS = 3


@dataclass(frozen=True)
class Rule:
    """Where a path stops (see `lasso`), and which of its responses are kept."""

    penalties: FloatArray
    gap: int
    cost: float = 0.0
    stability: FloatArray | None = None

    @property
    def entry(self) -> float:
        """A series whose peak is below this gets no response."""
        return max(float(self.penalties[0]), self.cost**0.5)


@dataclass(frozen=True)
class Deconvolution:
    """The current fit of every series. It is changed in place as series are refitted."""

    series: FloatArray
    design: Design
    noise: Noise
    activity: FloatArray
    fits: dict[int, tuple[IntArray, IntArray, FloatArray]]
    """By row: its responses' starts, stops and t."""

    @classmethod
    def empty(cls, series: FloatArray, design: Design, noise: Noise) -> Deconvolution:
        noise_copy = replace(noise, process=noise.process.copy(), sd=noise.sd.copy())
        return cls(series, design, noise_copy, memory.full(series.shape, 0), {})

    def residuals(self, rows: IntArray) -> FloatArray:
        series, responds = self.series[rows], self.activity[rows].any(axis=1)
        series[responds] -= banded.convolve(self.design.hrf, self.activity[rows[responds]].T).T
        return series

    def alternate(self, rows: IntArray, rule: Rule) -> None:
        """Fit responses and noise in turn: responses counted as noise would hide weaker ones."""
        for _ in range(_ROUNDS - 1):
            self.fit(rows, rule)
            rows = np.array(sorted(self.fits), dtype=np.int64)
            self._judge_noise(rows)
        self.fit(rows, rule)

    def fit(self, rows: IntArray, rule: Rule) -> None:
        def block(problem: Problem, block_rows: IntArray) -> None:
            white = problem.whitened(self.series[block_rows]) / self.noise.sd[block_rows]
            for row, column, sums in zip(
                block_rows, white.T, problem.cumulative(white), strict=True
            ):
                self._store(row, _fit_series(problem, column, sums, rule, row))

        list(self.design.by_process(block, rows, self.noise.process, "PFM deconvolution"))

    def _store(self, row: int, fit: Refit | None) -> None:
        if fit is None or not len(fit.t):
            self.activity[row] = 0
            self.fits.pop(row, None)
        else:
            self.activity[row] = fit.activity * self.noise.sd[row]
            self.fits[row] = fit.start, fit.stop, fit.t

    def _judge_noise(self, rows: IntArray) -> None:
        noise = self.design.noise(
            lambda part: self.residuals(rows[part]), len(rows), in_sample=False
        )
        freedom = self.design.mixture.likelihood.degrees_of_freedom
        # A response has an amplitude and a time.
        spent = np.minimum([2 * len(self.fits[row][2]) for row in rows], 0.75 * freedom)
        self.noise.process[rows] = noise.process
        # Without a floor, a series with no noise would be fitted down to its rounding error.
        floor = 1e-2 * self.noise.sd[rows]
        self.noise.sd[rows] = np.maximum(noise.sd * np.sqrt(freedom / (freedom - spent)), floor)


def _fit_series(
    problem: Problem, white: FloatArray, cumulative: FloatArray, rule: Rule, row: int
) -> Refit | None:
    """Select one series' responses by the LASSO and refit them; None if no atom enters."""
    solution = lasso(problem, problem.scores(cumulative), rule.penalties, rule.cost)
    if not len(solution.atoms):
        return None
    shapes = joined(problem, solution, rule.gap)
    if rule.stability is not None:
        spans = zip(shapes.start, shapes.stop, strict=True)
        shapes = shapes.keep(np.array([rule.stability[row, a:b].max() >= STABLE for a, b in spans]))
    return refit(problem, white, shapes, rule.cost**0.5 or solution.penalty)
