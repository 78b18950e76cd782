"""Each series' noise, judged from the whole run, and the largest z that noise alone gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.special import log_ndtr

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.noise.mixture import NoiseMixture
from bidsapp.models.pfm.sparse.atoms import Atoms
from bidsapp.models.pfm.sparse.problem import Problem
from bidsapp.parallel import Workers, blocks

Result = TypeVar("Result")

_NULL_DRAWS = 4000
_ANCHOR = 0.1
"""The bootstrap measures this tail, and Rice's formula leads from there to any other."""
_BLOCK, _SERIES_A_TASK, _SERIES_A_SOLVE = 500, 2048, 128


@dataclass(frozen=True)
class Noise:
    """One value a series."""

    process: IntArray
    """Its most probable candidate of the mixture."""
    sd: FloatArray


def process_blocks(rows: IntArray, process: IntArray, size: int) -> list[IntArray]:
    """These rows in blocks of at most `size`, each with one noise process."""
    alike = [rows[process[rows] == one] for one in np.unique(process[rows])]
    return [own[part] for own in alike for part in blocks(len(own), size)]


@dataclass(frozen=True)
class Design:
    """What all the series of a run share."""

    atoms: Atoms
    hrf: FloatArray
    mixture: NoiseMixture
    workers: Workers

    def problem(self, process: int, kept: np.ndarray | None = None) -> Problem:
        basis, reflection = self.mixture.likelihood.basis, self.mixture.reflection[process]
        return Problem.of(self.atoms, self.hrf, basis, reflection, kept)

    def noise(self, read: Callable[[slice], FloatArray], count: int, *, own: bool) -> Noise:
        """Of `count` rows that `read` gives in blocks. See `NoiseMixture.posterior` for `own`."""

        def judge(rows: slice) -> FloatArray:
            series = read(rows)
            size = np.maximum(series.std(axis=1), np.finfo(np.float32).tiny)
            posterior = self.mixture.posterior(series / size[:, None], in_sample=own)
            process = posterior.probability.argmax(axis=1)
            return np.array([process, size * posterior.variance[range(len(size)), process] ** 0.5])

        process, sd = np.hstack([np.empty((2, 0)), *self.workers.map(judge, blocks(count, _BLOCK))])
        return Noise(process.astype(np.int64), sd)

    def by_process(
        self,
        function: Callable[[Problem, IntArray], Result],
        rows: IntArray,
        process: IntArray,
        label: str = "",
    ) -> Iterator[Result]:
        """Call `function` on blocks of these rows, each with the problem that they share."""

        def run(own: IntArray) -> list[Result]:
            problem = self.problem(process[own[0]])
            return [function(problem, own[part]) for part in blocks(len(own), _SERIES_A_SOLVE)]

        tasks = process_blocks(rows, process, _SERIES_A_TASK)
        return (result for results in self.workers.map(run, tasks, label) for result in results)

    def peaks(self, series: FloatArray, noise: Noise, rows: IntArray) -> FloatArray:
        """The largest absolute z of any atom, in these rows; 0 in the others."""
        found = np.zeros(len(series))

        def fill(problem: Problem, own: IntArray) -> None:
            cumulative = problem.cumulative(problem.whitened(series[own]))
            found[own] = problem.peaks(cumulative) / noise.sd[own]

        list(self.by_process(fill, rows, noise.process))
        return found


@dataclass(frozen=True)
class NullPeak:
    """The distribution of a null series' largest z, with the error of its noise estimate."""

    anchor: float
    freedom: int

    @classmethod
    def of(cls, design: Design, seed: int) -> "NullPeak":
        """Simulate the run's noise, and take it through the same steps."""
        likelihood, rng = design.mixture.likelihood, np.random.default_rng(seed)
        series = design.mixture.simulate(_NULL_DRAWS, len(likelihood.basis), rng)
        noise = design.noise(series.__getitem__, _NULL_DRAWS, own=False)
        peaks = design.peaks(series, noise, np.arange(_NULL_DRAWS))
        return cls(float(np.quantile(peaks, 1 - _ANCHOR)), likelihood.degrees_of_freedom)

    def deviate(self, z: FloatArray | float) -> FloatArray:
        """z has the atom's own share in its noise variance, and so a lighter tail than a normal."""
        share = np.minimum(np.square(z) / self.freedom, 1 - 1e-12)
        return np.sqrt(-(self.freedom - 1.5) * np.log1p(-share))

    def passed(self, times: FloatArray | float) -> FloatArray:
        """The z that a null series passes so many times, on average."""
        square = self.deviate(self.anchor) ** 2 - 2 * np.log(times / -np.log1p(-_ANCHOR))
        return np.sqrt(-self.freedom * np.expm1(-np.maximum(square, 1) / (self.freedom - 1.5)))

    def searched(self, height: float) -> float:
        """The number of independent tests that the search over atoms is worth, at this deviate."""
        anchor = float(self.deviate(self.anchor))
        tests = -np.log1p(-_ANCHOR) / (2 * np.exp(log_ndtr(-anchor)))
        return float(tests * max(height / anchor, 1) ** 2)
