"""HEWMA from start to end, a block of series at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray, even_sample
from bidsapp.models.changes import Changes
from bidsapp.models.epochs import MIN_DURATION, boxcars, epoch_edges, retained_share
from bidsapp.models.ewma.chart import control_chart
from bidsapp.models.group import GroupSeries
from bidsapp.models.hewma.flips import FlipTest, familywise_p, flip_test, sign_flips
from bidsapp.models.hewma.noise import GroupNoise, group_noise
from bidsapp.models.hewma.onsets import GroupDesign
from bidsapp.models.hewma.reml import reml_time_course
from bidsapp.models.inference.fdr import q_values
from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.models.records import concatenate
from bidsapp.parallel import SERIAL, Workers, blocks

MIN_BASELINE = 5
MIN_PEOPLE = 2
_RESAMPLES = 1000
_NOISE_SAMPLE = 256
_ROUNDING = 4 * np.finfo(np.float32).eps
"""Residuals no larger than this share of their series are rounding error."""
_BLOCK_VALUES = 2**19 + 2**17
"""Values in a block of series: few enough to stay near the processor."""


@dataclass(frozen=True)
class HewmaFit(Changes):
    familywise_p: FloatArray
    """Corrected for the search over series and time."""
    chart: FloatArray
    """(series, volumes): the EWMA of the ReML time course, less the joint fit's nuisance."""
    between_variance: FloatArray
    """The paper's alpha."""
    flips: int
    """The number of sign flips used."""


@dataclass(frozen=True)
class _Estimates:
    effect: FloatArray
    onset: IntArray
    end: IntArray
    chart: FloatArray
    between_variance: FloatArray


def obstacle(people: int, volumes: int, baseline: int) -> str | None:
    """Why HEWMA cannot test such a group, if it cannot."""
    if people < MIN_PEOPLE:
        return f"a group needs at least {MIN_PEOPLE} participants, and there is {people}"
    if baseline < MIN_BASELINE:
        return f"the baseline has {baseline} volumes, and the test needs {MIN_BASELINE}"
    if volumes - baseline < MIN_DURATION:
        return f"fewer than {MIN_DURATION} volumes follow the baseline"
    return None


def fit_hewma(
    series: GroupSeries,
    baseline: int,
    *,
    nuisance: Sequence[FloatArray] | None = None,
    smoothing: float = 0.2,
    order: int = 2,
    permutations: int = 5000,
    alpha: float = 0.05,
    seed: int = 0,
    workers: Workers = SERIAL,
) -> HewmaFit:
    """Test each of (series, people, volumes) for a shared departure from the first `baseline`.

    `nuisance` holds each person's drift and confounds (volumes, k), which must not have been
    removed. At least two people must cover each series. A person is left out of a series in which
    they have NaN, or nothing but nuisance; where that leaves fewer than two, p is 1.
    """
    count, people, volumes = series.shape
    if reason := obstacle(people, volumes, baseline):
        raise ValueError(reason)
    regressors = [np.empty((volumes, 0))] * people if nuisance is None else list(nuisance)
    if len(regressors) != people:
        raise ValueError(f"{len(regressors)} sets of nuisance regressors for {people} people")
    bases = [nuisance_basis(own, volumes) for own in regressors]
    # Not from `bases`: columns that vanish in the baseline hold rounding error, which adds rank.
    at_rest = [nuisance_basis(own[:baseline], baseline) for own in regressors]
    group = _Group(series, bases, at_rest, smoothing, order)
    design = GroupDesign.of(bases, group.typical_noise(), epoch_edges(baseline, volumes))
    rng = np.random.default_rng(seed)
    signs = sign_flips(people, permutations, rng)
    counts = rng.multinomial(people, np.full(people, 1 / people), _RESAMPLES).astype(np.float32)

    test, estimates = _first_pass(group, design, signs, workers)
    q = q_values(test.p)
    found = np.flatnonzero(q <= alpha)
    onset, end = estimates.onset[found], estimates.end[found]
    low, high = _onset_intervals(group, design, found, counts, workers).T

    def where_found(values: FloatArray | IntArray) -> FloatArray:
        result = np.full(count, np.nan)
        result[found] = values
        return result

    return HewmaFit(
        t=np.copysign(test.t, estimates.effect),
        p=test.p,
        q=q,
        significant=q <= alpha,
        effect=estimates.effect,
        retained=where_found(np.mean([retained_share(own, onset, end) for own in bases], axis=0)),
        onset=where_found(onset),
        onset_low=where_found(low),
        onset_high=where_found(high),
        duration=where_found(end - onset),
        familywise_p=np.maximum(familywise_p(test.peak, test.null_maximum[0]), test.p),
        chart=estimates.chart,
        between_variance=estimates.between_variance,
        flips=len(signs),
    )


