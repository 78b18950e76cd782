"""The entry point: a block of series in, each person's episodes out."""

from dataclasses import dataclass, replace

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.episodes import GroupModel
from bidsapp.models.episodes.pooling import even_weights
from bidsapp.models.multipath.result import MultipathFit, blank_fit, record_measures
from bidsapp.models.records import concatenate
from bidsapp.models.registration.curve import sharpened
from bidsapp.models.registration.episodes import (
    Edges,
    Moves,
    fit_moves,
    response_probability,
    split_curve,
    without_others,
)
from bidsapp.models.registration.evidence import Evidence, shifted
from bidsapp.models.registration.lags import Aligner, Lags, fit_lags
from bidsapp.models.registration.measures import measure_episode

_SHAPE_PRICE = 4.7
"""The penalty for two widths and two skews, in log evidence: noise gains as much with p = 0.05."""


@dataclass(frozen=True)
class PeopleEpisodes:
    """One row for each episode of each series, and a column a person. Times are in volumes."""

    series: IntArray
    number: IntArray
    """Within its series, from 0."""
    onset: FloatArray
    duration: FloatArray
    height: FloatArray
    """These three are given a response, and NaN for a person who is left out."""
    probability: FloatArray

    @classmethod
    def none(cls, people: int) -> PeopleEpisodes:
        onset, duration, height, probability = np.empty((4, 0, people))
        return cls(np.empty(0, int), np.empty(0, int), onset, duration, height, probability)


@dataclass(frozen=True)
class Registration:
    shaped: BoolArray
    """(series,): those whose response is more than one sharp epoch a person."""
    first: MultipathFit
    """The distributions of the first episode's timing, in the shaped series."""
    people: PeopleEpisodes
    observed: FloatArray
    fitted: FloatArray
    """(series, volumes): the responders' mean with their lags undone, and the curve through it."""

    @classmethod
    def none(cls, people: int, volumes: int) -> Registration:
        curves, first = np.empty((0, volumes), dtype=np.float32), blank_fit(0, people, volumes)
        return cls(np.empty(0, dtype=bool), first, PeopleEpisodes.none(people), curves, curves)


def fit_registration(series: FloatArray, model: GroupModel) -> Registration:
    """Time each person in each of the group's episodes.

    A person's lag from the group's curve may be up to a quarter of the run, either way.

    Parameters
    ----------
    series : ndarray, shape (series, people, volumes)
        With nothing regressed out, and NaN where a person is left out.
    model : GroupModel
        The group's nuisance, baseline and typical noise, from `fit_group_episodes`.

    Returns
    -------
    Registration
        Each person's onset, duration, height and probability of response in each episode, and the
        group's curve with the lags undone. Times are in volumes, and heights in the units of
        `series`.
    """
    count, people, volumes = series.shape
    first, shaped = blank_fit(count, people, volumes), np.zeros(count, dtype=bool)
    observed, fitted = np.zeros((2, count, volumes), dtype=np.float32)
    episodes = [PeopleEpisodes.none(people)]
    block = replace(model.reader, series=series).whole(even_weights)
    plain = model.time_courses(*model.pooling.pool(block.cleaned, block.noise.precision))
    bases, flexible = model.pooling.bases.mT, _with_cubic_drift(model.pooling.bases)
    for row in range(count):
        present = np.asarray(block.cleaned[:, row].any(axis=1))
        if present.sum() < 2:
            continue
        scale = float(block.cleaned[present, row].std())
        weights = block.noise.precision[row, present]
        aligner = Aligner(block.cleaned[present, row] / scale, flexible[present], weights)
        unaligned = plain.observed[row] / scale, plain.fitted[row] / scale
        group, course, evidence = sharpened(aligner, bases[present], *unaligned, model)
        curve, lags, parts = group.fitted, group.lags, split_curve(group.fitted, group.rows)
        observed[row] = plain.observed[row] if course is None else scale * course
        fitted[row] = scale * curve
        moves = [fit_moves(evidence, part, curve - part.rise + part.fall, lags) for part in parts]
        if len(parts) == 1 and not _is_gradual(evidence, parts[0], moves[0], lags):
            continue
        shaped[row] = bool(parts)
        for number, (edges, moved) in enumerate(zip(parts, moves, strict=True)):
            probability = lags.probability
            if len(parts) > 1:
                probability = response_probability(moved, probability)
            onsets, durations = _distributions(edges, moved, lags, volumes)
            heights, values = (
                scale * edges.height * moved.amplitude,
                np.full((4, 1, people), np.nan),
            )
            values[:, 0, present] = _median(onsets), _median(durations), heights, probability
            episodes.append(PeopleEpisodes(np.array([row]), np.array([number]), *values))
            if not number:
                _record(first, row, episodes[-1], onsets, durations)
                episode_evidence = without_others(evidence, curve - edges.rise + edges.fall, lags)
                fit_arguments = onsets, durations, probability, model.design.projection.first
                measures = measure_episode(
                    episode_evidence, edges, *fit_arguments, repeated=len(parts) > 1
                )
                record_measures(first, row, present, measures)
    return Registration(shaped, first, concatenate(episodes), observed, fitted)


