"""Adjacent series share their timing, so a series' neighbours can say when to look at it.

The mean of the neighbours, without the series itself, is searched like any series. Where it shows
a response, the series is tested for that curve alone, which spares it the price of the search.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray, even_sample
from bidsapp.models.episodes.design import unit_scale
from bidsapp.models.episodes.run import NOISE_SAMPLE, RunModel, varying
from bidsapp.models.neighbours import Adjacency
from bidsapp.models.nuisance import residuals
from bidsapp.runtime import memory

_STRONGER = 10
"""The neighbours' p counts this many times over."""
_LEAST_SCORE = 1.0
"""That of a p near 0.01. Neighbours with less evidence decide nothing below 0.1."""
_ALONE = 0.2
"""The share of the level that is kept for a response unlike the neighbours'."""


@dataclass(frozen=True)
class Neighbours:
    series: FloatArray
    weights: Adjacency
    """(series, series): one over each tested neighbour's SD."""
    model: RunModel
    """That of the means, whose noise is smaller and slower than a series'."""

    @classmethod
    def of(
        cls, series: FloatArray, tested: BoolArray, adjacency: Adjacency, run: RunModel
    ) -> Neighbours | None:
        """None if no `tested` series has a neighbour that is."""

        def deviation(rows: FloatArray) -> FloatArray:
            with np.errstate(invalid="ignore"):
                return unit_scale(residuals(rows, run.basis))[1]

        scales = np.where(tested, 1 / memory.by_rows(deviation, series), 0)
        scales /= scales.max()
        weights = sparse.csr_array(adjacency @ sparse.diags_array(scales.astype(np.float32)))
        weights.eliminate_zeros()
        rows = np.flatnonzero(tested & (np.diff(weights.indptr) > 0))
        sample = _sums(series, weights, rows[even_sample(len(rows), NOISE_SAMPLE)])
        if not len(rows) or not varying(sample, run.basis).any():
            return None
        first, step = run.screen.design.projection.first, run.screen.repetition_time
        model = RunModel.of(sample, run.basis, first, run.curved_drift, None, step)[0]
        screen = replace(model.screen, least_score=_LEAST_SCORE)
        return cls(series, weights, replace(model, screen=screen))

    def means(self, rows: IntArray) -> FloatArray:
        """(rows, volumes), at any scale, and 0 for a series with no neighbour."""
        return _sums(self.series, self.weights, rows)

    def scores(self, rows: IntArray) -> FloatArray:
        means, scores = self.means(rows), np.full(len(rows), -np.inf)
        if (varies := varying(means, self.model.basis)).any():
            scores[varies] = self.model.scores(means[varies])
        return scores


def guided(alone: FloatArray, nearby: FloatArray) -> BoolArray:
    """Where the neighbours' p is so far below a series' own that they choose its timing."""
    return _STRONGER * nearby < alone


def guided_p(alone: FloatArray, nearby: FloatArray, given: FloatArray) -> FloatArray:
    """An intersection-union test: the neighbours respond, and so does the series.

    Neighbours share noise too, so `given` alone would let a series' noise choose its timing through
    them. But noise seldom passes the neighbours' own test, however much of it they share: the level
    rises by at most one part in `_STRONGER`. Where they do respond, the response sets the timing.
    """
    responds = np.minimum(given / (1 - _ALONE), alone / _ALONE)
    return np.clip(responds, _STRONGER * nearby, 1)


def _sums(series: FloatArray, weights: Adjacency, rows: IntArray) -> FloatArray:
    chosen = weights[rows]
    needed = np.unique(chosen.indices)
    values = series[needed]
    return chosen[:, needed] @ (values - values.mean(axis=1, keepdims=True))
