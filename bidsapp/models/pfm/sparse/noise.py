"""Each series' noise, judged from the whole run, and the largest z that noise alone gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.noise.mixture import NoiseMixture
from bidsapp.models.pfm.sparse.atoms import Atoms
from bidsapp.models.pfm.sparse.problem import Problem
from bidsapp.runtime.parallel import Workers, blocks

_NULL_DRAWS = 4000
_ANCHOR = 0.1
"""The bootstrap measures this tail, and Rice's formula leads from there to any other."""
_BLOCK, _SERIES_A_TASK, _SERIES_A_SOLVE = 500, 2048, 128


@dataclass(frozen=True)
class Noise:
    """The noise of each series. Both fields are (series,)."""

    process: IntArray
    """The index of the most probable candidate of the mixture."""
    sd: FloatArray


def process_blocks(rows: IntArray, process: IntArray, size: int) -> list[IntArray]:
    """These rows in blocks of at most `size`, each with one noise process."""
    alike = [rows[process[rows] == candidate] for candidate in np.unique(process[rows])]
    return [group[part] for group in alike for part in blocks(len(group), size)]


@dataclass(frozen=True)
class Design:
    """What all the series of a run share."""

    atoms: Atoms
    hrf: FloatArray
    mixture: NoiseMixture
    workers: Workers

    @property
    def basis(self) -> FloatArray:
        """The nuisance (volumes, rank), orthonormal."""
        return self.mixture.likelihood.basis

    def problem(self, process: int, kept: np.ndarray | None = None) -> Problem:
        return Problem.of(self.atoms, self.hrf, self.basis, self.mixture.reflection[process], kept)

    def noise(self, read: Callable[[slice], FloatArray], count: int, *, in_sample: bool) -> Noise:
        """Estimate the noise of `count` series, which `read` gives in blocks of rows.

        Set `in_sample` for series that the prior was learned from, lest they count twice.
        """

        def judge(rows: slice) -> FloatArray:
            series = read(rows)
            size = np.maximum(series.std(axis=1), np.finfo(np.float32).tiny)
            posterior = self.mixture.posterior(series / size[:, None], in_sample=in_sample)
            process = posterior.probability.argmax(axis=1)
            return np.array([process, size * posterior.variance[range(len(size)), process] ** 0.5])

        process, sd = np.hstack([np.empty((2, 0)), *self.workers.map(judge, blocks(count, _BLOCK))])
        return Noise(process.astype(np.int64), sd)

    def by_process[Result](
        self,
        function: Callable[[Problem, IntArray], Result],
        rows: IntArray,
        process: IntArray,
        label: str = "",
    ) -> Iterator[Result]:
        """Call `function` on blocks of these rows, each with the problem that they share."""

        def run(group: IntArray) -> list[Result]:
            problem = self.problem(process[group[0]])
            return [function(problem, group[part]) for part in blocks(len(group), _SERIES_A_SOLVE)]

        tasks = process_blocks(rows, process, _SERIES_A_TASK)
        return (result for results in self.workers.map(run, tasks, label) for result in results)

    def peaks(self, series: FloatArray, noise: Noise, rows: IntArray) -> FloatArray:
        """The largest absolute z of any atom, in these rows; 0 in the others."""
        largest = np.zeros(len(series))

        def fill(problem: Problem, block: IntArray) -> None:
            cumulative = problem.cumulative(problem.whitened(series[block]))
            largest[block] = problem.peaks(cumulative) / noise.sd[block]

        list(self.by_process(fill, rows, noise.process))
        return largest


@dataclass(frozen=True)
class NullPeak:
    """The distribution of a null series' largest z, with the error of its noise estimate."""

    anchor: float
    freedom: int

    @classmethod
    def of(cls, design: Design, seed: int) -> NullPeak:
        """Simulate the run's noise, and take it through the same steps."""
        likelihood, rng = design.mixture.likelihood, np.random.default_rng(seed)
        series = design.mixture.simulate(_NULL_DRAWS, len(likelihood.basis), rng)
        noise = design.noise(series.__getitem__, _NULL_DRAWS, in_sample=False)
        peaks = design.peaks(series, noise, np.arange(_NULL_DRAWS))
        return cls(float(np.quantile(peaks, 1 - _ANCHOR)), likelihood.degrees_of_freedom)

    def deviate(self, z: FloatArray | float) -> FloatArray:
        """The normal deviate of z, whose tail is lighter since its variance includes the atom."""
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
