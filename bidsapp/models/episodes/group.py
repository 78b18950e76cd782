"""A group from start to end: sign flips, false discovery rate, and the episodes of its mean."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from bidsapp.models.arrays import FloatArray, IntArray, even_sample
from bidsapp.models.episodes import person
from bidsapp.models.episodes.design import Cosines, Design, unit_scale
from bidsapp.models.episodes.pooling import Pooling, even_weights
from bidsapp.models.episodes.prices import Prices
from bidsapp.models.episodes.result import EpisodesFit, Timing, with_retained
from bidsapp.models.episodes.search import Search
from bidsapp.models.episodes.spectrum import SpectrumPrior, pooled_spectra, smooth_covariance
from bidsapp.models.episodes.timing import time_series
from bidsapp.models.group import GroupSeries
from bidsapp.models.hewma.blocks import MIN_PEOPLE, BlockReader
from bidsapp.models.inference.contrast import Contrast
from bidsapp.models.inference.fdr import q_values
from bidsapp.models.inference.flips import FlipTest, sign_flips
from bidsapp.models.inference.space import MapTest
from bidsapp.models.neighbours import Adjacency
from bidsapp.runtime.parallel import SERIAL, Workers

_NOISE_SAMPLE = 64
_NEARBY, _STEADY = 5, 3
"""Averaged over `_NEARBY` volumes, ten people's stationary variance stays within this factor."""
_SHARED_NOISE = 0.25
"""The variance of the mean's log spectrum about the one that the spread between people gives.

People share some noise, such as a scanner's, which their spread cannot show.
"""


def obstacle(
    people: int, volumes: int, baseline: int = 0, nuisance: Sequence[FloatArray] = ()
) -> str | None:
    """Why a group's episodes cannot be tested, if they cannot.

    Parameters
    ----------
    people : int
        The number of people in the group.
    volumes : int
        The number of volumes in the run.
    baseline : int
        The number of opening volumes in which no episode has its onset. It may be 0.
    nuisance : sequence of ndarray, shape (volumes, k), optional
        Each person's drift and confounds, without the constant.

    Returns
    -------
    str or None
        The reason, as a phrase for a message; None if there is none.
    """
    if people < MIN_PEOPLE:
        return f"a group needs at least {MIN_PEOPLE} participants, and there is {people}"
    reasons = (person.obstacle(volumes, baseline, regressors) for regressors in [None, *nuisance])
    return next(filter(None, reasons), None)


@dataclass(frozen=True)
class GroupModel:
    """A group's nuisance and typical noise, with which any series, or a mean of some, is fitted."""

    reader: BlockReader
    """The reader of blocks, with its series left empty."""
    pooling: Pooling
    design: Design
    filters: FloatArray
    """(volumes, candidates): a person's product with each is, up to a factor, their height."""
    curved_drift: bool

    @classmethod
    def of(
        cls,
        series: GroupSeries,
        baseline: int,
        nuisance: Sequence[FloatArray] | None,
        contrast: Contrast | None = None,
        curved_drift: bool = False,
    ) -> GroupModel:
        # With no baseline to go by, people are weighted by the whole run's successive differences.
        reader, bases = BlockReader.of(series, 1, nuisance, 0, False, contrast)
        count, _, volumes = series.shape
        sample = [
            reader.read(rows).cleaned.reshape(-1, volumes)
            for rows in reader.split(even_sample(count, _NOISE_SAMPLE))
        ]
        # Nothing here depends on people's signs, so the flips stay exact.
        noise = unit_scale(np.vstack(sample))[0]
        noise = noise[noise.any(axis=1)] if noise.any() else noise
        cosines, pooling = Cosines.unfiltered(noise), Pooling.of(bases)
        squares = cosines.band_sums(cosines.transform(noise) ** 2).mean(axis=0, keepdims=True)
        freedom = np.mean([_freedom(cosines, basis) for basis in bases], axis=0)
        power = np.exp(
            pooled_spectra(squares + 1e-9 * freedom, freedom, cosines.frequency, len(noise))[0]
        )
        design = Design.of(pooling.shared, max(baseline, 1), cosines, power)
        filters = cosines.restore(design.columns / cosines.by_cosine(power)).T.astype(np.float32)
        filters = np.ascontiguousarray(filters[:, design.energy[0] < 1e30])
        filters /= np.abs(filters).max(axis=0)
        empty = replace(reader, series=np.empty((0, *series.shape[1:])))
        return cls(empty, pooling, design, filters, curved_drift)

    def split(self, rows: IntArray) -> list[IntArray]:
        return self.reader.split(rows)

    def test(self, signs: IntArray, series: FloatArray, enhanced: bool = False) -> FlipTest:
        """The sign-flip test of (series, people, volumes), over all candidate responses."""
        block = replace(self.reader, series=series).whole()
        return block.test(block.cleaned @ self.filters, signs, enhanced)

    def timing(
        self, series: GroupSeries, rows: IntArray | None = None, workers: Workers = SERIAL
    ) -> Timing:
        """Fit these rows of (series, people, volumes), or all, taking it that they respond."""
        rows = np.arange(series.shape[0]) if rows is None else rows
        parts = workers.share(
            self.fit_block, lambda part: (series[part],), self.split(rows), "Timing episodes"
        )
        return Timing.joined(parts, len(rows), series.shape[2])

    def time_courses(self, courses: FloatArray, deviations: FloatArray) -> Timing:
        """Fit (series, volumes), whose errors are the sums of (series, people, volumes)."""
        design, prices = self.design, Prices.of(self.design)
        coefficients, scales = unit_scale(courses.astype(np.float32) @ design.impulses)
        deviations = (deviations / scales[:, None, None]).astype(np.float32) @ design.impulses
        # People differ in amplitude too, which is no noise at other times.
        along = np.vecdot(deviations, coefficients[:, None]) / coefficients.shape[1]
        across = deviations - along[..., None] * coefficients[:, None]
        floors = np.outer(_uneven_variance(design.cosines.restore(across)), design.freedom)
        floors += design.least_squares
        squares = design.cosines.band_sums(np.sum(across**2, axis=1)) + floors
        spectra, people = np.empty_like(squares), np.count_nonzero(deviations.any(axis=2), axis=1)
        for count in np.unique(people).tolist():
            noise = design.freedom, design.cosines.frequency, max(count - 1, 1)
            spectra[people == count] = pooled_spectra(squares[people == count], *noise)
        covariance = _SHARED_NOISE * smooth_covariance(design.cosines.frequency)
        prior = SpectrumPrior.of(np.linalg.inv(covariance), design.freedom)
        boxes = design.boxes.best(coefficients)[0]
        searches = (
            Search(design, prices, row, box, mean, mean, prior, floor, self.curved_drift, parts)
            for row, box, mean, floor, parts in zip(
                coefficients, boxes, spectra, floors, deviations, strict=True
            )
        )
        fits = map(time_series, searches, scales, strict=True)
        return with_retained(Timing.joined(fits, *courses.shape), self.reader.bases)

    def fit_block(self, series: FloatArray) -> Timing:
        """`timing` of an array."""
        block = replace(self.reader, series=series).whole(even_weights)
        return self.time_courses(*self.pooling.pool(block.cleaned, block.noise.precision))


