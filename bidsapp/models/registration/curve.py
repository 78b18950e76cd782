"""The group's curve, sharpened by its people's lags."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.episodes import GroupModel, reading
from bidsapp.models.episodes.prices import Prices
from bidsapp.models.episodes.shapes import curve_of, new_episode
from bidsapp.models.registration.episodes import split_curve
from bidsapp.models.registration.evidence import Evidence
from bidsapp.models.registration.lags import Aligner, Lags, fit_lags, starting_curve

_ROUNDS = 5
_SHAPE = [reading.DURATION, reading.HEIGHT, reading.RISE_TIME]
_GAIN = 2.0
"""Alignment stops at a round that gains less log evidence than this for each episode."""


@dataclass(frozen=True)
class GroupCurve:
    fitted: FloatArray
    """(volumes,)."""
    rows: FloatArray
    """The measures of its episodes, from `reading.read_in_order`."""
    lags: Lags
    score: float
    """Its log evidence, less the price of its episodes."""


def sharpened(
    aligner: Aligner, bases: FloatArray, mean: FloatArray, plain: FloatArray, model: GroupModel
) -> tuple[GroupCurve, FloatArray | None, Evidence]:
    """The curve, any aligned mean that it was fitted to, and the evidence under its noise.

    `bases` (people, k, volumes) are people's nuisance, `mean` their time course with no lags
    undone, and `plain` its fitted curve. A free curve, which can grow any number of episodes, is
    tried against that one.
    """
    cosines, first = model.design.cosines, model.design.projection.first
    price, reach = Prices.of(model.design).episode / 2, max(cosines.volumes // 4, 1)
    grid: IntArray = np.arange(-reach, reach + 1)

    def evidence_given(responses: FloatArray) -> Evidence:
        noise = replace(aligner, bases=bases).residuals(responses)
        return Evidence.of(cosines, aligner.series, bases, noise)

    def judged(curve: FloatArray) -> GroupCurve:
        rows = reading.read_in_order(curve)[0]
        earliest = np.floor(first - rows[:, reading.ONSET].min(initial=cosines.volumes))
        lags = fit_lags(evidence, curve, grid[grid >= min(earliest, 0)])
        return GroupCurve(curve, rows, lags, lags.log_evidence - price * len(rows))

    evidence = evidence_given(mean)
    curve, lags = plain, fit_lags(evidence, plain, grid)
    free = aligner.sharpen(
        evidence, starting_curve(evidence, mean), grid, lags.log_evidence + price
    )
    if free[1].log_evidence > lags.log_evidence + price:
        curve, lags = free
    evidence = evidence_given(aligner.responses(curve, lags) * lags.probability[:, None])
    best, observed, last = judged(plain), None, -np.inf
    for _ in range(_ROUNDS):
        responses = aligner.responses(curve, lags) * lags.probability[:, None]
        course, deviations = aligner.aligned(responses, lags.at_medians())
        timing = model.time_courses(course[None], deviations[None])
        fit = judged(timing.fitted[0].astype(np.float64))
        fit = max([fit, *map(judged, _alternatives(fit))], key=lambda candidate: candidate.score)
        if fit.score > best.score:
            best, observed = fit, timing.observed[0]
        if fit.score < last + _GAIN * len(fit.rows) or len(timing.episodes.series) == 1:
            break
        last = fit.score
        curve, lags = fit.fitted, fit.lags
    return best, observed, evidence


def _alternatives(fit: GroupCurve) -> Iterator[FloatArray]:
    """Curves with fewer or inverted episodes, which rounds of alignment cannot reach.

    Noise that has been aligned looks like a further episode. People who are a whole period apart
    make a repeat too many, and the gaps between repeats can be taken for them.
    """
    if len(fit.rows) < 2:
        return
    heights = fit.rows[:, reading.HEIGHT]
    parts = split_curve(fit.fitted, fit.rows)
    for kept in {(np.abs(heights).argmax(),), tuple(np.argsort(np.abs(heights))[1:])}:
        yield np.sum([parts[k].rise - parts[k].fall for k in kept], axis=0)
    same_sign = fit.rows[heights * np.sign(heights).sum() > 0]
    if len(same_sign) < 3:
        return
    onsets, (length, height, width) = (
        same_sign[:, reading.ONSET],
        np.median(same_sign, axis=0)[_SHAPE],
    )
    period = np.median(np.diff(onsets))
    gaps = np.append(onsets[0] - period, onsets) + length
    for times, shape in ((onsets, (length, height)), (gaps, (max(period - length, 2), -height))):
        for before, after in ((0, 0), (0, 1), (1, 0), (1, 1), (1, 2), (2, 1)):
            edges = max(width, 1), max(width, 1)
            kept_times = times[before : len(times) - after]
            episodes = [new_episode(time, shape[0], *edges, shape[1]) for time in kept_times]
            if len(episodes) > 1:
                yield curve_of(np.array(episodes), len(fit.fitted))