class _Group:
    """The steps that each block goes through. Blocks are (people, series, volumes)."""

    def __init__(
        self,
        series: GroupSeries,
        bases: Sequence[FloatArray],
        baseline_bases: Sequence[FloatArray],
        smoothing: float,
        order: int,
    ) -> None:
        self.series, self.smoothing, self.order = series, smoothing, order
        self.bases = [basis.astype(np.float32) for basis in bases]
        self.baseline_bases, self.baseline = baseline_bases, len(baseline_bases[0])

    def split(self, rows: IntArray) -> list[IntArray]:
        _, people, volumes = self.series.shape
        size = max(16, _BLOCK_VALUES // (people * volumes) // 16 * 16)
        return [rows[block] for block in blocks(len(rows), size)]

    def read(self, rows: IntArray) -> tuple[FloatArray, BoolArray, GroupNoise]:
        """The residuals from the nuisance, who is present, and the noise."""
        block = self.series[rows].transpose(1, 0, 2)
        cleaned = np.empty(block.shape, dtype=np.float32)
        for person, basis in enumerate(self.bases):
            cleaned[person] = residuals(block[person], basis)
        covered = np.isfinite(cleaned[:, :, 0])
        if (covered.sum(axis=0) < MIN_PEOPLE).any():
            raise ValueError(f"every series needs values from at least {MIN_PEOPLE} people")
        # People can share their rounding error, which the test would take for a response.
        varies = np.vecdot(cleaned, cleaned) > _ROUNDING**2 * np.vecdot(block, block)
        testable = varies.sum(axis=0) >= MIN_PEOPLE
        cleaned[~(varies & testable)] = 0
        present = np.where(testable, varies, covered)
        return cleaned, present, group_noise(cleaned, present, self.baseline_bases, self.order)

    def typical_noise(self) -> FloatArray:
        """The mean partial autocorrelations of a sample of the series that vary."""
        sample = map(self.read, self.split(even_sample(self.series.shape[0], _NOISE_SAMPLE)))
        parts = [noise.reflection[cleaned.any(axis=(0, 2))] for cleaned, _, noise in sample]
        reflection = np.vstack(parts)
        return reflection.sum(axis=0) / max(len(reflection), 1)

    def test(
        self, cleaned: FloatArray, present: BoolArray, noise: GroupNoise, signs: IntArray
    ) -> FlipTest:
        charts = control_chart(cleaned, self.baseline, self.smoothing)[:, :, self.baseline :]
        weights = noise.precision / noise.precision.max(axis=1, keepdims=True)
        return flip_test(charts * weights.T[:, :, None], present.sum(axis=0), signs)

    def estimate(self, cleaned: FloatArray, noise: GroupNoise, design: GroupDesign) -> _Estimates:
        """Fit the epoch, give back the part of it that the nuisance took, and pool by ReML."""
        epochs = design.fit(cleaned, noise.precision)
        onset, end = design.edges[epochs.onset], design.edges[epochs.end]
        inside = boxcars(onset, end, cleaned.shape[-1])
        fitted = inside * epochs.amplitude[:, None]
        for person, basis in enumerate(self.bases):
            cleaned[person] += (fitted @ basis) @ basis.T
        course, between = reml_time_course(cleaned, noise.precision, noise.reflection)
        centred = inside - inside.mean(axis=1, keepdims=True)
        effect = np.sum(centred * course, axis=1) / np.sum(centred**2, axis=1)
        chart = control_chart(course, self.baseline, self.smoothing)
        return _Estimates(effect, onset, end, chart, between)


def _first_pass(
    group: _Group, design: GroupDesign, signs: IntArray, workers: Workers
) -> tuple[FlipTest, _Estimates]:
    def fit(rows: IntArray) -> tuple[FlipTest, _Estimates]:
        cleaned, present, noise = group.read(rows)
        return group.test(cleaned, present, noise, signs), group.estimate(cleaned, noise, design)

    tests, estimates, null_maximum = [], [], np.zeros((1, len(signs)))
    for test, estimate in workers.map(fit, group.split(np.arange(group.series.shape[0])), "HEWMA"):
        null_maximum = np.maximum(null_maximum, test.null_maximum)
        tests.append(replace(test, null_maximum=null_maximum[:0].copy()))
        estimates.append(estimate)
    return replace(concatenate(tests), null_maximum=null_maximum), concatenate(estimates)


def _onset_intervals(
    group: _Group, design: GroupDesign, rows: IntArray, counts: FloatArray, workers: Workers
) -> IntArray:
    """(rows, 2). Which series need one is known only once all are tested: hence a second pass."""

    def fit(block: IntArray) -> list[IntArray]:
        cleaned, _, noise = group.read(block)
        epochs = design.fit(cleaned, noise.precision)
        return [design.onset_interval(epochs, row, counts) for row in range(len(block))]

    parts = workers.map(fit, group.split(rows), "HEWMA onsets")
    return np.array([interval for part in parts for interval in part]).reshape(-1, 2)
