"""The power of the OLS residuals in bands of frequency, and what any noise would leave there."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct, irfft, rfft

from bidsapp.models.arrays import FloatArray
from bidsapp.models.fir.ols import Ols
from bidsapp.runtime.parallel import blocks

_BANDS = 24


@dataclass(frozen=True)
class Bands:
    """A run's frequency bands, narrowest at low frequencies, where spectra change fastest."""

    members: FloatArray
    """(volumes, bands): 1 for each of a band's cosines."""
    lag_weights: FloatArray
    """(bands, lags): the residuals' expected power is this times the noise's autocovariance."""

    @classmethod
    def of(cls, ols: Ols, run: int) -> Bands:
        """Noise that leaks in from other runs is assumed to have this run's autocovariance."""
        design, nuisance = ols.design[run], ols.nuisance[run]
        volumes, longest = len(design), max(map(len, ols.design))
        edges = np.unique(np.ceil(np.linspace(0, 1, _BANDS + 1) ** 2 * (volumes - 1)))
        band = np.searchsorted(edges, np.maximum(np.arange(volumes), 1)) - 1
        members = np.eye(len(edges) - 1)[band]
        power = np.zeros((members.shape[1], longest + 1))
        for part in blocks(volumes, 256):
            cosines = idct(np.eye(part.stop - part.start, volumes, part.start), norm="ortho")
            coefficients = cosines @ design @ ols.covariance
            for other, x in enumerate(ols.design):
                weights = coefficients @ x.T
                if other == run:
                    weights += cosines @ nuisance @ nuisance.T - cosines
                power += members[part].T @ np.abs(rfft(weights, 2 * longest)) ** 2
        lag_weights = irfft(power)[:, :longest] * np.where(np.arange(longest), 2, 1)
        seen = lag_weights[:, 0] > 0.05
        return cls(members[:, seen], lag_weights[seen])

    @property
    def freedom(self) -> FloatArray:
        """(bands,): the power that the fit leaves of white noise."""
        return self.lag_weights[:, 0]

    def power(self, rows: FloatArray) -> FloatArray:
        """(series, bands), from (series, volumes)."""
        return dct(rows, norm="ortho") ** 2 @ self.members.astype(rows.dtype)
