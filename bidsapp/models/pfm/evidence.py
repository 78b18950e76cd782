"""The evidence for an event, and how much of it noise alone gives.

A map's evidence is the sum of z^2 - height^2 over the series that pass `height` in one direction.
"""

import numpy as np
from scipy.special import ndtri

from bidsapp.models.arrays import FloatArray
from bidsapp.models.pfm.uncertainty import unit_rows
from bidsapp.runtime import memory
from bidsapp.runtime.parallel import SERIAL, Workers, blocks

SLOW_COMPONENTS = 40
"""Spatial correlation is read from this many of the baseline's slowest components."""

_DRAWS = 2000
_SPAN = 5.0
"""Draws are aimed up to this far above the height."""
_BLOCK = 512


def evidence_height(count: int, alpha: float) -> float:
    """The z that Bonferroni's rule asks of one among `count` series, on either side."""
    return float(-ndtri(alpha / (2 * count)))


def evidence_threshold(
    white: FloatArray, height: float, chance: float, seed: int, workers: Workers = SERIAL
) -> float:
    """The evidence that a null map passes with probability `chance`.

    Null maps are Gaussian, with the correlations between the rows of `white` (series, components).
    So rare a map is reached by importance sampling: each draw has one series, picked at random,
    set to a value above the height, and is weighted by the inverse of the odds that this gave it.
    """
    patterns = memory.by_rows(lambda rows: unit_rows(rows).astype(np.float32), white)
    draws = _aimed_draws(patterns, height, np.random.default_rng(seed))

    def tally(rows: slice) -> FloatArray:
        maps = (patterns[rows] @ draws.T).ravel()
        passing = np.flatnonzero(maps > height)
        draw, z = passing % _DRAWS, maps[passing].astype(np.float64)
        odds = np.where(z < height + _SPAN, np.sqrt(2 * np.pi) * np.exp(z**2 / 2) / _SPAN, 0)
        return np.stack([np.bincount(draw, terms, _DRAWS) for terms in (z**2 - height**2, odds)])

    evidence, odds = np.sum(list(workers.map(tally, blocks(len(white), _BLOCK))), axis=0)
    order = np.argsort(-evidence)[: np.count_nonzero(odds)]
    tail = np.cumsum(len(white) / odds[order]) / _DRAWS
    return float(evidence[order][tail <= chance].min(initial=evidence.max()))


def _aimed_draws(patterns: FloatArray, height: float, rng: np.random.Generator) -> FloatArray:
    """Normal vectors (draws, components), each moved along one pattern to pass the height."""
    draws = rng.standard_normal((_DRAWS, patterns.shape[1]))
    aims = patterns[rng.integers(len(patterns), size=_DRAWS)]
    values = height + _SPAN * (np.arange(_DRAWS) + 0.5) / _DRAWS
    return (draws + (values - np.vecdot(draws, aims))[:, None] * aims).astype(np.float32)
