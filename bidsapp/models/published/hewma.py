"""The published HEWMA of a group, a block of series at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray, spread
from bidsapp.models.ewma.chart import control_chart
from bidsapp.models.group import GroupSeries
from bidsapp.models.inference.flips import sign_flips
from bidsapp.models.nuisance import nuisance_basis
from bidsapp.models.published.crossings import (
    RESAMPLES,
    bootstrap_interval,
    first_alarm,
    permutation_onset,
    zero_crossing,
)
from bidsapp.models.published.decision import Charts, PublishedChanges, decide
from bidsapp.models.published.noise import departures, estimate_noise, noise_obstacle
from bidsapp.models.published.pooling import pool
from bidsapp.models.published.variance import satterthwaite, variance_weights
from bidsapp.models.records import concatenate
from bidsapp.runtime.parallel import SERIAL, Workers, blocks

MIN_PEOPLE = 2
_BLOCK_VALUES = 2**18


@dataclass(frozen=True)
class PublishedHewmaFit(PublishedChanges):
    """The onset's interval is a bootstrap of the median of people's own zero crossings."""

    familywise_p: FloatArray
    """Holm's correction of p for the search over series."""
    chart: FloatArray
    """(series, volumes): the HEWMA statistic of Eq. 32."""
    between_variance: FloatArray
    """The paper's alpha."""
    case_weights: FloatArray
    """(series, people), as in Fig. 6C. A row sums to 1, or is 0 where there is no test."""
    permutation_onset: FloatArray
    """The first volume, from the onset to the alarm, at which significantly many people lie on
    the side of the change. NaN if there is none, or the series is not significant."""


@dataclass(frozen=True)
class _GroupCharts(Charts):
    between_variance: FloatArray
    case_weights: FloatArray


def hewma_obstacle(
    people: int,
    volumes: int,
    baseline: int,
    nuisance: Sequence[FloatArray] | None = None,
    order: int = 2,
) -> str | None:
    """Why the published HEWMA cannot test such a group, if it cannot.

    Parameters
    ----------
    people : int
        The number of people in the group.
    volumes : int
        The number of volumes in the run.
    baseline : int
        The number of opening volumes that hold no response.
    nuisance : sequence of ndarray, shape (volumes, k), optional
        Each person's drift and confounds, without the constant.
    order : int
        The order p of the AR noise; 0 for white noise.

    Returns
    -------
    str or None
        The reason, as a phrase for a message; None if there is none.
    """
    if people < MIN_PEOPLE:
        return f"a group needs at least {MIN_PEOPLE} participants, and there is {people}"
    if nuisance is None:
        return noise_obstacle(volumes, baseline, None, order)
    if len(nuisance) != people:
        return f"{len(nuisance)} sets of nuisance regressors for {people} people"
    reasons = (noise_obstacle(volumes, baseline, regressors, order) for regressors in nuisance)
    return next(filter(None, reasons), None)


def fit_published_hewma(
    series: GroupSeries,
    baseline: int,
    *,
    nuisance: Sequence[FloatArray] | None = None,
    smoothing: float = 0.2,
    order: int = 2,
    moving_average: bool = False,
    permutations: int = 5000,
    alpha: float = 0.05,
    seed: int = 0,
    workers: Workers = SERIAL,
) -> PublishedHewmaFit:
    """Test each series for a departure that a group shares, as Lindquist (2007) does.

    Parameters
    ----------
    series : GroupSeries, shape (series, people, volumes)
        With nothing regressed out. A person is left out of a series in which they have NaN, or no
        noise in the baseline; where fewer than two remain, p is 1.
    baseline : int
        The number of opening volumes that hold no response.
    nuisance : sequence of ndarray, shape (volumes, k), optional
        Each person's drift and confounds, without the constant.
    smoothing : float
        The paper's lambda (Eq. 4), in (0, 1]: the weight of the newest volume. Smaller is smoother.
    order : int
        The order p of the AR noise; 0 for white noise.
    moving_average : bool
        Whether the noise is ARMA(1,1), in which case `order` must be 1.
    permutations : int
        The number of sign flips for `permutation_onset`. The test itself uses none.
    alpha : float
        The false discovery rate over series, and the level of both the control limit T* and
        `permutation_onset`.
    seed : int
        The seed of the Monte Carlo draws of max abs(T) (Eq. 15), the bootstrap and the sign flips.
    workers : Workers
        The threads that share the work. Their number does not change the result.

    Returns
    -------
    PublishedHewmaFit
        One row a series: p, q, the group's chart (Eq. 32), the variance between people (the paper's
        alpha), and the onset by zero crossing with a bootstrap interval. Times are in volumes, and
        effects in the units of `series`.

    Raises
    ------
    ValueError
        If `hewma_obstacle` gives a reason, or `moving_average` comes with an `order` other than 1.
    """
    count, people, volumes = series.shape
    if reason := hewma_obstacle(people, volumes, baseline, nuisance, order):
        raise ValueError(reason)
    regressors = [None] * people if nuisance is None else nuisance
    bases = [nuisance_basis(confounds, volumes) for confounds in regressors]
    group = _Group(series, bases, baseline, smoothing)
    charts = concatenate(
        workers.share(
            partial(_block_charts, bases, baseline, smoothing, order, moving_average),
            lambda rows: (series[rows],),
            group.split(np.arange(count)),
            "HEWMA",
        )
    )
    changes = decide(
        charts, baseline, bases, smoothing=smoothing, alpha=alpha, seed=seed, workers=workers
    )
    rng = np.random.default_rng([seed, 1])
    uniform, signs = rng.random((people, RESAMPLES)), sign_flips(people, permutations, rng)
    low, high, by_signs = _onsets(group, charts, changes, uniform, signs, alpha, workers)
    changes = replace(
        changes,
        p=np.nan_to_num(changes.p, nan=1),
        q=np.nan_to_num(changes.q, nan=1),
        onset_low=np.minimum(low, changes.onset),
        onset_high=np.maximum(high, changes.onset),
    )
    familywise = spread(holm(changes.p[charts.tested]), charts.tested)
    return PublishedHewmaFit(
        **vars(changes),
        familywise_p=np.nan_to_num(familywise, nan=1),
        chart=charts.z,
        between_variance=charts.between_variance,
        case_weights=charts.case_weights,
        permutation_onset=by_signs,
    )


