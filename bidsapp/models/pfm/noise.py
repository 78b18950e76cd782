"""The AR model that weights each series' deconvolution (Eqs. 7 and 8)."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.neighbours import Adjacency
from bidsapp.models.noise.autoregressive import lag_products, levinson

MAX_ORDER = 3

_CLASS_WIDTH = 0.2
"""In Fisher's z of a partial autocorrelation; about 1.5 standard errors at 60 volumes."""


@dataclass(frozen=True)
class NeighbourhoodNoise:
    """An AR model for each series."""

    order: IntArray
    """The order (series,) of minimum description length."""
    reflection: FloatArray
    """Partial autocorrelations (series, MAX_ORDER), zero beyond that order."""


@dataclass(frozen=True)
class NoiseClass:
    """Series whose noise is alike enough to share a factorisation."""

    reflection: FloatArray
    rows: IntArray


def neighbourhood_noise(rest: FloatArray, adjacency: Adjacency) -> NeighbourhoodNoise:
    """Fit the mean autocorrelation of each series and its neighbours at rest (series, baseline)."""
    products = lag_products(rest, MAX_ORDER)
    # Each neighbour counts alike, so that a noisy voxel does not set the model of 26 others.
    correlation = products / np.maximum(products[:, :1], np.finfo(float).tiny)
    pooled = correlation + adjacency @ correlation
    pooled[pooled[:, 0] == 0, 0] = 1  # constant series are taken as white
    fit = levinson(pooled)
    order = mdl_order(fit.innovation, rest.shape[1])
    return NeighbourhoodNoise(order, fit.reflection * (np.arange(MAX_ORDER) < order[:, None]))


def mdl_order(innovation: FloatArray, baseline: int) -> IntArray:
    """The order that minimises Eq. 8, given each order's innovation variance (series, orders)."""
    orders = np.arange(innovation.shape[1])
    cost = np.log(baseline) * (orders + 1) / (baseline - orders - 2)
    return np.argmin(np.log(innovation) + cost, axis=1)


def noise_classes(reflection: FloatArray) -> list[NoiseClass]:
    """Group series by their partial autocorrelations (series, p), rounded."""
    cells = np.rint(np.arctanh(reflection) / _CLASS_WIDTH)
    rows = np.lexsort(cells.T)
    starts = np.flatnonzero(np.diff(cells[rows], axis=0).any(axis=1)) + 1
    return [
        NoiseClass(np.tanh(cells[members[0]] * _CLASS_WIDTH), members)
        for members in np.split(rows, starts)
    ]