def _is_gradual(evidence: Evidence, edges: Edges, moves: Moves, lags: Lags) -> bool:
    """Whether each person's episode is gradual, or only the mean of their sharp episodes is."""
    sharp = edges.sharp()
    score, information = evidence.weigh(shifted(sharp.rise - sharp.fall, lags.grid))
    weights = lags.probability[:, None] * lags.posterior
    size = max(np.sum(weights * score) / (np.sum(weights * information) + 1e-30), 0.5)
    sharp = replace(sharp, rise=size * sharp.rise, fall=size * sharp.fall)
    curve = sharp.rise - sharp.fall
    sharp_moves = fit_moves(evidence, sharp, 0 * curve, fit_lags(evidence, curve, lags.grid))
    gain = np.logaddexp(moves.log_ratio, 0) - np.logaddexp(sharp_moves.log_ratio, 0)
    return bool(gain.sum() > _SHAPE_PRICE)


def _distributions(
    edges: Edges, moves: Moves, lags: Lags, volumes: int
) -> tuple[FloatArray, FloatArray]:
    """Each person's posterior of onsets (people, volumes) and of durations (people, volumes + 1).

    A duration counts the volumes within the run.
    """
    by_rise = zip(lags.posterior, moves.posterior.sum(axis=2), strict=True)
    onsets = np.array([np.convolve(lag, offset) for lag, offset in by_rise])
    times = edges.onset + lags.grid[0] + moves.offsets[0] + np.arange(onsets.shape[1])
    began = edges.onset + lags.grid[lags.median, None, None] + moves.offsets[:, None]
    lengths = edges.duration + moves.offsets - moves.offsets[:, None]
    lengths = np.minimum(lengths if edges.fall.any() else lengths + volumes, volumes - began)
    return _binned(times, onsets, volumes), _binned(lengths, moves.posterior, volumes + 1)


def _binned(values: FloatArray, weights: FloatArray, size: int) -> FloatArray:
    """(people, size): each value's weight is shared by the whole numbers beside it."""
    values = np.broadcast_to(values.clip(0, size - 1), weights.shape).reshape(len(weights), -1)
    below = np.minimum(values.astype(int), size - 2)
    above = weights.reshape(values.shape) * (values - below)
    places = (below + size * np.arange(len(weights))[:, None]).ravel()
    total = np.zeros(size * len(weights))
    total += np.bincount(places, weights.ravel() - above.ravel(), len(total))
    total += np.bincount(places + 1, above.ravel(), len(total))
    return total.reshape(-1, size)


def _median(distributions: FloatArray) -> FloatArray:
    """Of each row, with each whole number's probability spread evenly about it."""
    below = np.cumsum(distributions, axis=1)
    rows, middle = np.arange(len(below)), np.argmax(below >= 0.5, axis=1)
    return middle + 0.5 - (below[rows, middle] - 0.5) / distributions[rows, middle]


def _record(
    fit: MultipathFit, row: int, people: PeopleEpisodes, onsets: FloatArray, durations: FloatArray
) -> None:
    """As for sharp epochs, moments are those of the responders' averaged posteriors."""
    present, volumes = np.isfinite(people.onset[0]), onsets.shape[1]
    probability = people.probability[0, present]
    weights = (probability + 1e-12) / (probability + 1e-12).sum()
    for distribution, mean, sd in (
        (weights @ onsets, fit.onset, fit.onset_sd),
        (weights @ durations, fit.duration, fit.duration_sd),
    ):
        values = np.arange(len(distribution))
        mean[row] = distribution @ values
        sd[row] = np.sqrt(distribution @ (values - mean[row]) ** 2)
    ends = np.array([np.convolve(*pair) for pair in zip(onsets, durations, strict=True)])
    unfinished = (people.onset + people.duration)[0, present] > volumes - 1
    ended = (weights * ~unfinished) @ ends[:, :volumes]
    fit.active[row] = probability.mean() * np.cumsum(weights @ onsets - ended).clip(0, 1)
    fit.effect[row], fit.after[row] = weights @ people.height[0, present], 0
    fit.responders[row], fit.unfinished[row] = probability.mean(), weights @ unfinished
    fit.onset_distribution[row], fit.duration_distribution[row] = (
        weights @ onsets,
        weights @ durations,
    )
    fit.participant_onset[row], fit.participant_duration[row] = people.onset, people.duration
    fit.participant_probability[row], fit.converged[row] = people.probability, True


def _with_cubic_drift(bases: FloatArray) -> FloatArray:
    """(people, k, volumes), orthonormal but for rows of zeros, from (people, volumes, k)."""
    drift = np.polynomial.legendre.legvander(np.linspace(-1, 1, bases.shape[1]), 3)
    both = np.concatenate([bases, np.broadcast_to(drift, (len(bases), *drift.shape))], axis=2)
    directions, singular, _ = np.linalg.svd(both, full_matrices=False)
    return (directions * (singular > 1e-4)[:, None]).mT.astype(np.float32)
