"""Each person's generalised least squares on their nuisance regressors, under AR noise."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.algebra import inner
from bidsapp.models.arrays import FloatArray
from bidsapp.models.compiled import kernel


@dataclass(frozen=True)
class Regression:
    """The nuisance and noise models of m people, with Sigma a person's noise covariance."""

    bands: FloatArray
    """inv(Sigma)[t, t + lag], and 0 beyond the run: (m, order + 1, n)."""
    basis: FloatArray
    """Rows B that span the nuisance, with B inv(Sigma) B' = I, then rows of zeros: (m, k, n)."""
    dual: FloatArray
    """B inv(Sigma): (m, k, n)."""

    def residuals(self, series: FloatArray) -> FloatArray:
        """Series (m, s, n) less their fitted nuisance."""
        return series - (series @ self.dual.mT) @ self.basis


def regression(
    nuisance: FloatArray, coefficients: FloatArray, innovation: FloatArray
) -> Regression:
    """From nuisance rows (m, k, n), AR coefficients (m, p) and innovation variances (m,).

    A person's rows are independent, but for rows of zeros that pad them to k.
    """
    people, _, volumes = nuisance.shape
    filters = np.hstack([np.ones((people, 1)), -coefficients]) / np.sqrt(innovation)[:, None]
    bands = np.zeros((people, filters.shape[1], volumes))
    basis, dual = nuisance.copy(), np.empty_like(nuisance)
    _fill_bands(filters, bands)
    _orthonormalise(bands, basis, dual)
    return Regression(bands, basis, dual)


@kernel
def apply_bands(bands: FloatArray, series: FloatArray, product: FloatArray) -> None:
    """Write inv(Sigma) times one series (n,) into `product`."""
    for t in range(len(series)):
        product[t] = bands[0, t] * series[t]
    for lag in range(1, len(bands)):
        band, later, later_product = bands[lag], series[lag:], product[lag:]
        for t in range(len(later)):
            product[t] += band[t] * later[t]
        for t in range(len(later)):
            later_product[t] += band[t] * series[t]


@kernel
def _fill_bands(filters: FloatArray, bands: FloatArray) -> None:
    """The exact precision of a stationary AR(p) process, for n >= 2p: the ends lose terms."""
    people, width, volumes = bands.shape
    for i in range(people):
        for lag in range(width):
            for j in range(width - lag):
                term, span = (
                    filters[i, j] * filters[i, j + lag],
                    bands[i, lag, j : volumes - lag - j],
                )
                for t in range(len(span)):
                    span[t] += term


@kernel
def _orthonormalise(bands: FloatArray, basis: FloatArray, dual: FloatArray) -> None:
    """Gram-Schmidt in the inner product of inv(Sigma)."""
    people, rank, volumes = basis.shape
    for i in range(people):
        for k in range(rank):
            row, dual_row = basis[i, k], dual[i, k]
            for j in range(k):
                earlier, overlap = basis[i, j], inner(row, dual[i, j])
                for t in range(volumes):
                    row[t] -= overlap * earlier[t]
            apply_bands(bands[i], row, dual_row)
            square = inner(row, dual_row)
            scale = 1 / np.sqrt(square) if square > 0 else 0.0
            for t in range(volumes):
                row[t] *= scale
                dual_row[t] *= scale
