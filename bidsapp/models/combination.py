"""The average of one person's runs, with most nuisance removed and the response left intact.

The runs share a response of any shape, so the differences between them hold only nuisance and
noise. A direction of the nuisance that shows in those differences is estimated there, which cannot
take any of the response. One that the runs share, such as a trend, stays a regressor.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.nuisance import nuisance_basis
from bidsapp.runtime import memory

_MAX_SHARED = 0.7
"""The most of a nuisance direction's energy that may lie in the runs' mean, if it is removed.

With more, its estimate would add too much noise.
"""


@dataclass(frozen=True)
class RunAverage:
    estimators: FloatArray
    """(runs, volumes, k): the products of the runs with these sum to the removable coefficients."""
    removable: FloatArray
    """(volumes, k): what each coefficient adds to the mean."""
    regressors: FloatArray
    """(volumes, k'): the nuisance that is left in the average."""

    @classmethod
    def of(cls, nuisance: Sequence[FloatArray]) -> RunAverage:
        """Build the estimators from each run's drift and confounds (volumes, k)."""
        runs, volumes = len(nuisance), len(nuisance[0])
        bases = [nuisance_basis(regressors, volumes)[:, 1:] for regressors in nuisance]
        stacked = np.hstack(bases)
        shared_energy, axes = np.linalg.eigh(stacked.T @ stacked / runs)
        run_of_column = np.repeat(np.arange(runs), [basis.shape[1] for basis in bases])
        by_run = np.stack([basis @ axes[run_of_column == run] for run, basis in enumerate(bases)])
        mean, removable = by_run.mean(axis=0), shared_energy <= _MAX_SHARED
        estimators = (by_run - mean)[:, :, removable] / (1 - shared_energy[removable])
        return cls(estimators, mean[:, removable], mean[:, ~removable])

    def apply(self, runs: Iterable[FloatArray]) -> FloatArray:
        """The average of runs (series, volumes), which are read one at a time."""
        total = coefficients = np.zeros((0, 0), dtype=np.float32)
        for run, estimator in zip(runs, self.estimators.astype(np.float32), strict=True):
            if not len(total):
                total = memory.full(run.shape, 0, run.dtype)
                coefficients = memory.full((len(run), estimator.shape[1]), 0, run.dtype)
            for rows in memory.row_blocks(run):
                total[rows] += run[rows]
                coefficients[rows] += (
                    run[rows] - run[rows].mean(axis=1, keepdims=True)
                ) @ estimator
        run_count, removable = len(self.estimators), self.removable.T.astype(np.float32)
        return memory.by_rows(
            lambda summed, weights: summed / run_count - weights @ removable, total, coefficients
        )
