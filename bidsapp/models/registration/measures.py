"""People's unbiased onsets, durations and responses, for an episode with the group's edges."""

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.multipath import evidence as epochs
from bidsapp.models.multipath.epochs import EpochGrid
from bidsapp.models.multipath.measures import Measures, Response, measure, open_grid
from bidsapp.models.registration.episodes import Edges
from bidsapp.models.registration.evidence import AMPLITUDE_SD, Evidence


def measure_episode(
    evidence: Evidence,
    edges: Edges,
    onsets: FloatArray,
    durations: FloatArray,
    probability: FloatArray,
    first: int,
    repeated: bool,
) -> Measures:
    """Measure from posteriors of onset (people, volumes) and duration (people, volumes + 1).

    `evidence` holds this episode alone, even if `repeated`. `first` is the baseline's end.
    """
    volumes = onsets.shape[1]
    grid, weights = open_grid(volumes, first, 1), probability + 1e-12
    weights /= weights.sum()
    ended = np.arange(volumes + 1) + (onsets @ np.arange(volumes))[:, None] < volumes - 2
    response = Response(
        weights @ onsets,
        weights @ (durations * ended) * edges.fall.any(),
        probability,
        float(probability.sum() + 1) / (len(probability) + 2),
        1.0,
        AMPLITUDE_SD**2,
        assumed=True,
        repeated=repeated,
    )
    return measure(weigh_edges(evidence, edges, grid), grid, response)


def weigh_edges(evidence: Evidence, edges: Edges, grid: EpochGrid) -> epochs.Evidence:
    """The evidence for the rise at each epoch's onset, minus any fall at the epoch's end."""
    stops, stop = np.unique(grid.stop, return_inverse=True)
    start = np.repeat(np.arange(len(grid.onsets)), np.diff(grid.rows))
    rises = evidence.whitened(_moved(edges.rise, grid.onsets - edges.onset))
    falls = evidence.whitened(_moved(edges.fall, stops - edges.onset - edges.duration))
    falls[stops == grid.volumes] = 0
    score = (evidence.series @ rises.T)[:, start] - (evidence.series @ falls.T)[:, stop]
    information = np.empty_like(score)
    overlap, pairs = rises @ falls.T, start * len(stops) + stop
    for person_information, nuisance in zip(information, evidence.nuisance, strict=True):
        up, down = rises @ nuisance.T, falls @ nuisance.T
        energy = (np.vecdot(rises, rises) - np.vecdot(up, up))[:, None] - 2 * (
            overlap - up @ down.T
        )
        person_information[:] = (energy + np.vecdot(falls, falls) - np.vecdot(down, down)).ravel()[
            pairs
        ]
    precision = evidence.precision[:, None].astype(np.float32)
    return epochs.Evidence(np.ascontiguousarray(precision * score), precision * information.clip(0))


def _moved(curve: FloatArray, lags: FloatArray) -> FloatArray:
    """(lags, volumes), for lags that need not be whole."""
    time = np.arange(len(curve))
    return np.interp(time - lags[:, None], time, curve)
