"""The calibrated estimate of a run's noise: a posterior over a grid of processes.

The likelihood is Whittle's, with the residuals' exact expected power, which undoes the design's
bias. The prior is learned from the run's series.
"""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray, even_sample
from bidsapp.models.fir.process import RunNoise, autocorrelation
from bidsapp.models.fir.published import slice_sums
from bidsapp.models.fir.spectrum import Bands
from bidsapp.models.neighbours import Adjacency
from bidsapp.models.noise.mixture import mixture_weights, relative_likelihood
from bidsapp.runtime.parallel import Workers, blocks

_DECAYS = (0.0, 0.25, 0.45, 0.6, 0.72, 0.8, 0.86, 0.9, 0.94, 0.97)
_FIRST_LAGS = np.tanh(np.concatenate([np.arange(-0.25, 0.8, 0.05), np.arange(0.8, 2.7, 0.1)]))
_NEIGHBOUR = 0.25
"""A neighbour's weight. It is less than 1, since its noise may repeat the centre's, or differ."""
_SAMPLE = 2048


def candidate_processes() -> FloatArray:
    decay, first = (grid.ravel() for grid in np.meshgrid(_DECAYS, _FIRST_LAGS, indexing="ij"))
    possible = np.abs(first - decay) < 0.495 * (1 + decay**2 - 2 * decay * first)
    return np.column_stack([decay, first])[possible]


@dataclass(frozen=True)
class NoiseModel:
    processes: FloatArray
    spectra: FloatArray
    """(candidates, bands): expected power a degree of freedom, with a geometric mean of 1."""
    level: FloatArray
    """(candidates,): that geometric mean before scaling."""
    freedom: FloatArray

    @classmethod
    def of(cls, bands: Bands) -> NoiseModel:
        processes, freedom = candidate_processes(), bands.freedom
        lags = autocorrelation(processes, bands.lag_weights.shape[1])
        spectra = lags @ bands.lag_weights.T / freedom
        level = np.exp(np.log(spectra) @ freedom / freedom.sum())
        return cls(processes, spectra / level[:, None], level, freedom)

    def log_likelihood(self, power: FloatArray, count: FloatArray) -> FloatArray:
        """(series, candidates), for the pooled power of `count` series, with the scale free."""
        squares = power.astype(np.float32) @ (1 / self.spectra.T).astype(np.float32)
        np.log(squares, out=squares)
        squares *= (-self.freedom.sum() / 2 * count[:, None]).astype(np.float32)
        return squares

    def nearest(self, probability: FloatArray) -> IntArray:
        """The candidates whose log spectra lie nearest to these mixtures' means."""
        logs = (np.log(self.spectra) * np.sqrt(self.freedom)).astype(np.float32)
        return np.argmax(probability @ logs @ logs.T - np.vecdot(logs, logs) / 2, axis=1)


@dataclass(frozen=True)
class NoiseEstimate:
    model: NoiseModel
    power: FloatArray
    """(series, bands): the residual power of each series, before any pooling."""
    relative: FloatArray
    """`power` over the series' level, so that a voxel of high variance counts like any other."""
    prior: FloatArray

    @classmethod
    def of(cls, bands: Bands, power: FloatArray) -> NoiseEstimate:
        model, relative = NoiseModel.of(bands), power + 1e-200 * bands.freedom
        relative /= relative.sum(axis=1, keepdims=True)
        relative /= (
            relative @ (bands.freedom / relative.mean(axis=0))[:, None] / bands.freedom.sum()
        )
        sample = relative[even_sample(len(power), _SAMPLE)]
        likelihood = relative_likelihood(model.log_likelihood(sample, np.ones(len(sample))))
        return cls(model, power, relative, np.sum(mixture_weights(likelihood), axis=0))

    @property
    def typical(self) -> FloatArray:
        """The run's mean process."""
        return self.model.processes[self.model.nearest(self.prior[None] / self.prior.sum())[0]]

    def posterior(
        self, weights: FloatArray, adjacency: Adjacency, slices: IntArray | None, workers: Workers
    ) -> tuple[RunNoise, FloatArray, FloatArray]:
        """Each series' noise, and the mean and variance of the error in each test's log variance.

        `weights` (bands, tests) says how much each band of this run adds to a test's variance.
        """
        if slices is None:
            pooled = self.relative + _NEIGHBOUR * (adjacency @ self.relative)
            count = 1 + _NEIGHBOUR * np.diff(adjacency.indptr)
        else:
            pooled, count = slice_sums(self.relative, slices), np.bincount(slices)[slices] * 1.0
        model, log_prior = self.model, np.log(self.prior).astype(np.float32)
        logs = (np.log(model.spectra) @ weights).astype(np.float32)

        def judge(rows: slice) -> tuple[IntArray, FloatArray, FloatArray]:
            log_likelihood = model.log_likelihood(pooled[rows] / count[rows, None], count[rows])
            probability = relative_likelihood(log_likelihood + log_prior)
            probability /= probability.sum(axis=1, keepdims=True)
            choice, mean = model.nearest(probability), probability @ logs
            return choice, mean - logs[choice], np.maximum(probability @ logs**2 - mean**2, 0)

        parts = workers.map(judge, blocks(len(pooled), 512), "FIR noise")
        choice, bias, spread = map(np.concatenate, zip(*parts, strict=True))
        variance = np.vecdot(self.power, 1 / model.spectra[choice]) / model.level[choice]
        return RunNoise(model.processes, choice, variance / model.freedom.sum()), bias, spread
