"""A time course as the response to activity that switches on and off, under AR noise.

The states' lengths are log-logistic, each with its own median and spread, so a regular design costs
little to describe. The evidence sets the likeliest sequences, less that cost, against AR noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.compiled import kernel
from bidsapp.models.noise.regimes import log_likelihood
from bidsapp.models.pfm.banded import convolve
from bidsapp.models.pfm.noise import MAX_ORDER
from bidsapp.models.pfm.ridge import make_deconvolver, make_ridge

_LEAST_SWITCHES, _TRAIN_SWITCHES = 3, 5
"""A search may settle for fewer than a train has, or it would invent some to fit a step."""
_STARTS = (0.15, 0.35, 0.5, 0.65, 0.85)
"""A search begins with a ridge estimate, cut at each of these quantiles."""
_ROUNDS, _BEAM = 6, 48
_MEDIANS, _SHARPNESS = 1.12 ** np.arange(42), 2.0 ** np.arange(1, 6)
"""The prior is flat over these: medians of 1 to 100 volumes, and spreads of about 90% to 5%."""
_STRAY, _FINAL = 0.02, 0.03
"""The chances that a state follows none of these laws, as in a pause, and that it never ends.
Without them, a regular design would be carried on where the data say little."""
_REGULAR = 16
"""A search is also made with laws at least this sharp, which bridge what noise has broken."""
_SPIKE_RATE, _JUMP_RATE, _HIGH_ORDER = 0.002, 0.002, 8


@dataclass(frozen=True)
class Switching:
    on: BoolArray
    """(volumes,)."""
    evidence: float
    """The log Bayes factor against noise."""


@dataclass(frozen=True)
class _Regression:
    taps: FloatArray
    """The filter that whitens the noise."""
    coefficients: FloatArray
    innovations: FloatArray

    @property
    def variance(self) -> float:
        return float(np.mean(self.innovations**2)) + 1e-30


def fit_switching(course: FloatArray, basis: FloatArray, hrf: FloatArray) -> Switching | None:
    """The best sequence for residuals `course` from the nuisance `basis` (volumes, rank), if any.

    On is the state that raises the course, through an `hrf` of either sign.
    """
    volumes, rank = basis.shape
    course = course / np.maximum(course.std(), 1e-30)
    freedom, lengths = volumes - rank - MAX_ORDER, _length_probabilities(volumes)

    def judged(on: BoolArray) -> tuple[float, BoolArray, _Regression]:
        fit = _regression(course, np.column_stack([basis, response(on, hrf)]))
        usable = len(edges(on)) >= _LEAST_SWITCHES and fit.coefficients[-1] > 0
        score = -freedom / 2 * np.log(fit.variance) + _log_prior(on, lengths) if usable else -np.inf
        return score, on, fit

    def improved(
        on: BoolArray, fit: _Regression, regular: bool = False
    ) -> tuple[float, BoolArray, _Regression]:
        scale = np.sqrt(fit.variance)
        white = convolve(fit.taps, course - basis @ fit.coefficients[:-1]) / scale
        pulse = np.convolve(fit.taps, hrf) * fit.coefficients[-1] / scale
        return judged(_search(white, pulse, *_log_hazards(on, lengths, regular)))

    ridge = make_ridge(hrf, np.zeros(0), float(hrf @ hrf), volumes)
    estimate = make_deconvolver(ridge, basis).apply(course[:, None].astype(np.float64))[:, 0]
    starts = [judged(estimate > level) for level in np.quantile(estimate, _STARTS)]
    starts = [start for start in starts if np.isfinite(start[0])]
    tried = starts + [improved(on, fit, x) for _, on, fit in starts for x in (False, True)]
    if not tried:
        return None
    best = max(tried, key=lambda x: x[0])
    for _ in range(_ROUNDS):
        ends = _other_openings(best[1]) + [x[::-1] for x in _other_openings(best[1][::-1])]
        tried = [improved(*best[1:], x) for x in (False, True)] + [*map(judged, ends)]
        following = max(tried, key=lambda x: x[0])
        if following[0] <= best[0]:
            break
        best = following
    _, on, fit = best
    if len(edges(on)) < _TRAIN_SWITCHES:
        return None
    columns = np.column_stack([basis, response(on, hrf)])
    gain = _robust_likelihood(course, columns) - _robust_likelihood(course, basis)
    prior = _log_prior(on, lengths) - np.log(freedom) / 2  # the last is for the amplitude
    return Switching(on, gain * freedom / volumes + prior + _nearby(on, fit, hrf, lengths))


def response(on: BoolArray, hrf: FloatArray) -> FloatArray:
    """The response (volumes,), if the first state has held since long before the run."""
    return convolve(hrf, on - float(on[0])) + on[0] * hrf.sum()


def edges(on: BoolArray) -> IntArray:
    """The first volume of each state but the first."""
    return np.flatnonzero(np.diff(on)) + 1


def _nearby(on: BoolArray, fit: _Regression, hrf: FloatArray, lengths: FloatArray) -> float:
    """The log of the factor by which sequences with edges a volume off add to the probability."""
    pulse = np.convolve(fit.taps, hrf) * fit.coefficients[-1]
    innovations = np.pad(fit.innovations, (MAX_ORDER, len(pulse)))
    prior, total = _log_prior(on, lengths), 0.0
    for edge in edges(on):
        odds = 1.0
        for volume in (edge - 1, edge):
            moved = on ^ (np.arange(len(on)) == volume)
            if len(edges(moved)) == len(edges(on)):
                change = pulse[: len(on) - volume] * (1 - 2 * on[volume])
                gain = change @ (innovations[volume : volume + len(change)] - change / 2)
                odds += np.exp(min(gain / fit.variance + _log_prior(moved, lengths) - prior, 0))
        total += np.log(odds)
    return total


def _other_openings(on: BoolArray) -> list[BoolArray]:
    """The sequence without its first stretch or its second, or with either of a usual length.

    At the run's ends the drift follows a wrong stretch so well that no search would change it.
    """
    starts, time = edges(on), np.arange(len(on))
    stretch, spans = np.searchsorted(starts, time, side="right"), np.diff(starts)
    first = time < starts[0] - np.median(spans[1::2])
    second = (time < starts[0]) != (time < starts[1] - np.median(spans[::2]))
    return [on ^ change for change in (stretch == 0, stretch == 1, first, second)]


def _regression(course: FloatArray, columns: FloatArray, order: int = MAX_ORDER) -> _Regression:
    """Cochrane and Orcutt's iteration. Unlike Yule and Walker's estimate, it follows a rhythm."""
    both, taps = np.column_stack([columns, course]), np.eye(order + 1)[0]
    for _ in range(3):
        white = convolve(taps, both)[order:]
        coefficients = _least_squares(white[:, :-1], white[:, -1])
        noise = course - columns @ coefficients
        lagged = np.lib.stride_tricks.sliding_window_view(noise, order + 1)[:, ::-1]
        taps = np.append(1, -_least_squares(lagged[:, 1:], lagged[:, 0]))
    return _Regression(taps, coefficients, lagged @ taps)


def _least_squares(columns: FloatArray, values: FloatArray) -> FloatArray:
    return np.linalg.solve(columns.T @ columns + 1e-9 * np.eye(columns.shape[1]), values @ columns)


def _robust_likelihood(course: FloatArray, columns: FloatArray) -> float:
    """With spikes and changes of variance in the noise, so that neither counts as switching.

    Nor may the smoothness of filtered noise, so Schwarz's criterion may choose a higher order.
    """

    def of_order(order: int) -> float:
        squares = _regression(course, columns, order).innovations[_HIGH_ORDER - order :] ** 2
        variance, count = squares.mean() + 1e-30, len(squares)
        scaled = log_likelihood(squares[None] / variance, _SPIKE_RATE, _JUMP_RATE)[0]
        return float(scaled - (count * np.log(variance) + order * np.log(count)) / 2)

    return max(of_order(MAX_ORDER), of_order(_HIGH_ORDER))


def _length_probabilities(volumes: int) -> FloatArray:
    """(laws, volumes + 2): the chance that a state lasts 0, 1, ... volumes, or beyond the run."""
    bounds = np.append(0, np.append(0, np.arange(volumes) + 1.5))
    lasts = 1 / (1 + (bounds / _MEDIANS[:, None, None]) ** _SHARPNESS[:, None])
    laws = -np.diff(lasts, append=0).reshape(-1, volumes + 2)
    laws = (1 - _STRAY - _FINAL) * laws + _STRAY * laws.mean(axis=0)
    laws[:, -1] += _FINAL
    return np.maximum(laws, 1e-200)


def _law_likelihoods(on: BoolArray, lengths: FloatArray) -> FloatArray:
    """(2, laws): the log likelihood of the whole stretches off, and of those on."""
    starts, spans = edges(on)[:-1], np.diff(edges(on))
    return np.array([np.log(lengths[:, spans[on[starts] == x]]).sum(axis=1) for x in (0, 1)])


def _log_prior(on: BoolArray, lengths: FloatArray) -> float:
    """The first state is either, and its length is log-uniform. The last outlasts the run."""
    first, last = edges(on)[[0, -1]]
    laws = _law_likelihoods(on, lengths)
    laws[int(on[-1])] += np.log(lengths[:, len(on) - last :].sum(axis=1))
    opening = -np.log(2 * first * (1 + np.log(len(on))))
    return float(opening + np.sum(logsumexp(laws, axis=1) - np.log(len(lengths))))


def _log_hazards(
    on: BoolArray, lengths: FloatArray, regular: bool
) -> tuple[FloatArray, FloatArray]:
    """The log chances that a state of each age ends, and that it goes on, as `on` suggests.

    Each is (3, volumes + 2): for off, for on, and for the run's first state.
    """
    laws = _law_likelihoods(on, lengths)
    if regular:
        laws[:, np.tile(_SHARPNESS < _REGULAR, len(_MEDIANS))] = -np.inf
    learned = np.exp(laws - logsumexp(laws, axis=1, keepdims=True)) @ lengths
    expected = np.vstack([learned, lengths.mean(axis=0)])
    hazard = np.minimum(expected / np.cumsum(expected[:, ::-1], axis=1)[:, ::-1], 1 - 1e-9)
    return np.log(hazard), np.log1p(-hazard)


@kernel
def _search(white: FloatArray, pulse: FloatArray, ends: FloatArray, lasts: FloatArray) -> BoolArray:
    """Viterbi's algorithm, kept to the `_BEAM` best paths: `white` is their response plus N(0, 1).

    A path is known by the age of its state, and by the states that `pulse` still reaches, as bits.
    """
    volumes, width = len(white), min(len(pulse), 62)
    reach = (1 << width) - 1
    parents = np.zeros((volumes, _BEAM), np.int64)
    states = np.zeros((volumes, _BEAM), np.bool_)
    bits, age, score = np.zeros(_BEAM, np.int64), np.zeros(_BEAM, np.int64), np.zeros(_BEAM)
    new_bits, new_age = np.zeros(2 * _BEAM, np.int64), np.zeros(2 * _BEAM, np.int64)
    new_score = np.zeros(2 * _BEAM)
    bits[1], count = reach, 2
    for time in range(volumes):
        for path in range(count):
            was = bits[path] & 1
            law, past = 2 if age[path] == time else was, 0.0
            for lag in range(1, width):
                past += pulse[lag] * ((bits[path] >> (lag - 1)) & 1)
            for state in range(2):
                child, stays = 2 * path + state, state == was
                new_bits[child] = ((bits[path] << 1) | state) & reach
                new_age[child] = age[path] + 1 if stays else 1
                # The first volumes have too few before them to be whitened.
                error = white[time] - past - pulse[0] * state if time >= MAX_ORDER else 0.0
                chance = lasts[law, age[path]] if stays else ends[law, age[path]]
                new_score[child] = score[path] + chance - error * error / 2
        children, count = 2 * count, 0
        for _ in range(children):
            child = int(np.argmax(new_score[:children]))
            if count == _BEAM or new_score[child] == -np.inf:
                break
            bits[count], age[count] = new_bits[child], new_age[child]
            score[count] = new_score[child]
            parents[time, count], states[time, count] = child // 2, child % 2 == 1
            for other in range(children):
                if new_bits[other] == bits[count] and new_age[other] == age[count]:
                    new_score[other] = -np.inf
            count += 1
    on, path = np.zeros(volumes, np.bool_), 0
    for time in range(volumes - 1, -1, -1):
        on[time], path = states[time, path], parents[time, path]
    return on
