"""Estimates of responsiveness that no prior has shrunk, for groups to average and test.

Each is a weighted sum of the series, and the design alone sets the weights: generalised least
squares, with the shape at its prior's mean and the drift at its prior's median lambda. Its
expectation therefore owes nothing to the noise. A shape or a lambda fitted to the series would.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import fft, sparse

from bidsapp.models.arrays import FloatArray
from bidsapp.models.bayes.activation import make_activation, set_bell_shape
from bidsapp.models.bayes.background import FIRST, SIZE, STOP, make_background
from bidsapp.models.bayes.model import BayesRun, Gamma, Model
from bidsapp.models.bayes.parameters import SHAPE_NAMES
from bidsapp.models.bayes.questions import Linear
from bidsapp.models.noise.autoregressive import ar_autocorrelation, lag_products, levinson
from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.models.records import concatenate
from bidsapp.runtime import memory
from bidsapp.runtime.parallel import SERIAL, Workers, blocks

_BLOCK = 2048
_ROUNDS = 4
"""Rounds of correcting the residuals' autocovariance for the bias that the design causes."""


@dataclass(frozen=True)
class Estimates:
    """Each field is (series, contrasts), and NaN for a contrast that is not estimable."""

    effect: FloatArray
    se: FloatArray


def estimate_contrasts(
    runs: Sequence[BayesRun], model: Model, contrasts: Sequence[Linear], workers: Workers = SERIAL
) -> Estimates:
    """Estimate sums of the conditions' responsiveness, taking responses to add.

    Parameters
    ----------
    runs
        Their series are (series, volumes), and share their effects and their noise.
    model
        Gives the priors of shape and drift, and the order of the noise in the standard errors.
    contrasts
        The weights of the conditions in each sum.

    Returns
    -------
    Estimates
        In the series' units.
    """
    estimator = _Estimator.of(runs, model, contrasts)
    parts = blocks(len(runs[0].series), _BLOCK)
    return concatenate(workers.map(partial(estimator.apply, runs), parts, "Estimates"))


def region_means(runs: Sequence[BayesRun], members: sparse.csr_array) -> list[BayesRun]:
    """The runs with the mean series of each region. `members` (regions, series) is 0 or 1."""
    shares = sparse.csc_array(members / members.sum(axis=1)[:, None])
    shares.eliminate_zeros()  # a series that is left out may hold NaN

    def means(series: FloatArray) -> FloatArray:
        return np.sum(
            [shares[:, span] @ series[span] for span in memory.row_blocks(series)], axis=0
        )

    return [replace(run, series=means(run.series)) for run in runs]


@dataclass(frozen=True)
class _Estimator:
    weights: Sequence[FloatArray]
    """For each run: (volumes, contrasts)."""
    constants: FloatArray
    """(contrasts,): NaN for one that cannot be estimated."""
    bases: Sequence[FloatArray]
    """For each run: all that its responses, confounds and drift can span."""
    variances: FloatArray
    """(lags, contrasts): turns the noise's autocovariance into the estimates' variances."""
    products: FloatArray
    """(lags, order + 1): turns it into the residuals' expected lag products."""

    @classmethod
    def of(cls, runs: Sequence[BayesRun], model: Model, contrasts: Sequence[Linear]) -> _Estimator:
        responses, background = _responses(runs, model), make_background(runs, model)
        cleaned, bases = [], []
        for run, (first, stop, size) in enumerate(background.runs[:, [FIRST, STOP, SIZE]]):
            design, basis = responses[first:stop], background.basis[:size, first:stop].T
            gram = basis.T @ basis + background.penalty[run, :size, :size]
            cleaned.append(design - basis @ np.linalg.solve(gram, basis.T @ design))
            bases.append(nuisance_basis(np.hstack([design, basis]), stop - first))
        wanted = np.array([contrast.weights for contrast in contrasts]).T
        sizes, directions = np.linalg.eigh(responses.T @ np.vstack(cleaned))
        kept = sizes > 1e-10 * np.sum(responses**2)
        solved = directions[:, kept] / sizes[kept] @ directions[:, kept].T @ wanted
        hidden = np.linalg.norm(directions[:, ~kept].T @ wanted, axis=0)
        estimable = hidden <= 1e-4 * np.linalg.norm(wanted, axis=0)
        weights, lags = [adjusted @ solved for adjusted in cleaned], max(map(len, cleaned))
        return cls(
            weights,
            np.where(estimable, [contrast.constant for contrast in contrasts], np.nan),
            bases,
            np.sum([_diagonal_sums(w, w, lags) for w in weights], axis=0),
            np.sum([_expected_products(span, model.order, lags) for span in bases], axis=0),
        )

    def apply(self, runs: Sequence[BayesRun], rows: slice) -> Estimates:
        series, order = [run.series[rows].astype(float) for run in runs], self.products.shape[1] - 1
        effect = self.constants + sum(map(np.matmul, series, self.weights, strict=True))
        if sum(len(basis) - basis.shape[1] for basis in self.bases) <= order + 1:
            return Estimates(effect, np.full_like(effect, np.nan))
        run_residuals = map(residuals, series, self.bases, strict=True)
        observed = np.sum([lag_products(residual, order) for residual in run_residuals], axis=0)
        variance = _autocovariance(observed, self.products) @ self.variances
        return Estimates(effect, np.where(np.isnan(effect), np.nan, np.sqrt(variance)))


def _responses(runs: Sequence[BayesRun], model: Model) -> FloatArray:
    """(volumes of all runs, conditions): a response of 1, with the prior's mean shape."""
    shape = np.zeros(len(SHAPE_NAMES))
    for place, name in enumerate(SHAPE_NAMES[: model.shape]):
        prior = getattr(model.priors, name)
        shape[place] = prior.mean if isinstance(prior, Gamma) else (prior.low + prior.high) / 2
    activation = make_activation(runs, replace(model, subadditive=False, varying=False))
    set_bell_shape(activation, shape)
    return activation.bells.T


def _diagonal_sums(left: FloatArray, right: FloatArray, lags: int) -> FloatArray:
    """(lags, columns): for each pair of columns, the sum of their products at that distance."""
    spectra = [fft.rfft(columns, 2 * lags, axis=0) for columns in (left, right)]
    sums = fft.irfft(2 * (spectra[0] * spectra[1].conj()).real, axis=0)[:lags]
    sums[0] /= 2
    return sums


def _expected_products(basis: FloatArray, order: int, lags: int) -> FloatArray:
    """(lags, order + 1): the diagonal sums of R S R, with R = I - Q Q' and S each shift."""
    columns = []
    for lag in range(order + 1):
        kept = len(basis) - lag
        shifted = np.zeros_like(basis)
        shifted[:kept] += basis[lag:]
        shifted[lag:] += basis[:kept]
        lost = shifted - basis @ (basis[:kept].T @ basis[lag:])
        columns.append(kept * (np.arange(lags) == lag) - _diagonal_sums(basis, lost, lags).sum(1))
    return np.column_stack(columns)


def _autocovariance(observed: FloatArray, products: FloatArray) -> FloatArray:
    """(series, lags), of the AR process whose expected residual lag products are `observed`."""
    fitted, inverse = observed.shape[1], np.linalg.pinv(products[: observed.shape[1]])
    covariance: FloatArray = np.zeros((len(observed), len(products)))
    for _ in range(_ROUNDS):
        first = (observed - covariance[:, fitted:] @ products[fitted:]) @ inverse
        covariance = ar_autocorrelation(levinson(first).reflection, len(products))
        covariance *= observed[:, :1] / (covariance @ products[:, :1])
    return covariance
