"""Generalised least squares with a weight for each volume, for series whose noise is not steady.

The weights come from the OLS residuals, so a response of any size leaves them alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray, even_sample
from bidsapp.models.fir.gls import Estimate, Gls, transformed
from bidsapp.models.fir.ols import Ols
from bidsapp.models.fir.process import whitened
from bidsapp.models.noise.volatility import Disturbances, Volatility
from bidsapp.runtime.parallel import blocks

_SAMPLE = 1024
_STEADY = 1.5
"""A series whose weights lie within this ratio of each other is fitted without them."""
_LEAST_WEIGHT = 0.01
"""That of a spike, over that of the calm volumes around it."""
_MOST_DOUBT = 0.5
_BLOCK_VALUES = 2**18


@dataclass(frozen=True)
class Weighting:
    volatility: Sequence[Volatility]
    kurtosis: Sequence[float]
    """The excess kurtosis that the innovations keep once spikes are out. Both are by run."""

    @classmethod
    def of(cls, ols: Ols) -> Weighting:
        errors = ols.fit(even_sample(len(ols.series[0]), _SAMPLE))[1]
        leverages = (
            np.vecdot(design @ ols.covariance, design) + np.vecdot(nuisance, nuisance)
            for design, nuisance in zip(ols.design, ols.nuisance, strict=True)
        )
        volatility = [Volatility.learned(*run) for run in zip(errors, leverages, strict=True)]
        found = (run.disturbances(x) for run, x in zip(volatility, errors, strict=True))
        return cls(volatility, [_kurtosis(run) for run in found])

    def steadied(self, errors: Sequence[FloatArray]) -> tuple[list[FloatArray], BoolArray]:
        """Each run's residuals as if their noise were steady, and which series need weights."""
        found = [run.disturbances(x) for run, x in zip(self.volatility, errors, strict=True)]
        weights = map(volume_weights, found)
        unsteady = np.any([x.max(axis=1) > _STEADY * x.min(axis=1) for x in weights], axis=0)
        return [
            np.where(unsteady[:, None], (error - run.spikes) / np.sqrt(run.variance), error)
            for error, run in zip(errors, found, strict=True)
        ], unsteady

    def fit(self, gls: Gls, rows: IntArray) -> Estimate:
        """As `Gls.fit`, with spikes taken out and each whitened volume weighted."""
        coefficients, errors = gls.ols.fit(rows)
        found = [run.disturbances(x) for run, x in zip(self.volatility, errors, strict=True)]
        size = coefficients.shape[1]
        products = np.zeros((len(rows), size + 1, size + 1))
        for run, (noise, run_weight) in enumerate(zip(gls.noise, gls.weights(rows), strict=True)):
            despiked = errors[run] - found[run].spikes
            weights = volume_weights(found[run]) * run_weight[:, None]
            for candidate in np.unique(noise.choice[rows]):
                members = np.flatnonzero(noise.choice[rows] == candidate)
                white = gls.white(run, candidate)
                values = whitened(despiked[members], noise.processes[candidate])
                products[members] += _products(
                    white.nuisance, white.design, values, weights[members]
                )
        covariance, scores = np.linalg.inv(products[:, :-1, :-1]), products[:, -1, :-1]
        step = transformed(covariance, scores)
        scale = (products[:, -1, -1] - np.vecdot(step, scores)) / gls.ols.freedom
        return Estimate(coefficients + step, covariance, scale * huber_factor(found))


def volume_weights(found: Disturbances) -> FloatArray:
    return np.maximum(found.calm, _LEAST_WEIGHT) / found.variance


def huber_factor(runs: Sequence[Disturbances]) -> FloatArray:
    """(series,): an M-estimate's variance, over that of a fit whose weights were known.

    An innovation e is shrunk by its chance c of calm, and weighted by it, so its influence is
    c^2 e. That function's slope follows from how e^2 / 2 lowers the log odds of calm, and raises
    the log of the local variance in proportion to the doubt about that.
    """
    calm, squares = np.hstack([run.calm for run in runs]), np.hstack([run.squares for run in runs])
    doubt = np.hstack([run.doubt for run in runs])
    fall = 2 * (1 - calm) * np.maximum(squares - 1, 0) + np.minimum(doubt, _MOST_DOUBT) * squares
    slope = np.mean(calm**2 * (1 - fall), axis=1)
    kept, influence = calm.mean(axis=1), calm**3 * squares
    shrunk = np.vecdot(influence, calm) / (influence.sum(axis=1) + 1e-30)
    return np.maximum(shrunk * kept / np.maximum(slope, kept / 2) ** 2, 1)


def _kurtosis(found: Disturbances) -> float:
    weights = found.calm / found.calm.sum(axis=1, keepdims=True)
    second = np.vecdot(weights, found.squares) + 1e-12
    return max(float(np.mean(np.vecdot(weights, found.squares**2) / second**2)) - 3, 0)


def kurtosis_spread(leverage: FloatArray, kurtosis: float) -> float:
    """What heavy tails add to the variance of log F, as doubt about its divisor.

    It is large where a few volumes hold a test's `leverage` (volumes,), which sums to 1 over runs.
    """
    return kurtosis * len(leverage) * float(leverage.var())


def _products(
    nuisance: FloatArray, design: FloatArray, values: FloatArray, weights: FloatArray
) -> FloatArray:
    """For each series, the weighted products of [design, its values], less the nuisance."""
    columns, k = np.hstack([nuisance, design]), nuisance.shape[1]
    size = columns.shape[1]
    products = np.empty((len(values), size + 1, size + 1))
    for rows in blocks(len(values), max(_BLOCK_VALUES // columns.size, 1)):
        rooted = np.sqrt(weights[rows, :, None]) * columns
        products[rows, :-1, :-1] = rooted.mT @ rooted
    weighted = weights * values
    products[:, -1, :-1] = products[:, :-1, -1] = weighted @ columns
    products[:, -1, -1] = np.vecdot(weighted, values)
    cross = products[:, :k, k:]
    return products[:, k:, k:] - cross.mT @ (np.linalg.inv(products[:, :k, :k]) @ cross)
