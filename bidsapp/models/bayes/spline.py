"""Cubic splines on [0, 1] that sum to 0 over the volumes, and their Sobolev penalty (Eq. 3)."""

import numpy as np
from scipy.linalg import eigvalsh
from scipy.optimize import brentq

from bidsapp.models.arrays import FloatArray
from bidsapp.models.compiled import kernel

DEGREE = 3
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(DEGREE + 1)
"""Exact for the product of two cubics."""


@kernel
def _edge(knots: FloatArray, place: int) -> float:
    return 0.0 if place < 0 else 1.0 if place >= len(knots) else knots[place]


@kernel
def _pieces(knots: FloatArray, gap: int, time: float, derivative: int, pieces: FloatArray) -> None:
    """The four B-splines that are not 0 just before knot `gap`, by de Boor's recursion."""
    pieces[0] = 1
    for degree in range(1, DEGREE + 1):
        differentiate, carried = degree > DEGREE - derivative, 0.0
        for j in range(degree):
            left, right = _edge(knots, gap + j - degree), _edge(knots, gap + j)
            share = pieces[j] / (right - left)
            pieces[j] = carried + share * (-degree if differentiate else right - time)
            carried = share * (degree if differentiate else time - left)
        pieces[degree] = carried


@kernel
def spline(knots: FloatArray, volumes: int, curvature: float) -> tuple[FloatArray, FloatArray]:
    """A basis (knots + 3, volumes), and the quadratic form of Eq. 3 in its coefficients."""
    size = len(knots) + DEGREE + 1
    basis, penalty = np.zeros((size, volumes)), np.zeros((size, size))
    means, areas = np.zeros(size), np.zeros(size)
    pieces, bends = np.empty(DEGREE + 1), np.empty(DEGREE + 1)
    gap = 0
    for volume in range(volumes):
        time = volume / (volumes - 1)
        while gap < len(knots) and knots[gap] < time:
            gap += 1
        _pieces(knots, gap, time, 0, pieces)
        for i in range(DEGREE + 1):
            basis[gap + i, volume] = pieces[i]
            means[gap + i] += pieces[i] / volumes
    for gap in range(len(knots) + 1):
        left, half = _edge(knots, gap - 1), (_edge(knots, gap) - _edge(knots, gap - 1)) / 2
        for node in range(len(_NODES)):
            time, weight = left + half * (1 + _NODES[node]), half * _WEIGHTS[node]
            _pieces(knots, gap, time, 0, pieces)
            _pieces(knots, gap, time, 2, bends)
            for i in range(DEGREE + 1):
                areas[gap + i] += weight * pieces[i]
                for j in range(DEGREE + 1):
                    product = pieces[i] * pieces[j] + curvature * bends[i] * bends[j]
                    penalty[gap + i, gap + j] += weight * product
    for i in range(size):
        for volume in range(volumes):
            basis[i, volume] -= means[i]
        for j in range(size):
            penalty[i, j] += means[i] * means[j] - means[i] * areas[j] - areas[i] * means[j]
    # Once centred, the B-splines sum to 0, so one of them is spare.
    return basis[1:], penalty[1:, 1:]


def smoothing_for(basis: FloatArray, penalty: FloatArray, freedom: float) -> float:
    """The lambda, over the noise's variance, at which the smoother's trace is `freedom`."""
    gains = np.maximum(eigvalsh(basis @ basis.T, penalty), 0)
    wanted = min(freedom, 0.99 * np.linalg.matrix_rank(basis))

    def excess(log_smoothing: float) -> float:
        return float(np.sum(gains / (gains + np.exp(-log_smoothing))) - wanted)

    return float(np.exp(brentq(excess, -60, 60)))