def fit_group_episodes(
    series: GroupSeries,
    baseline: int = 0,
    *,
    nuisance: Sequence[FloatArray] | None = None,
    contrast: Contrast | None = None,
    curved_drift: bool = False,
    adjacency: Adjacency | None = None,
    permutations: int = 5000,
    alpha: float = 0.05,
    seed: int = 0,
    workers: Workers = SERIAL,
) -> tuple[EpisodesFit, GroupModel]:
    """Find and time the episodes that a group shares, in each series.

    Parameters
    ----------
    series : GroupSeries, shape (series, people, volumes)
        With nothing regressed out. A person is left out of a series in which they have NaN, or
        nothing but nuisance; where that leaves fewer than two, p is 1.
    baseline : int
        The number of opening volumes in which no episode has its onset. It may be 0.
    nuisance : sequence of ndarray, shape (volumes, k), optional
        Each person's drift and confounds, without the constant.
    contrast : Contrast, optional
        A linear model of people, whose tested coefficient takes the place of the group's mean.
    curved_drift : bool
        Whether the fit of the episodes may add polynomials of degrees 2 to 4 to the drift, where
        they improve it significantly.
    adjacency : sparse array, shape (series, series), optional
        Which series are neighbours. With it, the map is also tested by threshold-free cluster
        enhancement (Smith and Nichols 2009).
    permutations : int
        The number of random sign flips. If no more than this many exist, all are used.
    alpha : float
        The level of q and of the enhanced p. Only the series that pass either are timed.
    seed : int
        The seed of the sign flips.
    workers : Workers
        The threads that share the work. Their number does not change the result.

    Returns
    -------
    fit : EpisodesFit
        p, q and the familywise p for each series, and the episodes of those that pass. Times are in
        volumes, and heights in the units of `series`.
    model : GroupModel
        The noise and nuisance models, whose `timing` fits further series.

    Raises
    ------
    ValueError
        If `obstacle` gives a reason, `nuisance` is not one array a person, or, with no `contrast`,
        fewer than two people have values in a series.
    """
    count, people, volumes = series.shape
    if reason := obstacle(people, volumes, baseline, () if nuisance is None else nuisance):
        raise ValueError(reason)
    model = GroupModel.of(series, baseline, nuisance, contrast, curved_drift)
    signs = sign_flips(people, permutations, np.random.default_rng(seed))
    test, parts = MapTest(count, signs, adjacency), model.split(np.arange(count))
    flip = partial(model.test, signs, enhanced=adjacency is not None)
    tests = workers.share(flip, lambda block: (series[block],), parts, "Episodes")
    for rows, flipped in zip(parts, tests, strict=True):
        test.add(rows, flipped)
    q, tfce = q_values(test.p), test.enhancement(workers)
    significant = ((q if tfce is None else np.minimum(q, tfce.p)) <= alpha) & (test.peak > 0)
    timing = model.timing(series, np.flatnonzero(significant), workers)
    return EpisodesFit(test.p, q, significant, timing, test.familywise_p(), tfce), model


def _uneven_variance(deviations: FloatArray) -> FloatArray:
    """The excess of the largest local variance of (series, people, volumes) over stationary noise.

    People whose timing differs disagree at the edges alone. A spectrum spreads that over the run,
    and would trust the fine detail of those very edges. So it is added as white noise.
    """
    variance = uniform_filter1d(np.sum(deviations**2, axis=1), _NEARBY)
    typical, worst = np.quantile(variance, [0.25, 0.95], axis=1)
    return np.maximum(worst - _STEADY * typical, 0)


def _freedom(cosines: Cosines, basis: FloatArray) -> FloatArray:
    return np.maximum(cosines.band_sums(1 - np.sum(cosines.transform(basis.T) ** 2, axis=0)), 1e-3)
