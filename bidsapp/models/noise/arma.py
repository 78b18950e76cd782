"""ARMA(1,1) noise, as the AR process that shares its first autocorrelations."""

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.noise.autoregressive import levinson

ARMA_LAGS = 8
_MAX_DECAY = 0.98


def arma_reflection(decay: FloatArray, moving: FloatArray) -> FloatArray:
    """Partial autocorrelations (..., 8) of x[t] = decay x[t - 1] + e[t] + moving e[t - 1]."""
    first = (1 + decay * moving) * (decay + moving) / (1 + 2 * decay * moving + moving**2)
    return _reflection(first, decay)


def fit_arma(autocovariance: FloatArray) -> FloatArray:
    """As `arma_reflection`, fitted by moments to lags 0 to 2 or more along the last axis."""
    tiny = np.finfo(float).tiny
    earlier, later = autocovariance[..., 1:-1], autocovariance[..., 2:]
    decay = np.vecdot(earlier, later) / np.maximum(np.vecdot(earlier, earlier), tiny)
    decay = np.clip(decay, -_MAX_DECAY, _MAX_DECAY)
    first = autocovariance[..., 1] / np.maximum(autocovariance[..., 0], tiny)
    # No process has a first autocorrelation beyond these.
    return _reflection(np.clip(first, (decay - 1) / 2, (decay + 1) / 2), decay)


def _reflection(first: FloatArray, decay: FloatArray) -> FloatArray:
    later = first[..., None] * decay[..., None] ** np.arange(ARMA_LAGS)
    return levinson(np.concatenate([np.ones_like(later[..., :1]), later], axis=-1)).reflection
