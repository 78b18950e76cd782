"""Which series follow a run's trains, and how high each of their responses is."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.inference.fdr import q_values
from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.models.pfm.banded import convolve
from bidsapp.models.pfm.dense.trains import Train
from bidsapp.models.pfm.events import Event
from bidsapp.models.pfm.sparse.events import Responses
from bidsapp.models.pfm.sparse.noise import Design
from bidsapp.models.pfm.sparse.problem import Problem
from bidsapp.models.pfm.threshold import normal_deviates
from bidsapp.models.records import take
from bidsapp.runtime import memory

_SPREADS = np.append(1e-3, 4.0 ** np.arange(7) / 2)
"""The variances that a series' heights may have about their mean, over that of one estimate."""
_EDGE_SECONDS = 1.5
"""The SD of a series' own edge about the train's: the search has that step, and HRFs differ."""


@dataclass(frozen=True)
class TrainFit:
    trains: tuple[Train, ...]
    responses: Responses
    """Sorted by row."""
    heights: FloatArray
    """(responses,): the activity in each."""

    @classmethod
    def none(cls) -> TrainFit:
        places, values = np.empty(0, np.int64), np.empty(0)
        return cls((), Responses(places, places, places, values, values), values)

    def add_to(self, activity: FloatArray, repetition_time: float) -> None:
        """Add the responses to `activity` (series, volumes), each edge as wide as its error."""
        for part in memory.row_blocks(activity) if self.trains else ():
            own = np.arange(*np.searchsorted(self.responses.row, [part.start, part.stop]))
            responses, boxes = take(self.responses, own), np.zeros_like(activity[part])
            index, volume = responses.cells(0, activity.shape[1])
            np.add.at(boxes, (responses.row[index] - part.start, volume), self.heights[own][index])
            activity[part] += gaussian_filter1d(boxes, _EDGE_SECONDS / repetition_time)

    def with_events(
        self, others: tuple[Event, ...], counts: dict[int, IntArray]
    ) -> tuple[Event, ...]:
        """The trains' responses that pass in any series, and the `others` that lie apart from them.

        `counts` holds the activation time series, by sign.
        """
        events, listed = [], {sign: np.zeros(len(count), bool) for sign, count in counts.items()}
        for train in self.trains:
            for start, stop in zip(train.start.tolist(), train.stop.tolist(), strict=True):
                if size := int(counts[train.sign][peak := (start + stop - 1) // 2]):
                    events.append(Event(start, stop - start, peak, train.sign, size))
                    listed[train.sign][start:stop] = True
        events += [event for event in others if not listed[event.sign][event.peak]]
        return tuple(sorted(events, key=lambda event: (event.onset, event.peak)))


def take_out(
    trains: tuple[Train, ...], clean: FloatArray, rows: IntArray, design: Design, alpha: float
) -> TrainFit:
    """Fit the trains to these `rows` of the residuals `clean`, and subtract them in place.

    A series follows a train if its mean height passes Benjamini and Hochberg's rule.
    """
    activity = np.hstack([train.activity(clean.shape[1]) for train in trains])
    members = block_diag(*(np.ones((len(train.start), 1)) for train in trains))
    bold = convolve(design.hrf, activity)
    fitted = nuisance_basis(np.hstack([design.basis, bold @ members]), len(bold))
    noise = design.noise(lambda x: residuals(clean[rows[x]], fitted), len(rows), in_sample=False)
    z = np.empty((len(rows), len(trains)))
    heights, t = (memory.empty((len(rows), len(members))) for _ in range(2))

    def fill(problem: Problem, block: IntArray) -> None:
        white = problem.whitened(clean[rows[block]]) / noise.sd[block]
        z[block], means, t[block] = fit_heights(problem.responses(activity), white, members)
        heights[block] = means * noise.sd[block, None]

    list(design.by_process(fill, np.arange(len(rows)), noise.process))
    freedom = np.array(float(len(bold) - fitted.shape[1]))
    p = 2 * ndtr(-np.abs(normal_deviates(z, freedom)))
    follows = (np.apply_along_axis(q_values, 0, p) <= alpha)[:, members.argmax(axis=1)]
    for part in memory.row_blocks(heights):
        clean[rows[part]] -= residuals((heights[part] * follows[part]) @ bold.T, design.basis)
    series, which = np.nonzero(follows)
    start, stop = np.hstack([[train.start, train.stop] for train in trains])
    deviates = normal_deviates(t[series, which].astype(float), freedom)
    responses = Responses(rows[series], start[which], stop[which], deviates, deviates)
    return TrainFit(trains, responses, heights[series, which])


def fit_heights(
    columns: FloatArray, white: FloatArray, members: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Regress whitened series of unit noise (volumes, series) on responses (volumes, responses).

    A series' heights are normal about each train's mean, with the likeliest of `_SPREADS`. So a
    weak series has one height for a whole train, and a strong one its own for each response.
    `members` (responses, trains) is 1 where a response belongs.

    Gives the z of each mean (series, trains), and each height's posterior mean and that over its
    posterior SD (series, responses).
    """
    gram, scores = columns.T @ columns, columns.T @ white
    unit, (count, trains) = gram.trace() / len(gram), members.shape
    of_means = np.linalg.inv(members.T @ gram @ members + 1e-9 * unit * np.eye(trains))
    z = of_means @ members.T @ scores / np.sqrt(of_means.diagonal())[:, None]

    deviations = np.eye(count) - members @ (members / members.sum(axis=0)).T
    best, (heights, t) = np.full(white.shape[1], -np.inf), np.zeros((2, *scores.shape))
    for spread in _SPREADS:
        covariance = np.linalg.inv(gram + unit * (deviations / spread + 1e-9 * np.eye(count)))
        means = covariance @ scores
        volume = np.linalg.slogdet(covariance)[1] - (count - trains) * np.log(spread)
        likelihood = np.sum(means * scores, axis=0) + volume
        better, best = likelihood > best, np.maximum(likelihood, best)
        heights[:, better] = means[:, better]
        t[:, better] = means[:, better] / np.sqrt(covariance.diagonal())[:, None]
    return z.T, heights.T, t.T