def holm(p: FloatArray) -> FloatArray:
    """Familywise p-values by the step-down Bonferroni rule, which holds under any dependence."""
    order, adjusted = np.argsort(p), np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)


_weights = lru_cache(1)(variance_weights)


class _Group:
    """The steps that each block goes through. Blocks are (series, people, volumes)."""

    def __init__(
        self, series: GroupSeries, bases: Sequence[FloatArray], baseline: int, smoothing: float
    ) -> None:
        self.series, self.bases, self.baseline, self.smoothing = series, bases, baseline, smoothing
        self.weights = _weights(series.shape[2], smoothing)

    def split(self, rows: IntArray) -> list[IntArray]:
        _, people, volumes = self.series.shape
        size = max(16, _BLOCK_VALUES // (people * volumes))
        return [rows[block] for block in blocks(len(rows), size)]

    def read(self, rows: IntArray) -> tuple[FloatArray, BoolArray]:
        """Each person's departures from their baseline mean, and who is present."""
        block = self.series[rows]
        cleaned, present = np.empty(block.shape), np.empty(block.shape[:2], dtype=bool)
        for person, basis in enumerate(self.bases):
            centred_and_noisy = departures(block[:, person], basis, self.baseline)
            cleaned[:, person], present[:, person] = centred_and_noisy
        return cleaned, present

    def charts(self, rows: IntArray, order: int, moving_average: bool) -> _GroupCharts:
        cleaned, present = self.read(rows)
        tested = present.sum(axis=1) >= MIN_PEOPLE
        cleaned, present = cleaned[tested], present[tested]
        noise = estimate_noise(cleaned[:, :, : self.baseline], order, moving_average)
        pooled = pool(cleaned, noise, present, self.weights[:, -1])
        # Welch's sum: each person's part in the pooled variance is their weight.
        parts = pooled.case_weights**2
        parts[present] /= satterthwaite(noise.autocovariance(self.baseline)[present])
        # People were centred one by one, so the course keeps whatever baseline mean it has.
        level = pooled.course[:, : self.baseline].mean(axis=1, keepdims=True)
        filled = 1 - (1 - self.smoothing) ** np.arange(1, cleaned.shape[2] + 1)
        z = control_chart(pooled.course, self.baseline, self.smoothing) + level * filled
        charts = Charts.of(tested, z, pooled.autocovariance, 1 / parts.sum(axis=1), self.weights)
        between, case_weights = np.zeros(len(rows)), np.zeros((len(rows), len(self.bases)))
        between[tested], case_weights[tested] = pooled.between_variance, pooled.case_weights
        return _GroupCharts(**vars(charts), between_variance=between, case_weights=case_weights)


def _block_charts(
    bases: Sequence[FloatArray],
    baseline: int,
    smoothing: float,
    order: int,
    moving_average: bool,
    series: FloatArray,
) -> _GroupCharts:
    group = _Group(series, bases, baseline, smoothing)
    return group.charts(np.arange(len(series)), order, moving_average)


def _onsets(
    group: _Group,
    charts: Charts,
    changes: PublishedChanges,
    uniform: FloatArray,
    signs: IntArray,
    alpha: float,
    workers: Workers,
) -> FloatArray:
    """(3, series): the interval's ends and the onset by signs, from a second read."""
    result = np.full((3, len(charts.t)), np.nan)

    def fit(rows: IntArray) -> None:
        cleaned, present = group.read(rows)
        person_charts = control_chart(cleaned, group.baseline, group.smoothing)
        alarms = first_alarm(charts.t[rows], changes.critical[rows], group.baseline)
        for row, alarm, chart, included in zip(rows, alarms, person_charts, present, strict=True):
            rising = np.sign(charts.t[row, alarm]) * chart[included, : alarm + 1]
            result[:2, row] = bootstrap_interval(zero_crossing(rising, np.array(alarm)), uniform)
            first = int(changes.onset[row])
            result[2, row] = permutation_onset(rising, first, signs[:, included], alpha)

    list(workers.map(fit, group.split(np.flatnonzero(changes.significant)), "HEWMA onsets"))
    return result
